//! Outlines: GeoJSON and CSV, units, and bad geometry.

use crate::shell::{Shell, TEXTBOOK, features, line, number, polygon, rectangle};
use rand::{RngExt, SeedableRng};
use std::f64::consts::{PI, TAU};

fn area(plan: impl AsRef<[u8]>, flags: &str) -> f64 {
    let shell = Shell::new();
    shell.write("plan", plan);
    shell.ok(&format!("basis plan --modes 6 {flags} -o t"));
    number(&shell.json("inspect t")["area"])
}

#[test]
fn holes_parts_overlaps_and_margins_give_the_right_area() {
    let (room, pillar) = (rectangle(0.0, 0.0, 4.0, 3.0), rectangle(1.0, 1.0, 2.0, 2.0));
    let clockwise: Vec<_> = room.iter().rev().copied().collect();
    let two = features(&[(polygon(&[&room]), ""), (polygon(&[&rectangle(5.0, 0.0, 6.0, 1.0)]), "")]);
    let cases = [
        (polygon(&[&clockwise, &pillar]), "", 11.0),
        (polygon(&[&room, &rectangle(3.0, 2.0, 5.0, 4.0)]), "", 11.0),
        (polygon(&[&room, &[[0.0, 1.5], [1.0, 1.0], [1.0, 2.0]]]), "", 11.5),
        (two.clone(), "", 13.0),
        (two, "--start 5.5,0.5", 1.0),
        (features(&[(polygon(&[&room]), ""), (polygon(&[&rectangle(3.0, 0.0, 6.0, 1.0)]), "")]), "", 14.0),
        (features(&[(polygon(&[&room]), ""), (polygon(&[&rectangle(4.0, 3.0, 5.0, 4.0)]), "")]), "", 13.0),
        (polygon(&[&room, &pillar]), "--margin 1", 26.0 + PI),
        ("x;y\r\n0;0\r\n4,5;0\r\n4,5;2\r\n0;2".to_owned(), "", 9.0),
        (polygon(&[&room]).replace("4.0", "0.4E+01"), "", 12.0),
        ("0 0\n4 0\n0 3\n".to_owned(), "", 6.0),
        ("x (cm),y (cm)\n0,0\n400,0\n0,300\n".to_owned(), "", 6.0),
        (format!("\u{feff}{}", polygon(&[&room])), "", 12.0),
    ];
    for (plan, flags, exact) in cases {
        assert!((area(&plan, flags) / exact - 1.0).abs() < 2e-3, "{plan} {flags}");
    }
}

#[test]
fn utm_and_degrees_give_the_map_of_the_same_room_in_metres() {
    let shell = Shell::with_room();
    let points: Vec<[f64; 2]> =
        (0..40).map(|i| [0.05 + 0.097 * f64::from(i), 1.5 + 1.4 * f64::from(i).sin()]).collect();
    let means = |name: &str, header: &str, place: &dyn Fn([f64; 2]) -> [f64; 2]| {
        shell.write(
            "plan",
            polygon(&[&rectangle(0.0, 0.0, 4.0, 3.0).into_iter().map(place).collect::<Vec<_>>()]),
        );
        assert!(shell.ok("basis plan --modes 15 -o t").err.contains(&format!("in {name}")));
        shell.write_rows(
            "log",
            header,
            points.iter().map(|&at| [place(at)[0], place(at)[1], at[0].sin() + at[1]]),
        );
        shell.ok(&format!("map t log {TEXTBOOK} -o m"));
        let rows = shell.rows("query t m log");
        assert_eq!(rows[3][..2], place(points[3]));
        rows.iter().map(|row| row[2]).collect::<Vec<_>>()
    };
    let plain = means("metres", "x,y,v", &|at| at);
    let utm = means("metres", "easting,northing,v", &|[x, y]| [x + 512_345.3, y + 6_712_345.7]);
    let degrees = means("degrees", "lon,lat,v", &|[x, y]| [24.9 + x / 55_800.0, 60.0 + y / 111_412.0]);
    for other in [utm, degrees] {
        assert!(plain.iter().zip(other).all(|(a, b)| (a - b).abs() < 0.03));
    }
}

