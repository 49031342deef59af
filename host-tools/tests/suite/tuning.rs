//! `drumhead tune`.

use crate::certainty::{normal, sweep};
use crate::shell::{Shell, number, polygon, rectangle};
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use std::collections::BTreeMap;
use std::f64::consts::PI;

/// A shell with the `plan` of a floor of 8 m by 6 m, and a `log` of a field on it.
fn surveyed(field: impl Fn(f64, f64) -> f64) -> Shell {
    let (shell, mut random) = (Shell::new(), ChaCha8Rng::seed_from_u64(1));
    shell.write("plan", polygon(&[&rectangle(0.0, 0.0, 8.0, 6.0)]));
    let reading = |[x, y]: [f64; 2]| [x, y, field(x, y) + 0.05 * normal(&mut random)];
    shell.write_rows("log", "x,y,v", sweep([8.0, 6.0], 12).into_iter().map(reading));
    shell
}

#[test]
fn it_keeps_to_its_budgets_and_writes_what_the_other_commands_would() {
    let shell = surveyed(|x, y| (2.0 * x).sin() * (1.7 * y).cos());
    let printed = shell.ok("tune plan log --ram 6K --flash 20K -o out").out;
    assert!(
        shell.read("out/plan.table").len() <= 20 << 10 && shell.read("out/map.png").starts_with(b"\x89PNG")
    );
    let (table, map) = (shell.read("out/plan.table"), shell.read("out/field.map"));
    let (modes, stored) =
        (drumhead::Table::new(&table).unwrap().modes(), drumhead::StoredMap::new(&map).unwrap());
    let channels = Vec::from_iter(stored.channels());
    let ram = 4 * stored.model(&channels).memory_words(modes) + size_of::<drumhead::Map<'_>>();
    assert!((4500..=6144).contains(&ram), "{ram}");
    assert!(
        printed.contains("ignoring the walls") && printed.contains("More RAM would lower the error"),
        "{printed}"
    );
    shell.ok("map out/plan.table log --model out/model.toml -o again.map");
    shell.ok("emit out/plan.table out/model.toml -o again.rs");
    assert!(
        shell.read("again.map") == shell.read("out/field.map")
            && shell.text("again.rs") == shell.text("out/model.rs")
    );
    shell.refuses("tune plan log --ram 1K -o out", &["--ram"]);
    shell.refuses("tune plan log --flash 100 -o out", &["--flash"]);
}

#[test]
fn it_finds_the_walls_that_the_field_obeys_and_asks_for_no_ram_that_it_does_not_need() {
    let tuned =
        |field: fn(f64, f64) -> f64| surveyed(field).ok("tune plan log --ram 10K --flash 32K -o out").out;
    let bowl = tuned(|x, y| (PI * x / 8.0).sin() * (PI * y / 6.0).sin() * (5.0 + (0.7 * x + y).sin()));
    assert!(bowl.contains("--walls dirichlet") || bowl.contains("--walls robin"), "{bowl}");
    let insulated = tuned(|x, y| (PI * x / 4.0).cos() + (PI * y / 6.0).cos() * (PI * x / 8.0).cos());
    assert!(
        insulated.contains("--walls neumann --margin 0 ") && insulated.contains("nothing"),
        "{insulated}"
    );
}

/// Tunes on four folds and scores on the fifth, for each fold, month and value, and checks the figures of all the rows.
#[track_caller]
fn assert_five_fold(set: &str, folds: &str, values: &[&str], most_rmse: f64) {
    let Some(shell) = Shell::with_data() else { return };
    let rows: Vec<BTreeMap<String, String>> =
        csv::Reader::from_path(shell.path(&format!("data/{set}/log.csv")))
            .unwrap()
            .deserialize()
            .map(Result::unwrap)
            .collect();
    let mut surveys = BTreeMap::<_, Vec<_>>::new();
    for (row, value) in rows.iter().flat_map(|row| values.iter().map(move |value| (row, *value))) {
        let line = format!("{},{},{}\n", row["x"], row["y"], row[value]);
        surveys
            .entry((value, row.get("month")))
            .or_default()
            .extend((!row[value].is_empty()).then_some((&row[folds], line)));
    }
    let [mut count, mut squares, mut inside] = [0.0; 3];
    for (survey, fold) in
        surveys.values().flat_map(|survey| ["0", "1", "2", "3", "4"].map(|fold| (survey, fold)))
    {
        let [train, test] = [false, true].map(|is_held_out| {
            survey
                .iter()
                .filter(|row| (row.0 == fold) == is_held_out)
                .map(|row| row.1.as_str())
                .collect::<String>()
        });
        if test.is_empty() {
            continue;
        }
        shell.write("train", format!("x,y,value\n{train}"));
        shell.write("test", format!("x,y,value\n{test}"));
        shell.ok(&format!("tune data/{set}/plan.geojson train -o out"));
        assert!(number(&shell.json("inspect out/plan.table")["modes"]) <= 128.0);
        let score = shell.json("score out/plan.table out/field.map test");
        let [rows, rmse, coverage] = ["rows", "rmse", "coverage95"].map(|key| number(&score[key]));
        [count, squares, inside] = [count + rows, squares + rows * rmse * rmse, inside + rows * coverage];
    }
    let (rmse, coverage) = ((squares / count).sqrt(), inside / count);
    println!("{set}, five-fold: RMSE {rmse:.4}, coverage {coverage:.3}");
    assert!(rmse <= most_rmse && if count < 200.0 { 0.85..=1.0 } else { 0.9..=0.98 }.contains(&coverage));
}

#[test]
fn a_small_lakes_depth() {
    assert_five_fold("longlake", "fold_random", &["depth"], 0.18);
}

#[test]
#[ignore = "it takes minutes"]
fn a_large_lakes_depth() {
    assert_five_fold("opinicon", "fold_track", &["depth"], 0.96);
}

#[test]
#[ignore = "it takes minutes"]
fn radio_in_a_mall() {
    assert_five_fold(
        "mall-wifi",
        "fold_block",
        &["ap1", "ap2", "ap3", "ap4", "ap5", "ap6", "ap7", "ap8"],
        5.65,
    );
}

#[test]
#[ignore = "it takes minutes"]
fn salt_in_an_estuary() {
    assert_five_fold("delta", "fold_block", &["logec"], 0.2);
}

#[test]
#[ignore = "it takes minutes"]
fn salt_in_a_strait() {
    assert_five_fold("kattegat", "fold_block", &["salinity"], 3.57);
}

#[test]
#[ignore = "it takes minutes"]
fn zinc_in_a_flood_plain() {
    assert_five_fold("meuse", "fold_block", &["logzinc"], 0.57);
}
