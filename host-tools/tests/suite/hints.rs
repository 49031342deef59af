//! Remarks on a log's values and positions: they come on clear evidence, and not otherwise.

use crate::shell::{Shell, polygon, rectangle};
use rand::{RngExt, SeedableRng};
use rand_distr::{Distribution, Poisson, StandardNormal};

/// So wide that any values suit it, and so smooth that any table carries it.
const WIDE: &str = "--kernel se --sigma 1e5 --length 1e4 --noise 1e5 --mean 0";

/// Rows of a path to and fro over 4 m by 3 m.
fn lawn() -> impl Iterator<Item = [f64; 2]> {
    (0..600).map(|row| [2.0 + 1.95 * (0.1 * f64::from(row)).sin(), 0.05 + 2.9 * f64::from(row) / 600.0])
}

fn field([x, y]: [f64; 2]) -> f64 {
    22.0 + (1.3 * x).sin() + (1.7 * y).cos()
}

fn said(shell: &Shell, table: &str, rows: impl Iterator<Item = [f64; 3]>, flags: &str) -> String {
    shell.write_rows("log", "x,y,v", rows);
    shell.run(&format!("map {table} log {WIDE} {flags} -o m")).err
}

#[test]
fn marks_for_no_reading_are_named_and_can_be_declared() {
    let shell = Shell::with_room();
    let cases = [
        (-999.0, 300..301),
        (-127.0, 100..120),
        (85.0, 0..1),
        (0.0, 50..450),
        (65535.0, 7..9),
        (28.0, 20..30),
    ];
    for (mark, rows) in cases {
        for step in [1e-3, 1.0] {
            let value =
                |row: usize, at| if rows.contains(&row) { mark } else { (field(at) / step).round() * step };
            let marked = || lawn().enumerate().map(|(row, at)| [at[0], at[1], value(row, at)]);
            let warning = said(&shell, "room.table", marked(), "");
            let is_named = warning.contains(&format!("--missing {mark}"))
                && warning.contains(&format!("line {}", rows.start + 2));
            assert!(is_named || (step == 1.0 && mark.abs() < 100.0), "{mark}: {warning}");
            let warning = said(&shell, "room.table", marked(), &format!("--missing -1e9,{mark}"));
            let mended = shell.read("m");
            said(&shell, "room.table", marked().filter(|row| row[2] != mark), "");
            assert!(mended == shell.read("m") && !warning.contains("--missing"), "{warning}");
        }
    }
}

#[test]
fn a_stuck_or_clipped_sensor_is_remarked_on() {
    let shell = Shell::with_room();
    let with = |change: &dyn Fn(usize, f64) -> f64| {
        said(
            &shell,
            "room.table",
            lawn().enumerate().map(|(row, at)| [at[0], at[1], change(row, field(at))]),
            "",
        )
    };
    assert!(with(&|_, _| 85.0).contains("never changes from 85"));
    assert!(with(&|_, value| value.min(23.0)).contains("equal its greatest, 23"));
    assert!(with(&|_, value| value.max(21.0)).contains("equal its least, 21"));
    assert!(
        with(&|row, value| if row > 400 { 22.25 } else { value })
            .contains("stays at 22.25 for 199 readings from line 403")
    );
}

#[test]
fn sound_values_of_many_kinds_get_no_remark() {
    let shell = Shell::with_room();
    for seed in 0..35 {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(seed);
        let mut value = |at: [f64; 2]| {
            let noise: f64 = StandardNormal.sample(&mut random);
            match seed % 7 {
                0 => field(at) + 0.1 * noise,
                1 => field(at).round(),
                2 => (-70.0 + 5.0 * (field(at) - 22.0) + 4.0 * noise).round(),
                3 => Poisson::new(
                    0.1 + 30.0 * (-4.0 * (at[0] - 1.0).powi(2) - 4.0 * (at[1] - 1.0).powi(2)).exp(),
                )
                .unwrap()
                .sample(&mut random),
                4 => f64::from(random.random_bool(0.1)),
                5 => (field(at) - 22.5 + 0.1 * noise).max(0.0),
                _ => (field(at) - 22.0 + 0.5 * noise).exp(),
            }
        };
        let parked = [[2.0, 0.05, value([2.0, 0.05])]; 200];
        let warning = said(
            &shell,
            "room.table",
            parked.into_iter().chain(lawn().map(|at| [at[0], at[1], value(at)])),
            "",
        );
        assert!(!warning.contains("log: "), "{seed}: {warning}");
    }
}

#[test]
fn a_log_that_is_right_or_only_elsewhere_gets_no_hint() {
    let shell = Shell::with_room();
    shell.ok("basis --box 0,400,0,300 --family vff --modes 25 -o box");
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
    for round in 0..40 {
        // It covers some of the room, and may graze or overshoot its walls, or be in a frame of its own.
        let scale = [(); 2].map(|()| random.random_range(0.3..1.08));
        let shift = [(); 2].map(|()| {
            if round % 4 == 0 { random.random_range(0.0..3.0) } else { random.random_range(-0.15..0.15) }
        });
        let rows = || lawn().map(|at| [scale[0] * at[0] + shift[0], scale[1] * at[1] + shift[1], field(at)]);
        for table in ["room.table", "box"].into_iter().take(if round < 4 { 2 } else { 1 }) {
            let warning = said(&shell, table, rows(), "");
            assert!(!warning.contains("It fits"), "{scale:?} {shift:?}: {warning}");
        }
    }
}

#[test]
fn the_hint_names_the_file_that_is_wrong() {
    let shell = Shell::with_room();
    let scaled = |by: f64| lawn().map(move |at| [by * at[0], by * at[1], field(at)]);
    let warning = said(&shell, "room.table", scaled(1e-3), "");
    assert!(warning.contains("--units kilometres") && !warning.contains("millimetres"), "{warning}");
    assert!(
        said(&shell, "room.table", lawn().map(|at| [at[1], at[0], field(at)]), "").contains("--x y --y x")
    );

    shell.write("plan", polygon(&[&rectangle(60.0, 25.0, 60.000_03, 25.000_04)]));
    shell.write_rows(
        "gps",
        "lon,lat,v",
        lawn().map(|at| [25.0 + 1e-5 * at[0], 60.0 + 1e-5 * at[1], field(at)]),
    );
    shell.ok("basis plan --modes 8 -o t");
    shell.refuses("map t gps -o m", &["--lat-lon"]);
    shell.ok("basis plan --modes 8 --lat-lon -o t");
    assert!(!shell.ok(&format!("map t gps {WIDE} -o m")).err.contains("warning"));
    shell.write("plan", polygon(&[&rectangle(35.0, 139.0, 35.008, 139.019)]));
    shell.refuses("basis plan -o t", &["--lat-lon"]);
}

#[test]
fn a_result_on_standard_output_is_the_file_and_no_more() {
    let shell = Shell::with_room();
    shell.write_rows("log", "x,y,v", lawn().map(|at| [at[0], at[1], field(at)]));
    for line in [
        "fit room.table log",
        "emit room.table model",
        "bin room.table log --cells 9",
        "simulate room.table --rows 9",
    ] {
        let name = if line.starts_with("fit") { "model" } else { "file" };
        shell.ok(&format!("{line} -o {name}"));
        assert_eq!(shell.ok(&format!("{line} -o -")).out, shell.text(name));
    }
    shell.refuses("inspect room.table --plot -", &["standard output"]);
    assert!(!shell.path("-").exists());
}
