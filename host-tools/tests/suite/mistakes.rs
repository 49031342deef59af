//! A newcomer's usual mistakes. Each message must name a mend, and that mend must work.

use crate::shell::{Shell, TEXTBOOK, number, numbers, polygon, rectangle};

/// A square flat with a wall in it, in units of `scale` metres.
fn flat(scale: f64) -> String {
    let [outside, wall] = [[0.0, 0.0, 6.0, 6.0], [1.9, 0.5, 2.05, 4.5]]
        .map(|corners: [f64; 4]| corners.map(|at| at / scale))
        .map(|[left, bottom, right, top]| rectangle(left, bottom, right, top));
    polygon(&[&outside, &wall])
}

/// The flat's table `t`, a log, and its map `right`.
fn shell() -> Shell {
    let shell = Shell::new();
    shell.write("plan", flat(1.0));
    shell.ok("basis plan --modes 48 -o t");
    shell.ok("simulate t --rows 3000 --length 0.9 -o log");
    assert!(!shell.ok(&format!("map t log {TEXTBOOK} -o right")).err.contains("warning"));
    shell
}

fn rewrite(shell: &Shell, name: &str, change: impl Fn([f64; 2]) -> [f64; 2]) {
    let row = |row: Vec<f64>| [&change([row[1], row[2]])[..], &[row[3]]].concat();
    shell.write_rows(name, "x,y,value", numbers(&shell.text("log")).into_iter().map(row));
}

#[track_caller]
fn assert_mends(shell: &Shell, table: &str, log_and_flags: &str) {
    assert!(!shell.ok(&format!("map {table} {log_and_flags} {TEXTBOOK} -o m")).err.contains("warning"));
    let [mended, right] =
        [format!("{table} m"), "t right".to_owned()].map(|map| shell.rows(&format!("query {map} log")));
    assert!(mended.iter().zip(right).all(|(a, b)| (a[2] - b[2]).abs() < 0.05));
}

#[test]
fn swapped_columns_are_noticed_even_where_every_row_is_taken() {
    let shell = shell();
    rewrite(&shell, "swapped", |[x, y]| [y, x]);
    let said = shell.ok(&format!("map t swapped {TEXTBOOK} -o m")).err;
    assert!(said.contains("give --x y --y x") && !said.contains("skipped"), "{said}");
    assert_mends(&shell, "t", "swapped --x y --y x");

    shell.write("bare", shell.text("swapped").split_once('\n').unwrap().1);
    assert!(shell.ok(&format!("map t bare {TEXTBOOK} -o m")).err.contains("give --x 2 --y 1"));
    assert_mends(&shell, "t", "bare --x 2 --y 1");
    shell.refuses("map t log --value y -o m", &["it is a coordinate"]);
}

#[test]
fn a_log_in_other_units_or_upside_down() {
    let shell = shell();
    for (units, scale) in
        [("centimetres", 0.01), ("millimetres", 0.001), ("feet", 0.3048), ("inches", 0.0254)]
    {
        rewrite(&shell, "scaled", |at| at.map(|along| along / scale));
        shell.refuses("fit t scaled -o model", &["scaled", &format!("--units {units}")]);
        assert!(shell.ok("query t right scaled").err.contains(&format!("--units {units}")));
        assert_mends(&shell, "t", &format!("scaled --units {units}"));
    }
    rewrite(&shell, "flipped", |[x, y]| [x, -y]);
    shell.refuses("fit t flipped -o model", &["upside down"]);
    shell.refuses("fit t log --units degrees -o model", &["not in degrees"]);
}

#[test]
fn a_plan_in_centimetres() {
    let shell = shell();
    shell.write("drawn", flat(0.01));
    assert!(shell.ok("basis drawn --modes 48 -o huge").err.contains("600 m across"));
    assert!(shell.ok(&format!("map huge log {TEXTBOOK} -o m")).err.contains("basis --units centimetres"));
    shell.ok("basis drawn --modes 48 --units centimetres -o mended");
    assert_mends(&shell, "mended", "log");

    shell.write("declared", flat(0.01).replacen('{', "{\"units\": \"centimetres\",", 1));
    shell.write("listed", "x,y\n0,0\n590,0\n590,600\n0,600\n");
    shell.write("headed", "x (cm),y (cm)\n0,0\n590,0\n590,600\n0,600\n");
    for plan in ["declared", "listed --units cm", "headed --units cm", "headed --units metres"] {
        shell.ok(&format!("basis {plan} --modes 4 -o t"));
        assert!((number(&shell.json("inspect t")["area"]) - 35.4).abs() < 0.01, "{plan}");
    }
}

#[test]
fn too_few_modes_are_told_how_many_would_do() {
    let shell = shell();
    shell.ok("basis plan --modes 6 -o few");
    let said = shell.ok("fit few log -o model").err;
    let modes = said.split("--modes ").nth(1).and_then(|rest| rest.split(' ').next());
    shell.ok(&format!("basis plan --modes {} -o more", modes.expect(&said)));
    assert!(!shell.ok("fit more log -o model").err.contains("warning"));
}

#[test]
fn the_wrong_table() {
    let shell = shell();
    shell.write("narrow", polygon(&[&rectangle(0.0, 0.0, 4.5, 6.0)]));
    shell.ok("basis narrow --modes 48 -o other");
    assert!(shell.ok("fit other log -o model").err.contains("the right table"));
    shell.ok("fit t log -o model");
    assert!(shell.ok("emit t model -o rs").err.is_empty());
    for line in ["emit other model -o rs", "map other log --model model -o m"] {
        assert!(shell.ok(line).err.contains("fitted with another table"), "{line}");
    }
    shell.ok("freeze t right -o frozen");
    for line in ["score other right log", "merge other right -o m", "localize other frozen log --value value"]
    {
        shell.refuses(line, &["another table"]);
    }
    shell.refuses("fit plan log -o model", &["not a table", "drumhead basis"]);
}

#[test]
fn a_flag_with_no_name_does_not_swallow_the_next() {
    let said = Shell::new().run("fit t log --value -o model");
    assert!(said.code == 2 && said.err.contains("a value is required for '--value"), "{}", said.err);
}
