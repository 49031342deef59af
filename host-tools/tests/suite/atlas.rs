//! Atlases through the command. The tests on public data print the figures that `docs/atlas.md` gives.

use crate::navigation::mall_walks;
use crate::real_data::RUNS;
use crate::shell::{Shell, number, numbers, polygon, rectangle, rms};
use drumhead::Atlas;
use faer::linalg::solvers::Solve;
use faer::{Mat, Side};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::{ChiSquared, StandardNormal};
use rayon::prelude::*;

const HALL: &[u8] = include_bytes!("../../../tests/golden/hall.atlas");
const GIVEN: &str = "--kernel matern52 --sigma 1 --length 1 --noise 0.1 --mean 0";

fn with_hall() -> Shell {
    let shell = Shell::new();
    shell.write("t", HALL);
    shell.ok(&format!("simulate t {GIVEN} -o one.csv --truth truth.csv --plot truth.png"));
    shell
}

#[test]
fn a_mall_is_mapped_in_64_kib_and_localized_in_from_its_frozen_form() {
    let Some(shell) = Shell::with_data() else { return };
    shell.ok("basis data/mall/plan.geojson --tiles --length 1.5 -o t");
    let summary = shell.ok("map t data/mall/train.csv --value bx,by,bz -o m").out;
    let ram: usize = summary.split("RAM: ").nth(1).unwrap().split(' ').next().unwrap().parse().unwrap();
    let score = shell.json("score t m data/mall/test.csv");
    shell.ok("freeze t m -o frozen");
    let ([walks, _], [tables, frozen]) = (
        mall_walks(&shell, "localize frozen WALK --magnetometer mx,my,mz"),
        ["t", "frozen"].map(|name| shell.read(name).len() >> 10),
    );
    let [rmse, coverage] = ["rmse", "coverage95"].map(|key| number(&score[key]));
    println!("mall: {rmse:.2}, {coverage:.3}; {ram} B, {tables} and {frozen} KiB; walks {walks:.2?}");
    assert!(rmse <= 4.95 && (0.9..=0.98).contains(&coverage));
    assert!(ram <= 64 << 10 && tables < 1536 && frozen < 400 && walks[0] <= 0.85 && walks[1] >= 0.75);
}

#[test]
fn a_room_in_tiles_is_as_good_as_in_one_table() {
    let Some(shell) = Shell::with_data() else { return };
    let [one, tiled] = ["--modes 256", "--tiles --length 0.33"].map(|flags| {
        shell.ok(&format!("basis data/magnetic/room.geojson {flags} -o t"));
        shell.ok(&format!("map t {RUNS} --value bx,by,bz -o m"));
        number(&shell.json("score t m data/magnetic/run3.csv")["rmse"])
    });
    let tiles = number(&shell.json("inspect t")["tiles"]);
    println!("magnetic: {one:.2} in one table, {tiled:.2} in {tiles} tiles");
    assert!(tiles >= 4.0 && tiled <= 1.02 * one);
}

/// A Matérn 5/2 field with sigma 1 and a length of 1 m that knows of no walls, by random Fourier features.
fn open_field(random: &mut ChaCha8Rng) -> impl Fn(&[f64]) -> f64 + Sync + use<> {
    let mut wave = |_| {
        let scale = (5.0 / random.sample::<f64, _>(ChiSquared::new(5.0).unwrap())).sqrt();
        let [x, y] = [0, 1].map(|_| scale * random.sample::<f64, _>(StandardNormal));
        [x, y, random.random_range(0.0..std::f64::consts::TAU)]
    };
    let waves: Vec<[f64; 3]> = (0..2000).map(&mut wave).collect();
    move |at| {
        waves.iter().map(|[x, y, phase]| (x * at[0] + y * at[1] + phase).cos()).sum::<f64>() / 1000_f64.sqrt()
    }
}

/// The mean of that field's exact GP at a point, from the nearest readings.
fn exact_mean(readings: &[[f64; 3]], noise: f64, at: &[f64]) -> f64 {
    let distance = |a: &[f64], b: &[f64]| (a[0] - b[0]).hypot(a[1] - b[1]);
    let kernel = |a: &[f64], b: &[f64]| {
        let scaled = 5_f64.sqrt() * distance(a, b);
        (1.0 + scaled + scaled * scaled / 3.0) * (-scaled).exp()
    };
    let mut near = Vec::from_iter(readings.iter().map(|row| (distance(row, at), row)));
    let near = near.select_nth_unstable_by(80, |a, b| a.0.total_cmp(&b.0)).0;
    let covariance =
        Mat::from_fn(80, 80, |i, j| kernel(near[i].1, near[j].1) + f64::from(i == j) * noise * noise);
    let weights = covariance.llt(Side::Lower).unwrap().solve(Mat::from_fn(80, 1, |i, _| near[i].1[2]));
    (0..80).map(|i| weights[(i, 0)] * kernel(near[i].1, at)).sum()
}

