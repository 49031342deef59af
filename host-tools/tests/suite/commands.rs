//! The commands, end to end on simulated data.

use crate::shell::{Shell, TEXTBOOK, number, numbers, polygon, rectangle};

#[test]
fn the_demo_shows_that_walls_help() {
    let shell = Shell::new();
    let said = shell.ok("demo -o out").out;
    for line in said.lines().skip(2).take(3) {
        let errors: Vec<f64> = line.split_whitespace().skip(1).map(|cell| cell.parse().unwrap()).collect();
        assert!(errors[0] < 0.6 * errors[1], "{said}");
    }
    for picture in ["walls", "map", "modes"] {
        let picture = image::open(shell.path(&format!("out/{picture}.png"))).unwrap().to_rgb8();
        assert!(picture.pixels().collect::<std::collections::HashSet<_>>().len() > 200);
    }
}

#[test]
fn fit_recovers_the_model_of_a_simulation_and_the_map_is_calibrated() {
    let shell = Shell::new();
    shell.write("plan", polygon(&[&rectangle(0.0, 0.0, 12.0, 9.0), &rectangle(5.0, 2.0, 5.1, 7.0)]));
    shell.ok("basis plan -o t");
    let simulate = "simulate t --value a,b --kernel se --sigma 3 --length 1.2 --noise 0.5 --mean -40 --rows 12000 --seed 5";
    shell.ok(&format!("{simulate} -o log --truth truth --plot truth.png"));
    shell.ok(&format!("{simulate} --drive-seed 6 -o test"));
    shell.ok("fit t log --value a,b -o model");
    shell.ok("map t log --model model -o m");
    for channel in shell.json("inspect m")["channels"].as_array().unwrap() {
        for (key, exact, slack) in
            [("sigma", 3.0, 0.7), ("length", 1.2, 0.15), ("noise", 0.5, 0.03), ("mean", -40.0, 2.5)]
        {
            assert!((number(&channel[key]) - exact).abs() < slack, "{channel}");
        }
    }
    let score = shell.json("score t m test");
    assert!(
        (0.93..0.97).contains(&number(&score["coverage95"])) && number(&score["channels"]["b"]["rmse"]) < 0.6,
        "{score}"
    );
    assert!(number(&shell.json("score t m truth")["rmse"]) < 0.3);
    shell.ok("map t log --value a,b -o learned");
    assert!(shell.read("learned") == shell.read("m"));

    let bytes = shell.read("t");
    let table = drumhead::Table::new(&bytes).unwrap();
    let path: Vec<[f32; 2]> =
        numbers(&shell.text("log")).iter().map(|row| [row[1] as f32, row[2] as f32]).collect();
    assert!(path.windows(2).all(|step| table.contains(step[1]) && !table.crosses_wall(step[0], step[1])));

    shell.ok("basis plan --modes 12 -o few");
    assert!(shell.ok("fit few log --value a -o model").err.contains("too rough for 12 modes"));
}

#[test]
fn query_and_score_say_what_the_textbook_does_of_one_reading() {
    let shell = Shell::with_room();
    shell.write("log", "x,y,v\n1,1,2\n");
    shell.write("points", "x,y\n1,1\n9,9\n,\n1,?\n");
    shell.ok(&format!("map room.table log {TEXTBOOK} -o m"));
    let modes = shell.rows("inspect room.table --at points").remove(0);
    let eigenvalues = shell.json("inspect room.table")["eigenvalues"].as_array().unwrap().clone();
    let density = |eigenvalue: f64| std::f64::consts::TAU * (1.0 + eigenvalue / 3.0).powf(-2.5);
    let prior: f64 =
        modes[2..].iter().zip(&eigenvalues).map(|(mode, value)| mode * mode * density(number(value))).sum();
    let rows = shell.rows("query room.table m points");
    assert!((rows[0][2] - 2.0 * prior / (prior + 0.01)).abs() < 1e-5);
    assert!(rows.len() == 3 && rows[1][..2] == [9.0, 9.0] && rows[1][2].is_nan() && rows[2][3].is_nan());
    let (error, variance, score) =
        (2.0 - rows[0][2], rows[0][3].powi(2) + 0.01, shell.json("score room.table m log"));
    assert!((number(&score["rmse"]) - error).abs() < 1e-6 && number(&score["rows"]) == 1.0);
    assert!(
        (number(&score["nlpd"]) - 0.5 * ((std::f64::consts::TAU * variance).ln() + error * error / variance))
            .abs()
            < 1e-5
    );
}

