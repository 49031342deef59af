//! Merging, fading and gating, through the commands.

use crate::real_data::RUNS;
use crate::shell::{Shell, TEXTBOOK, number, numbers};
use rand::{RngExt, SeedableRng};

#[test]
fn merge_gives_the_map_of_all_the_logs_and_counts_none_twice() {
    let shell = Shell::with_room();
    for (seed, name) in ["a", "b", "c"].into_iter().enumerate() {
        shell.ok(&format!("simulate room.table --rows 300 --drive-seed {seed} -o {name}.csv --truth points"));
    }
    shell.ok("fit room.table a.csv b.csv c.csv -o model");
    for (logs, map) in [
        ("a.csv", "a"),
        ("b.csv", "b"),
        ("c.csv", "c"),
        ("a.csv b.csv", "ab"),
        ("b.csv c.csv", "bc"),
        ("a.csv b.csv c.csv", "all"),
    ] {
        shell.ok(&format!("map room.table {logs} --model model -o {map}"));
    }
    let all = shell.rows("query room.table all points").concat();
    for maps in ["a b c", "a a b c b", "ab c a", "a ab c"] {
        assert!(shell.ok(&format!("merge room.table {maps} -o merged")).out.contains("900 readings"));
        assert!(
            shell
                .rows("query room.table merged points")
                .concat()
                .iter()
                .zip(&all)
                .all(|(a, b)| (a - b).abs() < 1e-3),
            "{maps}"
        );
    }
    assert!(shell.ok("merge room.table a a -o merged").err.contains("not counted twice"));
    shell.refuses("merge room.table ab bc -o merged", &["bc", "in common"]);
    shell.ok(&format!("map room.table c.csv {TEXTBOOK} -o other"));
    shell.refuses("merge room.table a other -o merged", &["other", "another model"]);
}

#[test]
fn a_flash_dump_opens_as_a_map() {
    let shell = Shell::new();
    let dump = include_bytes!("../../../tests/golden/room.flash");
    shell.write("t", include_bytes!("../../../tests/golden/room.table"));
    shell.write("dump", [&[0x11; 999][..], dump].concat());
    shell.write("cut", &dump[..3000]);
    shell.write("points", "x,y\n2,2\n");
    assert_eq!(shell.json("inspect dump")["readings"], 420);
    assert!((shell.rows("query t dump points")[0][2] - 12.0).abs() < 0.5);
    shell.refuses("inspect cut", &["no checkpoint in it is whole"]);
}

#[test]
fn a_half_life_reads_times_in_every_form() {
    let shell = Shell::with_room();
    let forms: [(&str, [&str; 2]); 5] = [
        ("t", ["5", "65"]),
        ("time (ms)", ["5000", "65000"]),
        ("ts", ["1714557600000000000", "1.71455766e18"]),
        ("date", ["2024-05-01 09:59:30", "2024-05-01 10:00:30"]),
        ("Timestamp", ["2024-05-01T10:00:00Z", "2024-05-01T12:01:00.000+02:00"]),
    ];
    shell.write("plain", "x,y,v,sd\n1,1,4,0.2\n1,1,0,0.1\n");
    shell.ok(&format!("map room.table plain --noise-column sd {TEXTBOOK} -o m"));
    // Two half-lives leave a quarter of the weight, as twice the noise does.
    let expected = shell.rows("query room.table m plain")[0][2];
    assert!((expected - 0.8).abs() < 0.02);
    for (name, [first, second]) in forms {
        shell.write("log", format!("{name},x,y,v\n{first},1,1,4\n{second},1,1,0\n"));
        shell.ok(&format!("map room.table log --value v {TEXTBOOK} --half-life 30 -o m"));
        assert!((shell.rows("query room.table m plain")[0][2] - expected).abs() < 1e-3, "{name}");
    }
    shell.refuses(&format!("map room.table plain --value v {TEXTBOOK} --half-life 30 -o m"), &["--time"]);
}

#[test]
fn spikes_in_real_data_are_gated_or_shrugged_off() {
    let Some(shell) = Shell::with_data() else { return };
    shell.ok("basis data/magnetic/room.geojson -o t");
    shell.ok(&format!("fit t {RUNS} --value bx,by,bz -o model"));
    let rmse = |flags: &str| {
        shell.ok(&format!("map t {RUNS} {flags} -o m"));
        number(&shell.json("score t m data/magnetic/run3.csv")["rmse"])
    };
    let clean = rmse("--model model");
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(0);
    for run in RUNS.split(' ') {
        let mut rows = numbers(&shell.text(run));
        for row in &mut rows {
            if random.random_bool(0.02) {
                row[3..].iter_mut().for_each(|value| *value = random.random_range(-100.0..400.0));
            }
        }
        shell.write_rows(run, "t,x,y,bx,by,bz", rows);
    }
    let errors = [
        "--model model",
        "--model model --gate 5",
        "--value bx,by,bz --gate 5",
        "--model model --likelihood student-t",
    ]
    .map(rmse);
    println!("spikes: clean {clean:.3}; ungated, gated, learned with a gate, student-t: {errors:.3?}");
    assert!(errors[0] > 1.1 * clean && errors[1..].iter().all(|&error| error <= 1.05 * clean));
}

