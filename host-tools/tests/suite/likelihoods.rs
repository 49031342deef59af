//! Counts, detections and heavy tails, in batch and streamed.

use crate::shell::{Shell, number, numbers, polygon, rectangle};

#[test]
fn a_gaussian_bound_peaks_at_the_closed_form() {
    let shell = Shell::with_room();
    shell.write("log", "x,y,v\n1,1,2\n");
    let model = "--kernel se --sigma 2 --length 1.5 --noise 0.5 --mean 1 --spacing 0";
    let said = shell.ok(&format!("map room.table log {model} --batch -o m")).err;
    // One reading's marginal likelihood is a normal density, whose variance the posterior mean gives away.
    let variance = 0.25 / (2.0 - shell.rows("query room.table m log")[0][2]);
    let exact = -0.5 * ((std::f64::consts::TAU * variance).ln() + 1.0 / variance);
    assert!(said.contains(&format!("bound is {exact:.3}")), "{said} against {exact}");

    shell.ok("simulate room.table --rows 400 -o log --truth points");
    for spacing in ["--spacing 0", "--spacing 0.3"] {
        let [batch, streamed] = ["--batch", "--stream"].map(|how| {
            shell.ok(&format!("map room.table log {} {how} -o m", model.replace("--spacing 0", spacing)));
            shell.rows("query room.table m points").concat()
        });
        assert!(batch.iter().zip(streamed).all(|(a, b)| (a - b).abs() < 2e-3));
    }
}

#[test]
fn each_likelihood_is_learned_from_its_own_simulation() {
    let shell = Shell::new();
    shell.write("plan", polygon(&[&rectangle(0.0, 0.0, 10.0, 8.0)]));
    shell.ok("basis plan --modes 64 -o t");
    for likelihood in ["poisson", "bernoulli", "student-t"] {
        let simulate = format!(
            "simulate t --likelihood {likelihood} --sigma 1 --length 1.5 --noise 0.3 --mean 0.5 --rows 6000 --seed 3"
        );
        shell.ok(&format!("{simulate} -o log"));
        shell.ok(&format!("{simulate} --drive-seed 4 -o test"));
        shell.ok(&format!("fit t log --likelihood {likelihood} --kernel se -o model"));
        let [batch, streamed] = ["--batch", "--stream"].map(|how| {
            shell.ok(&format!("map t log --model model {how} -o m --plot png"));
            shell.json("score t m test")
        });
        let channel = &shell.json("inspect m")["channels"][0];
        assert!(
            (number(&channel["length"]) - 1.5).abs() < 0.35 && (number(&channel["sigma"]) - 1.0).abs() < 0.4,
            "{channel}"
        );
        assert!(channel["noise"].as_f64().is_none_or(|noise| (noise - 0.3).abs() < 0.05), "{channel}");
        assert!(
            (number(&batch["nlpd"]) - number(&streamed["nlpd"])).abs() < 0.02
                && number(&streamed["coverage95"]) > 0.93,
            "{batch} {streamed}"
        );
    }
    shell.refuses("map t log --likelihood bernoulli -o m", &["0 or 1"]);
}

#[test]
fn the_banana() {
    let Some(shell) = Shell::with_data() else { return };
    let rows = numbers(&shell.text("data/banana/samples.csv"));
    shell.write_rows("even", "x,y,label", rows.iter().step_by(2));
    shell.write_rows("odd", "x,y,label", rows.iter().skip(1).step_by(2));
    shell.ok("basis data/banana/plan.geojson --walls dirichlet --modes 64 -o t");
    for flags in ["", "--mean 0 --spacing 0"] {
        let [batch, streamed] = ["--batch", "--stream"].map(|how| {
            shell.ok(&format!("map t even --likelihood bernoulli --kernel matern52 {flags} {how} -o m"));
            ["error", "nlpd"].map(|key| number(&shell.json("score t m odd")[key]))
        });
        println!("banana {flags}: error and NLPD {batch:.3?} in batch, {streamed:.3?} streamed");
        assert!(batch[0] <= 0.15 && batch[1] <= 0.40 && (streamed[1] - batch[1]).abs() <= 0.03);
    }
}

#[test]
fn the_pines_intensity_integrates_to_their_number() {
    let Some(shell) = Shell::with_data() else { return };
    shell.ok("basis data/pines/plot.geojson -o t");
    assert!(shell.ok("bin t data/pines/saplings.csv -o counts").out.contains("126 events"));
    shell.ok("map t counts --likelihood poisson --spacing 0 -o m");
    shell.write_rows(
        "grid",
        "x,y",
        (0..10_000).map(|i| [f64::from(i % 100) / 10.0 - 4.95, f64::from(i / 100) / 10.0 - 7.95]),
    );
    let rates: Vec<f64> = shell.rows("query t m grid").iter().map(|row| row[2]).collect();
    let total = rates.iter().sum::<f64>() / 100.0;
    println!("pines: {total:.1}");
    assert!((total / 126.0 - 1.0).abs() <= 0.1 && rates.iter().any(|&rate| rate > 2.0));
}
