//! Times as loggers and spreadsheets write them. A fading map shows whether they were read rightly.

use crate::shell::{Shell, TEXTBOOK};

/// With so much noise, a mean depends on how much weight the readings have kept.
const NOISY: &str = "--kernel matern32 --sigma 3 --length 1 --noise 5 --mean 0 --spacing 0";

/// Of each row, from 23:58 on 14 March 2026. There is a pause of ten minutes halfway.
fn seconds(row: usize) -> u64 {
    86_280 + 2 * row as u64 + if row >= 100 { 600 } else { 0 }
}

/// The day of March, the hour, the minute and the second.
fn civil(row: usize) -> [u64; 4] {
    let time = seconds(row);
    [14 + time / 86_400, time / 3600 % 24, time / 60 % 60, time % 60]
}

fn of_day(row: usize) -> String {
    let [_, hour, minute, second] = civil(row);
    format!("{hour:02}:{minute:02}:{second:02}.000")
}

fn log(heading: &str, separator: &str, time: impl Fn(usize) -> String) -> String {
    let line = |row: usize| {
        let turn = 0.2 * row as f64;
        format!(
            "{}{separator}{:.3},{:.3},{}\n",
            time(row),
            2.0 + 1.5 * turn.cos(),
            1.5 + turn.sin(),
            0.05 * row as f64
        )
    };
    format!("{heading}{separator}x,y,v\n{}", (0..200).map(line).collect::<String>())
}

/// The mean at each row's position, and what was said.
fn faded(shell: &Shell, log: &str, flags: &str) -> (Vec<f64>, String) {
    shell.write("log", log);
    let said = shell.ok(&format!("map room.table log --value v {NOISY} --half-life 120 {flags} -o m")).err;
    shell.write("points", "x,y\n3.5,1.5\n2,2.5\n0.5,1.5\n");
    (shell.rows("query room.table m points").iter().map(|row| row[2]).collect(), said)
}

#[track_caller]
fn assert_fades_rightly(shell: &Shell, other: &str, flags: &str) -> String {
    let (right, _) = faded(shell, &log("t", ",", |row| seconds(row).to_string()), "");
    let (means, said) = faded(shell, other, flags);
    assert!(
        means.iter().zip(&right).all(|(a, b)| (a - b).abs() < 0.05),
        "{means:?} {right:?} {said}{}",
        &other[..120]
    );
    said
}

#[test]
fn each_way_of_writing_a_time_fades_alike() {
    let shell = Shell::with_room();
    let dated = |form: fn([u64; 4]) -> String| log("time", ",", move |row| form(civil(row)));
    let scaled =
        |heading: &str, by: u64, plus: u64| log(heading, ",", |row| (by * seconds(row) + plus).to_string());
    let logs = [
        dated(|[d, h, m, s]| format!("{d}/03/2026 {h:02}:{m:02}:{s:02}")),
        dated(|[d, h, m, s]| format!("{d}.03.2026 {h}:{m:02}:{s:02}")),
        dated(|[d, h, m, s]| {
            format!("3/{d}/2026 {}:{m:02}:{s:02} {}", (h + 11) % 12 + 1, if h < 12 { "AM" } else { "PM" })
        }),
        dated(|[d, h, m, s]| format!("{d} Mar 2026 {h:02}:{m:02}:{s:02}")),
        dated(|[d, h, m, s]| format!("202603{d}{h:02}{m:02}{s:02}")),
        dated(|[_, h, m, s]| format!("{h:02}{m:02}{s:02}.00")),
        dated(|[_, _, m, s]| format!("{m:02}:{s:02}.0")),
        log("time", ",", of_day),
        log("Date,Time", ",", |row| format!("{}/03/26,{}", civil(row)[0], of_day(row))),
        log("Date,Time", ",", |row| format!("{}/03/26,{}", civil(row)[0], of_day(row))).replace(',', " "),
        log("23:57:59.000", " -> ", of_day),
        log("[23:57:59.000]", " ", |row| format!("[{}]", of_day(row))),
        scaled("millis", 1000, 0),
        scaled("time_boot_ms", 1000, 0),
        scaled("TimeUS", 1_000_000, 0),
        scaled("timestamp", 1_000_000, 0),
        scaled("t", 1_000_000_000, 0),
        scaled("t", 1000, 1_773_000_000_000),
    ];
    for other in logs {
        let said = assert_fades_rightly(&shell, &other, "");
        assert!(!said.contains("warning"), "{said}");
    }
    let (right, _) = faded(&shell, &log("t", ",", |row| seconds(row).to_string()), "");
    let (unpaused, _) = faded(&shell, &log("t", ",", |row| (2 * row).to_string()), "");
    assert!((right[0] - unpaused[0]).abs() > 0.1, "the map must show a wrong time");
}

#[test]
fn what_is_ambiguous_is_asked() {
    let shell = Shell::with_room();
    let line = format!("map room.table log --value v {TEXTBOOK} --half-life 9 -o m");
    let ambiguous = log("time", ",", |row| {
        let [d, h, m, s] = civil(row);
        format!("03/{:02}/2026 {h}:{m:02}:{s:02}", d - 10)
    });
    let serial = log("time", ",", |row| (46_095.0 + seconds(row) as f64 / 86_400.0).to_string());
    for (other, question, answer) in
        [(&ambiguous, "--date-order", "--date-order mdy"), (&serial, "serial days", "--time-unit days")]
    {
        shell.write("log", other);
        shell.refuses(&line, &[question]);
        assert_fades_rightly(&shell, other, answer);
    }
    assert_fades_rightly(&shell, &format!("{ambiguous}03/13/2026 0:00:00,,,\n"), "");

    let unnamed = log("t", ",", |row| (1000 * seconds(row)).to_string());
    assert!(faded(&shell, &unnamed, "").1.contains("--time-unit ms"));
    assert!(!assert_fades_rightly(&shell, &unnamed, "--time-unit ms").contains("warning"));
}

#[test]
fn wrong_stamps_wipe_nothing() {
    let shell = Shell::with_room();
    for (rows, wrong) in [
        (150..151, "0"),
        (0..1, "0"),
        (0..5, "0"),
        (140..170, "0"),
        (150..151, "4294967295"),
        (199..200, "4294967295"),
    ] {
        let stamp = |row: usize| {
            if rows.contains(&row) { wrong.to_owned() } else { (1_773_000_000 + seconds(row)).to_string() }
        };
        let other = log("t", ",", stamp);
        let said = if rows.len() > 9 {
            faded(&shell, &other, "").1
        } else {
            assert_fades_rightly(&shell, &other, "")
        };
        assert!(said.contains("the time goes back, or leaps"), "{rows:?} {said}");
    }
    let midnight = |row: usize| if row == 30 { "12:00:00".to_owned() } else { of_day(row) };
    assert_fades_rightly(&shell, &log("time", ",", midnight), "");
    assert!(faded(&shell, &log("t", ",", |_| "0".to_owned()), "").1.contains("never advances"));
}

#[test]
fn times_of_day_run_on_from_one_log_into_the_next() {
    let (shell, whole) = (Shell::with_room(), log("time", ",", of_day));
    let lines: Vec<&str> = whole.split_inclusive('\n').collect();
    shell.write("second", [&lines[..1], &lines[101..]].concat().concat());
    assert!(!assert_fades_rightly(&shell, &lines[..101].concat(), "second").contains("warning"));
}