#[test]
fn a_log_is_known_again_cut_short_among_many_or_fitted_in_batch() {
    let shell = Shell::with_room();
    let logs: Vec<String> = (0..12).map(|seed| format!("{seed}.csv")).collect();
    for (seed, log) in logs.iter().enumerate() {
        shell.ok(&format!("simulate room.table --rows 400 --drive-seed {seed} -o {log}"));
    }
    shell.write("short.csv", shell.text("0.csv").split_inclusive('\n').take(381).collect::<String>());
    shell.ok("fit room.table 0.csv -o model");
    let maps = [
        (&*logs.join(" "), "all"),
        ("0.csv", "first"),
        ("short.csv", "short"),
        ("10.csv", "late"),
        ("1.csv 10.csv --batch", "batch"),
    ];
    maps.iter()
        .for_each(|(logs, map)| _ = shell.ok(&format!("map room.table {logs} --model model -o {map}")));
    assert!(shell.ok("merge room.table all late -o merged").out.contains("4800 readings"));
    assert!(shell.ok("merge room.table first batch -o merged").out.contains("1200 readings"));
    for maps in ["first short", "short all", "late batch"] {
        shell.refuses(&format!("merge room.table {maps} -o merged"), &["in common"]);
    }
    assert!(shell.ok("map room.table 0.csv short.csv --model model -o twice").err.contains("very same rows"));
    assert!(!shell.ok("map room.table 0.csv 1.csv --model model -o two").err.contains("very same rows"));
}

#[test]
fn a_log_whose_values_seldom_change_is_known_again_and_told_from_others_on_its_route() {
    let shell = Shell::with_room();
    for (name, rows, period) in [("long", 400, 40), ("short", 100, 40), ("other", 400, 30)] {
        let row = |row| format!("{},1,{}\n", 1.0 + f64::from(row) / 400.0, u8::from(row % period == 20));
        shell.write("log.csv", format!("x,y,v\n{}", (0..rows).map(row).collect::<String>()));
        shell.ok(&format!("map room.table log.csv {TEXTBOOK} -o {name}"));
    }
    shell.refuses("merge room.table long short -o merged", &["in common"]);
    let merged = shell.ok("merge room.table long other -o merged");
    assert!(merged.out.contains("800 readings") && !merged.err.contains("version 1"));
}

#[test]
fn merging_a_map_of_version_1_gets_a_warning() {
    let shell = Shell::with_room();
    shell.write("table", include_bytes!("../../../tests/golden/room.table"));
    shell.write("old", include_bytes!("../../../tests/golden/room.map"));
    shell.write("new", include_bytes!("../../../tests/golden/room-v2.map"));
    assert!(shell.ok("merge table new old -o merged").err.contains("version 1"));
}

#[test]
fn several_channels_on_a_wall_value_get_a_warning() {
    let shell = Shell::with_room();
    shell.ok("basis room.geojson --modes 16 --walls dirichlet:5 -o cold.table");
    shell.ok("simulate room.table --value heat,co2 --rows 300 -o log.csv");
    let warns = |table: &str, values: &str| {
        shell
            .ok(&format!("map {table} log.csv --value {values} {TEXTBOOK} -o map"))
            .err
            .contains("a table of its own")
    };
    assert!(
        warns("cold.table", "heat,co2") && !warns("cold.table", "heat") && !warns("room.table", "heat,co2")
    );
}

#[test]
fn channels_share_a_factor_only_if_they_are_alike() {
    let shell = Shell::with_room();
    let is_shared = |noises: &str| {
        shell.ok(&format!(
            "simulate room.table --value a,b,c,d,e,f --length 1.5 --noise {noises} --rows 3000 -o log.csv"
        ));
        let said = shell.ok("fit room.table log.csv --value a,b,c,d,e,f -o model.toml").err;
        let is_shared = shell.text("model.toml").contains("shared = true");
        assert_eq!(said.contains("too unlike"), !is_shared, "{said}");
        is_shared
    };
    assert!(is_shared("0.1") && !is_shared("0.1,0.1,0.1,0.1,0.1,20"));
}

#[test]
fn rooms_that_were_never_entered_get_a_warning() {
    use crate::shell::{polygon, rectangle};
    let shell = Shell::new();
    // Three strips, with a door at one end of each wall. The outer one of them spans the floor's length.
    let walls = [rectangle(0.01, 2.95, 8.0, 3.05), rectangle(1.0, 4.45, 8.99, 4.55)];
    shell.write("plan", polygon(&[&rectangle(0.0, 0.0, 9.0, 6.5), &walls[0], &walls[1]]));
    shell.ok("basis plan --modes 32 -o table");
    let warnings = |height: f64| {
        let row = |index: i32| {
            let [x, y] = [(0.618, 8.8), (0.381 * 0.7, height)]
                .map(|(step, size)| 0.1 + (f64::from(index) * step).fract() * size);
            [x, y, x.sin() + y.cos()]
        };
        shell.write_rows("log", "x,y,v", (0..150).map(row));
        shell.ok("fit table log -o model").err
    };
    assert!(warnings(2.8).contains("behind a wall") && !warnings(6.3).contains("behind a wall"));
}