/// Maps `log.csv` on the atlas `t`, and judges that at the points of `truth.csv`. Gives the error as a share of the exact GP's,
/// the coverage, and the error within 1 m of a seam as a share of that elsewhere, both plain and beside the exact GP's.
fn judge_office(shell: &Shell, flags: &str) -> [f64; 4] {
    shell.ok(&format!("map t log.csv {flags} -o m"));
    let readings = Vec::from_iter(numbers(&shell.text("log.csv")).iter().map(|row| [row[1], row[2], row[3]]));
    let (bytes, truths) = (shell.read("t"), numbers(&shell.text("truth.csv")));
    let atlas = Atlas::new(&bytes).unwrap();
    let (floor, rows) = (atlas.floor().unwrap(), shell.rows("query t m truth.csv"));
    let judge = |(row, truth): (&Vec<f64>, &Vec<f64>)| {
        let at = atlas.frame().to_local([row[0], row[1]]);
        let owner = |at: [f32; 2]| atlas.owner(at).ok().map(|(tile, _)| tile.index);
        let around = (0..16)
            .map(|step| (std::f32::consts::FRAC_PI_8 * step as f32).sin_cos())
            .map(|(y, x)| [at.x + x, at.y + y]);
        let is_seam =
            around.filter(|&to| !floor.crosses_wall(at, to)).any(|to| owner(to) != owner(at.into()));
        let [ours, exact] = [row[2], exact_mean(&readings, 0.2, row)].map(|mean| mean - truth[2]);
        (ours, exact, ours.abs() <= 1.96 * row[3], is_seam)
    };
    let all: Vec<_> = rows.par_iter().zip(&truths).map(judge).collect();
    let errors = |wanted: &[bool]| {
        let some = || all.iter().filter(|point| wanted.contains(&point.3));
        let ours = rms(some().map(|point| point.0));
        [ours, ours / rms(some().map(|point| point.1))]
    };
    let [whole, seams, elsewhere] = [errors(&[false, true]), errors(&[true]), errors(&[false])];
    let coverage = all.iter().filter(|point| point.2).count() as f64 / all.len() as f64;
    [whole[1], coverage, seams[0] / elsewhere[0], seams[1] / elsewhere[1]]
}

#[test]
fn an_office_is_mapped_nearly_as_by_an_exact_gp_and_its_seams_are_no_worse() {
    const TRUE: &str =
        "--kernel matern52 --sigma 1 --length 1 --noise 0.2 --mean 0 --prior even --correlation 0";
    let Some(shell) = Shell::with_data() else { return };
    shell.ok("basis data/plans/intel-lab/intel.yaml --tiles --length 1 -o t");
    // Other tiles, with other seams and finer modes.
    shell.ok("basis data/plans/intel-lab/intel.yaml --tiles --length 0.7 -o fine");
    shell.ok(&format!("simulate fine {TRUE} --rows 8000 --rate 1 --speed 0.5 -o log.csv --truth truth.csv"));
    let walled = [TRUE, "--value value"].map(|flags| judge_office(&shell, flags));

    let mut random = ChaCha8Rng::seed_from_u64(0);
    let field = open_field(&mut random);
    let read = |row: &Vec<f64>| {
        [row[0], row[1], row[2], field(&row[1..]) + 0.2 * random.sample::<f64, _>(StandardNormal)]
    };
    shell.write_rows("log.csv", "t,x,y,value", numbers(&shell.text("log.csv")).iter().map(read));
    let truths = numbers(&shell.text("truth.csv"));
    shell.write_rows("truth.csv", "x,y,value", truths.iter().map(|row| [row[0], row[1], field(row)]));
    let open = [TRUE, "--value value"].map(|flags| judge_office(&shell, flags));
    println!("office, given and learned: with walls {walled:.3?}, with none {open:.3?}");
    assert!(walled.iter().all(|figures| figures[0] <= 1.12));
    // The exact GP sees through walls, as this field does. The tiles do not, however fine they are.
    assert!(open.iter().all(|figures| figures[0] <= 1.3));
    assert!([walled[0], open[0]].iter().all(|figures| (0.9..=0.98).contains(&figures[1])));
    assert!(
        [walled, open]
            .as_flattened()
            .iter()
            .all(|figures| figures[1] > 0.85 && figures[2].max(figures[3]) <= 1.1)
    );
}