#[test]
fn doubtful_units_are_asked_for() {
    let (shell, plan) = (Shell::new(), polygon(&[&rectangle(20.0, 50.0, 22.0, 51.0)]));
    shell.write("plan", &plan);
    shell.refuses("basis plan -o t", &["plan", "--units"]);
    assert!((area(&plan, "--units metres") - 2.0).abs() < 1e-3);
    assert!((area(&plan, "--units degrees") / 1.578e10 - 1.0).abs() < 0.01);
}

#[test]
fn bad_plans_get_a_message() {
    let (shell, room) = (Shell::new(), rectangle(0.0, 0.0, 4.0, 3.0));
    let cases: [(String, &[&str]); 13] = [
        (String::new(), &["empty"]),
        (features(&[]), &["empty"]),
        (line(&room[..3]), &["no polygon", "do not close"]),
        ("{\"type\": \"Polygon\",\n\"coordinates\": [[[0, 0],]]}".into(), &["JSON", "line 2"]),
        (polygon(&[&[[0.0, 0.0], [2.0, 2.0], [2.0, 0.0], [0.0, 2.0]]]), &["crosses", "(1.000, 1.000)"]),
        (polygon(&[&[[0.0, 0.0], [1.0, 1.0], [2.0, 2.0]]]), &["area"]),
        (polygon(&[&[[0.0, 0.0], [1.0, 1.0], [0.0, 0.0]]]), &["at least 3"]),
        (polygon(&[&rectangle(0.0, 0.0, 1e-7, 1e-7)]), &["too small"]),
        (polygon(&[&rectangle(0.0, 0.0, 1e300, 1.0)]), &["below 1e9"]),
        (polygon(&[&room, &rectangle(-1.0, -1.0, 5.0, 5.0)]), &["no area"]),
        (
            features(&[(polygon(&[&room]), ""), (line(&[[1.0, -1.0], [2.0, -1.0]]), "dirichlet")]),
            &["feature 2", "no wall runs"],
        ),
        ("x,y\n#DIV/0!,0\n4,0\n4,3\n0,3\n".into(), &["line 2", "not a number"]),
        ("x,y\n0,0\n4,oops\n0,3\n".into(), &["line 3", "oops"]),
    ];
    for (plan, words) in cases {
        shell.write("bad.plan", plan);
        shell.refuses("basis bad.plan -o t", &[words, &["bad.plan"]].concat());
    }
    shell.write("plan", polygon(&[&room]));
    shell.refuses("basis plan --modes 5000 -o t", &["1 to 2048"]);
    shell.refuses("basis plan --margin -1 -o t", &["margin"]);
}

#[test]
fn random_spiky_plans_are_solved_with_the_right_area() {
    for seed in 0..12 {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(seed);
        let count = random.random_range(4..60);
        let corner = |i: i32| {
            let (angle, radius) = (
                (f64::from(i) + random.random_range(0.0..0.98)) * TAU / f64::from(count),
                random.random_range(0.3..5.0),
            );
            [radius * angle.cos(), radius * angle.sin()]
        };
        let ring: Vec<[f64; 2]> = (0..count).map(corner).collect();
        let exact: f64 = ring
            .iter()
            .zip(ring.iter().cycle().skip(1))
            .map(|(a, b)| (a[0] * b[1] - a[1] * b[0]) / 2.0)
            .sum();
        let walls = ["neumann", "dirichlet", "robin:4"][seed as usize % 3];
        assert!(
            (area(polygon(&[&ring]), &format!("--walls {walls}")) / exact - 1.0).abs() < 1e-3,
            "seed {seed}"
        );
    }
}
