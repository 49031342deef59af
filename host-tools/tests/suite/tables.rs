//! What a table holds: accuracy, size and tight walls.

use crate::shell::{Shell, TEXTBOOK, number, pgm, polygon, rectangle, rms};
use std::f64::consts::PI;

#[test]
fn the_error_that_is_printed_is_the_error_against_the_true_modes() {
    let (shell, [width, height]) = (Shell::new(), [4.0, 2.3]);
    shell.write("plan", polygon(&[&rectangle(0.0, 0.0, width, height)]));
    shell.ok("basis plan --modes 12 --walls dirichlet --max-bytes 6000 -o t");
    shell.write_rows(
        "points",
        "x,y",
        (0..9000).map(|i| {
            [(f64::from(i % 100) + 0.5) * width / 100.0, (f64::from(i / 100) + 0.5) * height / 90.0]
        }),
    );
    let rows = shell.rows("inspect t --at points");
    let mut waves: Vec<[f64; 2]> =
        (0..100).map(|i| [f64::from(i % 10 + 1) * PI / width, f64::from(i / 10 + 1) * PI / height]).collect();
    waves.sort_by(|a, b| a[0].hypot(a[1]).total_cmp(&b[0].hypot(b[1])));
    let error = |(mode, [kx, ky]): (usize, &[f64; 2])| {
        let exact = |row: &Vec<f64>| 2.0 * (kx * row[0]).sin() * (ky * row[1]).sin();
        let with_sign = |sign: f64| {
            rms(rows.iter().map(|row| sign * row[2 + mode] * (width * height).sqrt() - exact(row)))
        };
        with_sign(1.0).min(with_sign(-1.0))
    };
    let (measured, printed) =
        (rms(waves[..12].iter().enumerate().map(error)), number(&shell.json("inspect t")["error"]));
    assert!((measured / printed - 1.0).abs() < 0.1 && measured < 0.05, "{measured} against {printed}");
}

#[test]
fn max_bytes_is_filled_and_never_passed() {
    let shell = Shell::with_room();
    let mut previous = f64::INFINITY;
    for limit in [4000, 10_000, 40_000] {
        shell.ok(&format!("basis room.geojson --modes 24 --max-bytes {limit} -o t"));
        let (size, error) = (shell.read("t").len(), number(&shell.json("inspect t")["error"]));
        assert!(size <= limit && size > limit * 9 / 10 && error < previous, "{size} bytes, {error}");
        previous = error;
    }
    shell.refuses("basis room.geojson --modes 24 --max-bytes 300 -o small", &["at least", "--max-bytes"]);
    assert!(!shell.path("small").exists());
}

#[test]
fn length_picks_the_fewest_modes_that_carry_it() {
    let shell = Shell::with_room();
    shell.ok("basis room.geojson --length 0.6 -o t");
    let carried = number(&shell.json("inspect t")["shortest_length"]);
    assert!((0.55..=0.6).contains(&carried), "{carried}");
    shell.refuses("basis room.geojson --length 0.001 -o t", &["2048 modes"]);
}

#[test]
fn nothing_leaks_through_a_wall_of_one_pixel() {
    // Each wall is where its function is from 0 to 1: upright, diagonal and slanted.
    let walls: [fn(f64, f64) -> f64; 3] = [|x, _| x - 30.0, |x, y| x - y + 0.5, |x, y| x - 0.37 * y - 20.0];
    for across in walls {
        let shell = Shell::new();
        shell.write("plan", pgm(60, 60, |x, y| if (0.0..1.0).contains(&across(x, y)) { 0 } else { 254 }));
        shell.ok("basis plan --resolution 0.05 --modes 32 -o t");
        let centres = || (0..3600).map(|i| [f64::from(i % 60) + 0.5, f64::from(i / 60) + 0.5]);
        let near = || centres().filter(|&[x, y]| across(x, y) < 0.0).map(|[x, y]| [x * 0.05, y * 0.05, 5.0]);
        shell.write_rows("log", "x,y,v", near());
        // The centres of the other room's pixels, and points a tenth of a pixel from their corners.
        let spread = |[x, y]: [f64; 2]| {
            [[0.0, 0.0], [-0.4, 0.4], [-0.4, -0.4]].map(|[dx, dy]| [(x + dx) * 0.05, (y + dy) * 0.05])
        };
        shell.write_rows("beyond", "x,y", centres().filter(|&[x, y]| across(x, y) >= 1.0).flat_map(spread));
        for spacing in ["", "--spacing 0"] {
            shell.ok(&format!("map t log {} {spacing} -o m", TEXTBOOK.replace("--spacing 0", "")));
            assert!(shell.rows("query t m log").iter().all(|row| (row[2] - 5.0).abs() < 0.5));
            for rows in shell.rows("query t m beyond").chunks(3) {
                assert!(
                    rows[0][2] == 0.0 && rows.iter().all(|row| row[2] == 0.0 || row[2].is_nan()),
                    "{rows:?}"
                );
            }
        }
    }
}

#[test]
fn a_stretch_does_not_reach_through_a_wall() {
    let shell = Shell::new();
    shell.write("plan", pgm(61, 40, |x, _| if x == 30.5 { 0 } else { 254 }));
    shell.ok("basis plan --resolution 0.05 --modes 16 -o t");
    shell.write("log", "x,y,v\n1.47,1,5\n1.58,1,0\n");
    assert!(
        shell
            .ok(&format!("map t log {} -o m", TEXTBOOK.replace("--spacing 0", "")))
            .out
            .contains("in 2 updates")
    );
    assert_eq!(shell.rows("query t m log")[1][2], 0.0);
}

#[test]
fn dirichlet_modes_and_uncertainty_vanish_at_the_wall() {
    let (shell, corners) = (Shell::new(), [[0.0, 0.0], [3.0, 0.5], [2.5, 2.0], [1.4, 1.2], [0.2, 2.4]]);
    shell.write("plan", polygon(&[&corners]));
    shell.ok("basis plan --walls dirichlet --modes 20 -o t");
    let on_wall = |i: usize| {
        let ([a, b], share) = ([corners[i / 37], corners[(i / 37 + 1) % 5]], (i % 37) as f64 / 37.0);
        [0, 1].map(|axis| a[axis] + share * (b[axis] - a[axis]))
    };
    shell.write_rows("wall", "x,y", (0..185).map(on_wall));
    assert!(
        shell.rows("inspect t --at wall").iter().all(|row| row[2..].iter().all(|value| value.abs() < 1e-4))
    );
    shell.write("log", "x,y,v\n1,0.8,3\n");
    shell.ok(&format!("map t log {TEXTBOOK} -o m"));
    assert!(shell.rows("query t m wall").iter().all(|row| row[2].abs() < 1e-4 && row[3] < 3e-3));
}