#[test]
fn a_tile_never_grows_through_a_wall() {
    // Two corridors, 10 cm apart, that meet at the far end.
    let shell = Shell::new();
    let outline = [[0, 0], [400, 0], [400, 41], [0, 41], [0, 21], [380, 21], [380, 20], [0, 20], [0, 0]];
    shell.write("plan.geojson", polygon(&[&outline.map(|at| at.map(|at| 0.1 * f64::from(at)))]));
    shell.ok("basis plan.geojson --tiles --length 1 --modes 32 -o t");
    shell.write_rows("log.csv", "x,y,value", (0..300).map(|step| [0.1 * f64::from(step), 1.9, 5.0]));
    shell.ok(&format!("map t log.csv {GIVEN} -o m"));
    shell.write_rows("points.csv", "x,y", (1..28).flat_map(|x| [1.95, 2.15].map(|y| [f64::from(x), y])));
    for row in shell.rows("query t m points.csv") {
        assert!((row[2] - if row[1] < 2.0 { 5.0 } else { 0.0 }).abs() < 0.2, "{row:?}");
    }
}

#[test]
fn a_walls_value_is_the_same_field_in_every_tile() {
    let shell = Shell::new();
    let pillar = crate::shell::line(&rectangle(1.0, 1.0, 2.0, 2.0));
    let floor = polygon(&[&rectangle(0.0, 0.0, 20.0, 3.0), &rectangle(1.0, 1.0, 2.0, 2.0)]);
    shell.write("plan.geojson", crate::shell::features(&[(floor, ""), (pillar, "dirichlet:7")]));
    shell.write("log.csv", "x,y,value\n1.5,0.99,7\n");
    shell.write_rows("points.csv", "x,y", (3..20).map(|x| [f64::from(x), 1.5]));
    let [one, tiled] = ["", "--tiles --length 1 --modes 32"].map(|flags| {
        shell.ok(&format!("basis plan.geojson {flags} -o t"));
        shell.ok(&format!("map t log.csv {GIVEN} -o m"));
        shell.rows("query t m points.csv")
    });
    assert!(
        one.iter().zip(&tiled).all(|(one, tiled)| (one[2] - tiled[2]).abs() < 0.2 && one[2] > 6.0),
        "{tiled:?}"
    );
}

#[test]
fn each_command_takes_an_atlas_or_says_that_it_cannot() {
    let shell = with_hall();
    let facts = shell.json("inspect t --plot tiles.png");
    let one_channel = [drumhead::Channel::new(1.0, 1.0, 1.0)];
    assert_eq!(facts["tiles"], 8);
    assert_eq!(facts["ram"], 4 * drumhead::Model::new(&one_channel).atlas_memory_words(32));

    shell.ok(&format!("simulate t {GIVEN} --drive-seed 1 -o other.csv"));
    shell.ok("fit t one.csv other.csv -o model.toml");
    shell.ok("emit t model.toml -o model.rs");
    assert!(shell.text("model.rs").contains("atlas_memory_words"));
    for (logs, map) in [("one.csv", "one"), ("other.csv", "other"), ("one.csv other.csv", "both")] {
        shell.ok(&format!("map t {logs} --model model.toml -o {map} --plot map.png"));
    }
    shell.ok("merge t one other one -o merged");
    shell.ok("freeze t both -o frozen");
    let [both, merged] = ["both", "merged"].map(|map| shell.rows(&format!("query t {map} truth.csv")));
    assert!(both.iter().flatten().zip(merged.iter().flatten()).all(|(a, b)| (a - b).abs() < 1e-3));
    let score = shell.json("score t both truth.csv");
    assert!(number(&score["rmse"]) < 0.3 && number(&score["coverage95"]) > 0.9, "{score}");

    let log = numbers(&shell.text("one.csv"));
    let error = |rows: &[Vec<f64>]| rms(crate::navigation::errors(rows, &log));
    let odometry = rms(log.iter().map(|row| (row[4] - row[7]).hypot(row[5] - row[8])));
    for line in ["localize t both one.csv", "localize t frozen one.csv", "localize frozen one.csv"] {
        assert!(error(&shell.rows(line)) < 0.25, "{line}");
    }
    assert!(error(&shell.rows("slam t one.csv --value value -o slam.map")) < odometry);
    shell.ok("score t slam.map truth.csv");

    shell.refuses("explore t both --from 1,1", &["atlas"]);
    shell.write("room", include_bytes!("../../../tests/golden/room.table"));
    shell.refuses("query room both truth.csv", &["another"]);
    shell.refuses("query t frozen truth.csv", &["frozen"]);
    shell.refuses("basis t --tiles --length 1 -o x", &[]);
}