#[test]
fn channels_with_gaps_map_as_they_would_alone() {
    let shell = Shell::with_room();
    shell.write("log", "x,y,a,b\n1,1,2,3\n2,1,1,1\n3,2,,-1\n1,2,0.5,\n");
    shell.ok(&format!("map room.table log --value a,b {TEXTBOOK} -o both"));
    shell.ok(&format!("map room.table log --value b {TEXTBOOK} -o alone"));
    let [both, alone] = ["both", "alone"].map(|map| shell.rows(&format!("query room.table {map} log")));
    assert!(both.iter().zip(alone).all(|(both, alone)| both[4..] == alone[2..]));
}

#[test]
fn outputs_are_the_same_every_time() {
    let [first, second] = [0, 1].map(|_| {
        let shell = Shell::with_room();
        shell.ok("simulate room.table --rows 500 -o log");
        shell.ok("fit room.table log -o model");
        shell.ok("map room.table log --model model -o m --plot png");
        ["room.table", "log", "model", "m", "png"].map(|name| shell.read(name))
    });
    assert!(first == second);
}

#[test]
fn names_stay_text() {
    let (shell, name) = (Shell::with_room(), "=cmd\"];x");
    shell.write("log", format!("x\ty\t{name}\n1\t1\t2\n"));
    shell.ok(&format!("fit room.table log {TEXTBOOK} -o model"));
    shell.ok("map room.table log --model model -o m --plot png");
    assert!(shell.ok("query room.table m log").out.starts_with("x,y,\"'=cmd\"\"];x_mean\""));
    shell.ok("emit room.table model -o model.rs");
    assert!(shell.text("model.rs").contains(r#"["=cmd\"];x"]"#));
}

#[test]
fn mistakes_get_the_right_status_and_message() {
    let shell = Shell::with_room();
    shell.write("log", "x,y,v\n1,1,2\n");
    shell.ok(&format!("map room.table log {TEXTBOOK} -o m"));
    shell.ok("basis room.geojson --modes 9 -o other.table");
    shell.write("cut.table", &shell.read("room.table")[..500]);
    shell.write("typo.toml", "[[channel]]\nname = \"v\"\nsigmma = 1\n");
    shell.write("newer.toml", "version = 9\nnew = true\n");
    let cases: [(&str, &[&str]); 11] = [
        ("query other.table m log", &["another table", "16 modes"]),
        ("query m room.table log", &["not a table", "order"]),
        ("query cut.table m log", &["cut.table", "cut short"]),
        ("query room.table m absent.csv", &["absent.csv"]),
        ("map room.table log -o m2", &["too few", "--sigma"]),
        ("map room.table log --sigma -1 -o m2", &["sigma", "above zero"]),
        ("map room.table log --model typo.toml -o m2", &["typo.toml", "line 3", "sigmma"]),
        ("map room.table log --model newer.toml -o m2", &["version is 9", "update"]),
        ("map room.table log -o log", &["also an input"]),
        ("basis room.geojson --modes 4 -o nowhere/t", &["no folder"]),
        ("inspect m --plot png", &["--table"]),
    ];
    cases.into_iter().for_each(|(line, words)| shell.refuses(line, words));
    for line in
        ["", "basis", "map room.table log -o m --kernel cubic", "basis room.geojson -o t --walls robin:-1"]
    {
        assert_eq!(shell.run(line).code, 2, "{line}");
    }
}
