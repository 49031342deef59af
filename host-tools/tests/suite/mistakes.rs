//! A newcomer's usual mistakes. Each message must name a mend, and that mend must work.

use crate::shell::{Shell, TEXTBOOK, features, line, number, numbers, pgm, polygon, rectangle, rms};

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
fn with_far_too_few_modes_the_sd_still_covers_the_truth() {
    let shell = shell();
    shell.ok("basis plan --modes 200 -o fine");
    shell.ok("simulate fine --length 0.45 --rows 20000 --truth truth -o log");
    let truth = numbers(&shell.text("truth"));
    for modes in [4, 8, 16, 32] {
        shell.ok(&format!("basis plan --modes {modes} -o t"));
        assert!(shell.ok("map t log -o m").err.contains("too rough"), "{modes}");
        let rows = shell.rows("query t m truth");
        let inside =
            rows.iter().zip(&truth).filter(|(row, truth)| (row[2] - truth[2]).abs() <= 1.96 * row[3]).count();
        println!("{modes} modes: the truth is inside the 95% interval at {inside} of {} points", truth.len());
        assert!((0.9..0.995).contains(&(inside as f64 / truth.len() as f64)), "{modes}: {inside}");
    }
}

#[test]
fn a_model_of_something_else() {
    let shell = shell();
    shell.ok("fit t log -o model");
    shell.ok("simulate t --value gas --sigma 50 --rows 3000 -o gas");
    let said = shell.ok("map t gas --model model --value gas -o m").err;
    assert!(said.contains("to be the channels [\"value\"]") && said.contains("does not suit"), "{said}");
    assert!(shell.ok("score t m gas").err.contains("inside their 95% interval"));
    assert!(!shell.ok("score t right log").err.contains("warning"));
}

#[test]
fn walls_that_are_drawn_as_lines_or_rooms_or_inside_a_white_margin() {
    let (shell, room) = (Shell::new(), |left: f64| (polygon(&[&rectangle(left, 0.0, left + 3.0, 2.0)]), ""));
    shell.write("lines", features(&[room(0.0), (line(&[[1.0, 0.0], [1.0, 1.5]]), "")]));
    shell.write("rooms", features(&[room(0.0), room(3.0)]));
    for plan in ["lines", "rooms"] {
        assert!(shell.ok(&format!("basis {plan} --modes 4 -o t")).err.contains("\"walls\": \"neumann\""));
    }
    let is_wall = |x: f64, y: f64| (20.0..22.0).contains(&(x - 30.0).abs().max((y - 30.0).abs()));
    shell.write("picture", pgm(60, 60, |x, y| if is_wall(x, y) { 0 } else { 255 }));
    let basis = "basis picture --resolution 0.1 --modes 4 -o t";
    assert!(shell.ok(basis).err.contains("--start"));
    assert!(!shell.ok(&format!("{basis} --start 3,3")).err.contains("warning"));
    assert!((number(&shell.json("inspect t")["area"]) - 16.0).abs() < 0.05);
}

#[test]
fn odometry_in_other_units_or_its_own_frame() {
    let shell = shell();
    shell.ok("simulate t --value a,b --sigma 1,30 --length 0.9 --rows 1500 -o log");
    shell.ok("fit t log --value a,b -o model");
    shell.ok("map t log --model model -o m");
    let log = numbers(&shell.text("log"));
    let [x0, y0, yaw0] = [5, 6, 7].map(|column| log[0][column]);
    let write = |header: &str, change: &dyn Fn([f64; 4]) -> [f64; 4]| {
        let row = |row: &Vec<f64>| [&change([row[0], row[5], row[6], row[7]])[..], &row[3..5]].concat();
        shell.write_rows("drive", &format!("{header},a,b"), log.iter().map(row));
    };
    let assert_tracks = |line: &str| {
        let output = shell.ok(line);
        let errors = numbers(&output.out)
            .into_iter()
            .zip(&log)
            .map(|(row, truth)| (row[1] - truth[8]).hypot(row[2] - truth[9]));
        assert!(rms(errors) < 0.35 && !output.err.contains("warning"), "{line}: {}", output.err);
    };
    let (usual, localize) = ("t,odom_x,odom_y,odom_yaw", "localize t m drive");
    write(usual, &|row| row);
    assert_tracks(localize);
    let [ordered, reversed] =
        ["a,b", "b,a"].map(|names| shell.rows(&format!("slam t drive --model model --value {names}")));
    assert!(ordered.iter().zip(reversed).all(|(a, b)| (a[1] - b[1]).hypot(a[2] - b[2]) < 0.1));
    shell.refuses("localize t m drive --value a,c", &["no channel \"c\""]);

    type Change = fn([f64; 4]) -> [f64; 4];
    let cases: [(Change, &str, &str, &str); 3] = [
        (
            |[t, x, y, yaw]| [t, x, y, yaw.to_degrees()],
            "odom_yaw (deg)",
            "t,odom_x,odom_y,odom_yaw (deg)",
            "",
        ),
        (|[t, x, y, yaw]| [1e3 * t, x, y, yaw], "t (ms)", "t (ms),odom_x,odom_y,odom_yaw", ""),
        (|[t, x, y, yaw]| [t, y, x, yaw], "swapped", usual, "--x odom_y --y odom_x"),
    ];
    for (change, advice, header, flags) in cases {
        write(usual, &change);
        assert!(shell.ok(localize).err.contains(advice), "{advice}");
        write(header, &change);
        assert_tracks(&format!("{localize} {flags}"));
    }
    write("t,odom_x,odom_y,theta", &|row| row);
    shell.refuses(localize, &["odom_yaw", "--yaw"]);
    assert_tracks(&format!("{localize} --yaw theta"));
    shell.refuses(
        "map t drive --model model --x odom_x --y odom_y --noise-column sd -o m",
        &["--noise-column"],
    );
    let (sin, cos) = (1.0 - yaw0).sin_cos();
    write(usual, &|[t, x, y, yaw]| {
        [t, cos * (x - x0) - sin * (y - y0) - 9.0, sin * (x - x0) + cos * (y - y0), yaw + 1.0 - yaw0]
    });
    shell.refuses(localize, &["--start X,Y,YAW", "--units"]);
    assert_tracks(&format!("{localize} --start {x0},{y0},{yaw0}"));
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
