//! Logs as people save them.

use crate::shell::{Shell, TEXTBOOK};

/// A header and 30 rows of t, x, y and temp.
fn cells() -> Vec<Vec<String>> {
    let row = |i: i32| {
        let i = f64::from(i);
        vec![
            format!("{:.1}", i / 2.0),
            format!("{:.2}", 0.1 + 0.125 * i),
            format!("{:.2}", 1.5 + i.sin()),
            format!("{:.2}", i.cos() - 12.0),
        ]
    };
    [["t", "x", "y", "temp"].map(String::from).to_vec()].into_iter().chain((0..30).map(row)).collect()
}

fn joined(separator: &str, change: impl Fn(usize, &mut Vec<String>)) -> String {
    let line = |(index, mut row): (usize, Vec<String>)| {
        change(index, &mut row);
        row.join(separator) + "\n"
    };
    cells().into_iter().enumerate().map(line).collect()
}

fn clean() -> String {
    joined(",", |_, _| {})
}

fn map(shell: &Shell, log: impl AsRef<[u8]>) -> (Vec<u8>, String) {
    shell.write("log", log);
    let said = shell.ok(&format!("map room.table log --value temp {TEXTBOOK} -o m")).err;
    (shell.read("m"), said)
}

#[test]
fn each_way_of_saving_a_log_gives_the_clean_map() {
    let (shell, clean) = (Shell::with_room(), clean());
    let (expected, _) = map(&shell, &clean);
    let with = |separator: &str| joined(separator, |_, _| {});
    let body = clean.split_once('\n').unwrap().1;
    let texts = [
        with(";"),
        with("\t"),
        with("   "),
        with(" , "),
        with(";").replace('.', ","),
        with(" ").replace('.', ","),
        joined(",", |_, row| {
            row.iter_mut().for_each(|cell| *cell = format!("\"{}\"", cell.replace('.', ",")))
        }),
        clean.replace('\n', "\r\n"),
        clean.replace('\n', "\r"),
        clean.replace('\n', ",\n\n"),
        clean.replace('-', "\u{2212}"),
        clean.trim_end().to_owned(),
        format!("\u{feff}{clean}"),
        format!("Survey of the lab, run 3\nStarted,2024,5\n\n{clean}# the end\n"),
        format!("sep=;\n{}", with(";")),
        format!("# made by a logger\n# t x y temp\n{}", body.replace(',', " ")),
        format!(" Time [s] , X (m) ,Y_m, TEMP (°C)\n{body}"),
        format!("t (s) x (m) y (m) temp (C)\n{}", body.replace(',', " ")),
        format!("t,x,y,temp\ns,m,m,°C\n{body}"),
        body.to_owned(),
        joined(",", |_, row| drop(row.remove(0))).split_once('\n').unwrap().1.to_owned(),
        joined(",", |_, row| row.reverse()),
        joined(",", |index, row| {
            row.insert(1, if index == 7 { "\"two, long\nlines\"" } else { "note" }.to_owned())
        }),
        joined(" ", |index, row| {
            row[0] = if index == 0 { "time".into() } else { format!("2024-05-01 10:00:{index:02}") }
        }),
        joined(",", |index, row| {
            row[0] = if index == 0 { "ts".into() } else { format!("17145576{index:02}000000000") }
        }),
    ];
    let utf16 =
        |text: &str, order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect::<Vec<u8>>();
    let encoded = [
        utf16(&format!("\u{feff}{clean}"), u16::to_le_bytes),
        utf16(&format!("\u{feff}{clean}"), u16::to_be_bytes),
        utf16(&clean, u16::to_le_bytes),
        [b"t,x,y,temp (\xb0C)\n", body.as_bytes()].concat(),
        [clean.as_bytes(), &vec![0; 3 << 20]].concat(),
    ];
    for log in texts.map(String::into_bytes).into_iter().chain(encoded) {
        let (bytes, said) = map(&shell, &log);
        assert!(
            bytes == expected && !said.contains("skipped"),
            "{said}{}",
            String::from_utf8_lossy(&log[..200])
        );
    }
    shell.write("log", &clean);
    shell.ok(&format!("map room.table - {TEXTBOOK} -o m < log"));
    assert!(shell.read("m") == expected);
}

#[test]
fn skipped_rows_are_counted_with_their_causes() {
    let (shell, clean) = (Shell::with_room(), clean());
    let (expected, _) = map(&shell, &clean);
    let cases = [
        ("16,1,1,\n17,1,1,NA\n18,1,1,nan\n", "3 like line 32: every value is missing"),
        ("16,,1,3\n", "line 32: the position is missing"),
        ("16,1,1,ERR\n", "line 32: \"ERR\" is not a number"),
        ("16,1,1,inf\n", "\"inf\" is not a number"),
        ("16,1,1,3,4\n", "5 cells and not 4"),
        ("16,50,1,3\n", "line 32: the point is off the floor"),
        ("16.0,2.2", "line 32: the last line is cut off"),
        ("16.0,2.21,1.15,-1", "line 32: the last line is cut off"),
    ];
    for (tail, cause) in cases {
        let (bytes, said) = map(&shell, format!("{clean}{tail}"));
        assert!(bytes == expected && said.contains(cause) && said.contains("log: skipped"), "{said}");
    }
    assert!(map(&shell, format!("{clean}16,4.05,1,-12\n")).1.contains("snapped 1 poses"));
}

#[test]
fn what_is_wrong_or_doubtful_gets_a_message() {
    let shell = Shell::with_room();
    let scaled = |index: usize, row: &mut Vec<String>| {
        if index > 0 {
            row[1..3].iter_mut().for_each(|cell| *cell = cell.replace('.', ""));
        }
    };
    let cases: [(String, &[&str]); 9] = [
        (String::new(), &["empty"]),
        ("x,y,temp\n".into(), &["no rows"]),
        (clean().replace("temp", "heat"), &["line 1", "no column \"temp\"", "\"heat\""]),
        (clean().replacen('t', "X", 1), &["same name"]),
        (joined(",", scaled), &["off the floor", "x from 10 to 373", "x from 0.00 to 4.00", "centimetres"]),
        (clean().replace('.', ","), &["decimal mark"]),
        ("x;y;temp\n1;1;1,234\n2;1;2,345\n".into(), &["line 2", "1,234", "--decimal"]),
        ("5,1,2,3,4\n4,1,2,3,4\n".into(), &["no header", "--x 2"]),
        ("x".repeat(2 << 20), &["line 1", "limit"]),
    ];
    for (log, words) in cases {
        shell.write("bad.csv", log);
        shell.refuses(
            &format!("map room.table bad.csv --value temp {TEXTBOOK} -o m"),
            &[words, &["bad.csv"]].concat(),
        );
    }
    assert!(!shell.path("m").exists());
    shell.write("cm.csv", joined(",", scaled).replace("x,y", "x (cm),y [cm]"));
    shell.write("bare.csv", "5,1,2,3,4\n4,1,2,3,4\n");
    shell.write("comma.csv", "x;y;temp\n1;1;1,234\n");
    for log in ["cm.csv", "bare.csv --x 2 --y 3 --value 5", "comma.csv --decimal comma"] {
        assert!(!shell.ok(&format!("map room.table {log} {TEXTBOOK} -o m")).err.contains("skipped"));
    }
}
