//! Poses and readings that are logged apart, and positions as receivers write them.

use crate::shell::{Shell, TEXTBOOK, polygon, rectangle};
use rand::{RngExt, SeedableRng};

/// x, y and a yaw that comes round. They are linear between whole seconds, so interpolation is exact.
fn pose(time: f64) -> [f64; 3] {
    let corner = |second: f64| [2.0 + 1.7 * (0.31 * second).cos(), 1.5 + 1.2 * (0.47 * second).sin()];
    let ([x0, y0], [x1, y1], share) = (corner(time.floor()), corner(time.floor() + 1.0), time.fract());
    [x0 + share * (x1 - x0), y0 + share * (y1 - y0), (0.9 * time + 3.0) % std::f64::consts::TAU - 3.0]
}

fn value(time: f64) -> f64 {
    let [x, y, yaw] = pose(time);
    x.sin() + y + 0.5 * yaw.cos()
}

fn means(shell: &Shell, table: &str, logs: &str) -> (Vec<f64>, String) {
    let said = shell.ok(&format!("map {table} {logs} {TEXTBOOK} -o m")).err;
    (shell.rows(&format!("query {table} m points")).iter().map(|row| row[2]).collect(), said)
}

#[track_caller]
fn assert_alike((means, said): &(Vec<f64>, String), right: &[f64]) {
    assert!(means.iter().zip(right).all(|(a, b)| (a - b).abs() < 2e-3), "{means:?} {right:?} {said}");
}

#[test]
fn rows_and_files_at_any_rates_join_to_the_whole_log_and_no_gap_is_bridged() {
    let shell = Shell::with_room();
    shell.write("points", "x,y\n1,1\n3,2\n2,0.5\n");
    for seed in 0..6 {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(seed);
        let (rate, period) = (random.random_range(1..20), random.random_range(0.05..1.5));
        let gap = if seed % 2 == 0 { 20.0..31.0 } else { 0.0..0.0 };
        let is_in_gap = |time: &f64| *time > gap.start && *time < gap.end;
        let poses: Vec<f64> = (0..=60 * rate)
            .map(|tick| f64::from(tick) / f64::from(rate))
            .filter(|time| !is_in_gap(time))
            .collect();
        let readings: Vec<f64> = (1..)
            .map(|tick| period * f64::from(tick))
            .take_while(|&time| time < 60.0)
            .filter(|time| (time - time.round()).abs() > 0.03)
            .collect();
        let whole = readings
            .iter()
            .filter(|time| !is_in_gap(time))
            .map(|&time| [&pose(time)[..], &[value(time)]].concat());
        shell.write_rows("whole", "x,y,yaw,v", whole);
        let (right, _) = means(&shell, "room.table", "whole --value v --yaw yaw");

        let pose_rows = || poses.iter().map(|&time| [&[time], &pose(time)[..], &[f64::NAN]].concat());
        let reading_rows =
            || readings.iter().map(|&time| vec![time, f64::NAN, f64::NAN, f64::NAN, value(time)]);
        let mut mixed: Vec<Vec<f64>> = pose_rows().chain(reading_rows()).collect();
        shell.write_rows("blocks", "t,x,y,yaw,v", &mixed);
        mixed.sort_by(|a, b| a[0].total_cmp(&b[0]));
        shell.write_rows("mixed", "t,x,y,yaw,v", &mixed);
        let juggled = mixed.iter().map(|row| [&row[..], &[9.0, 9.0]].concat());
        let heading = "__time,/amcl/pose/position/x,/amcl/pose/position/y,/amcl/pose/orientation/yaw,/gas/data,/odom/pose/position/x,/odom/pose/position/y";
        shell.write_rows("juggled", heading, juggled);
        shell.write_rows(
            "poses",
            "time (ms),x,y,yaw",
            pose_rows().map(|row| [1e3 * row[0], row[1], row[2], row[3]]),
        );
        shell.write_rows("readings", "t (s),v", reading_rows().map(|row| [row[0], row[4]]));
        for logs in [
            "mixed --value v",
            "blocks --value v",
            "juggled --value /gas/data --pose /amcl",
            "readings --pose poses",
            "poses readings --value v",
        ] {
            let joined = means(&shell, "room.table", &format!("{logs} --yaw yaw"));
            assert_alike(&joined, &right);
            assert_eq!(joined.1.contains("skipped"), !gap.is_empty(), "{}", joined.1);
        }
    }
    shell.refuses(
        "map room.table juggled --value /gas/data -o m",
        &["several positions", "--pose", "/odom/pose"],
    );
    shell.write_rows("late", "t (s),v", (0..50).map(|tick| [5000.0 + f64::from(tick), 1.0]));
    shell.refuses("map room.table late --pose poses -o m", &["one clock"]);
}