#[test]
fn a_model_of_one_sensors_drift_still_learns_anothers() {
    let shell = with_hall();
    let log = numbers(&shell.text("one.csv"));
    for (name, effect) in [("first.csv", 0.5), ("second.csv", 0.3)] {
        let heat = |row: &Vec<f64>| 5.0 + 3.0 * (0.7 * row[0]).sin();
        shell.write_rows(
            name,
            "x,y,value,heat",
            log.iter().map(|row| [row[1], row[2], row[3] + effect * heat(row), heat(row)]),
        );
    }
    shell.ok("fit t first.csv --value value --covariate heat --reference 0 -o model.toml");
    assert!(shell.text("model.toml").contains("effects = [0."));
    shell.ok("map t second.csv --model model.toml -o m");
    let score = shell.json("score t m truth.csv");
    assert!(number(&score["rmse"]) < 0.4 && number(&score["coverage95"]) > 0.9, "{score}");
}

#[test]
fn a_dump_of_a_robots_flash_is_a_map() {
    let shell = with_hall();
    let (atlas, channels) = (Atlas::new(HALL).unwrap(), [drumhead::Channel::new(1.0, 1.0, 0.1)]);
    let (mut dump, mut memory) = (vec![0x5A; 1 << 20], vec![0.0; 4000]);
    let flash = drumhead::internal::MemoryFlash::new(&mut dump, 4, 2048);
    let model = drumhead::Model::new(&channels);
    let mut map = drumhead::AtlasMap::new(&atlas, model, flash, 6144..1 << 20, &mut memory).unwrap();
    for row in numbers(&shell.text("one.csv")) {
        map.observe([row[1] as f32, row[2] as f32], row[3] as f32).unwrap();
    }
    map.flush().unwrap();
    let points = numbers(&shell.text("truth.csv"));
    let robots =
        Vec::from_iter(points.iter().map(|row| map.mean([row[0] as f32, row[1] as f32], 0).unwrap()));
    shell.write("dump", &dump);
    let hosts = shell.rows("query t dump truth.csv");
    assert!(hosts.iter().zip(robots).all(|(host, robot)| (host[2] - f64::from(robot)).abs() < 1e-3));
}

#[test]
fn tune_takes_tiles_only_for_a_field_that_one_table_cannot_carry() {
    let shell = Shell::new();
    shell.write("plan.geojson", polygon(&[&rectangle(0.0, 0.0, 40.0, 4.0)]));
    shell.ok("basis plan.geojson --modes 512 -o fine");
    for (length, is_tiled) in [(0.7, true), (6.0, false)] {
        shell.ok(&format!(
            "simulate fine --length {length} --rows 12000 --speed 1 -o log.csv --truth truth.csv"
        ));
        shell.ok("tune plan.geojson log.csv --value value --ram 24K --flash 2M -o out");
        let (facts, score) = (
            shell.json("inspect out/plan.table"),
            shell.json("score out/plan.table out/field.map truth.csv"),
        );
        assert_eq!(facts.get("tiles").is_some(), is_tiled);
        assert!(number(&score["rmse"]) < 0.3, "{score}");
    }
}

#[test]
fn options_that_make_no_atlas_are_refused() {
    let shell = Shell::with_room();
    shell.refuses("basis room.geojson --tiles --length 0.001 -o t", &["4096 tiles", "--length"]);
    shell.refuses("basis room.geojson --tiles --length 1 --modes 8 -o t", &["32"]);
    assert_ne!(shell.run("basis room.geojson --tiles -o t").code, 0);
    shell.ok("basis room.geojson --tiles --length 5 -o t");
    assert_eq!(shell.json("inspect t")["tiles"], 1);
}