#[test]
fn a_reading_after_a_restart_takes_no_pose_from_before_it() {
    let shell = Shell::with_room();
    shell.write("points", "x,y\n1,1\n3,2\n2,0.5\n");
    let ticks =
        || [0.0, 100.0].into_iter().flat_map(|start| (0..40).map(move |tick| (start, 0.1 * f64::from(tick))));
    let rows = ticks().flat_map(|(start, time)| {
        let [x, y, _] = pose(start + time);
        [[time, x, y, f64::NAN], [time + 0.01, f64::NAN, f64::NAN, value(start + time)]]
    });
    shell.write_rows("apart", "t,x,y,v", rows);
    let whole = ticks().map(|(start, time)| {
        let [x, y, _] = pose(start + time + if time < 3.85 { 0.01 } else { 0.0 });
        [x, y, value(start + time)]
    });
    shell.write_rows("whole", "x,y,v", whole);
    assert_alike(&means(&shell, "room.table", "apart"), &means(&shell, "room.table", "whole").0);
}

#[test]
fn each_way_of_writing_a_fix_gives_the_same_map() {
    let shell = Shell::new();
    let fix = |time: f64| [-70.6 - 2e-5 * pose(time)[0], -33.4 - 2e-5 * pose(time)[1]];
    shell.write("plan", polygon(&[&rectangle(-70.60008, -33.40006, -70.6, -33.4)]));
    shell.ok("basis plan --modes 16 -o t");
    shell.write_rows("points", "lon,lat", [3.0, 9.0, 20.0].map(fix));
    let write = |heading: &str, unfixed: usize, form: &dyn Fn([f64; 2]) -> String| {
        let rows = |time: f64| {
            "0,0,7\n".repeat(unfixed)
                + &format!("{},{}\n", form(fix(time).map(|at| (1e7 * at).round() / 1e7)), value(time))
        };
        shell.write("log", format!("{heading},v\n{}", (0..40).map(f64::from).map(rows).collect::<String>()));
        means(&shell, "t", "log")
    };
    let (right, _) = write("lon,lat", 0, &|[lon, lat]| format!("{lon},{lat}"));
    let minutes = |angle: f64| format!("{}{:010.7}", angle.abs().trunc(), 60.0 * angle.abs().fract());
    let seconds = |angle: f64| {
        format!(
            "{}°{}'{:.5}",
            angle.abs().trunc(),
            (60.0 * angle.abs().fract()).trunc(),
            60.0 * (60.0 * angle.abs()).fract()
        )
    };
    assert_alike(&write("lon,lat", 99, &|[lon, lat]| format!("{:.0},{:.0}", 1e7 * lon, 1e7 * lat)), &right);
    assert_alike(
        &write("lon,ew,lat,ns", 0, &|[lon, lat]| format!("0{},W,{},S", minutes(lon), minutes(lat))),
        &right,
    );
    assert_alike(&write("lon,lat", 0, &|[lon, lat]| format!("-{},-{}", minutes(lon), minutes(lat))), &right);
    assert_alike(&write("lon,lat", 0, &|[lon, lat]| format!("{}W,{}S", seconds(lon), seconds(lat))), &right);
    for (heading, good, bad) in
        [("lon,lat,fix_type", 3, 0), ("/fix/longitude,/fix/latitude,/fix/status/status", 0, -1)]
    {
        let row = |time: f64, status, value| format!("{},{},{status},{value}\n", fix(time)[0], fix(time)[1]);
        let rows = (0..40).map(f64::from).map(|time| row(time, good, value(time)) + &row(time, bad, 7.0));
        shell.write("log", format!("{heading},v\n{}", rows.collect::<String>()));
        assert!(means(&shell, "t", "log").0.iter().zip(&right).all(|(a, b)| (a - b).abs() < 0.01));
    }
    let sparse = write("lon,lat", 99, &|[lon, lat]| format!("{lon},{lat}"));
    assert_alike(&sparse, &right);
    assert!(sparse.1.contains("3960 like line 2: there is no fix"), "{}", sparse.1);
}

#[test]
fn a_row_of_units_under_the_header_is_honoured() {
    let shell = Shell::with_room();
    shell.write("points", "x,y\n0.02,0.01\n3,2\n");
    shell.write("metres", "x,y,v\n0.03,0.02,5\n0.01,0.01,4\n");
    shell.write("centimetres", "x,y,v\n[cm],cm,K\n3,2,5\n1,1,4\n");
    assert_alike(&means(&shell, "room.table", "centimetres"), &means(&shell, "room.table", "metres").0);
}
