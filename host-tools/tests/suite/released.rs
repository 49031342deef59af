//! Model files of every released version must go on meaning the same.

use crate::shell::Shell;
use drumhead::{AnyBasis, Channel, Covariate, Kernel, Likelihood, Model, StoredMap};
use drumhead_tools::{Columns, Draft, Log, Report, Survey, learn};

#[test]
fn a_model_of_version_1() {
    let basis = AnyBasis::new(include_bytes!("../../../tests/golden/box.formula")).unwrap();
    let heat = Channel::new(2.0, 1.0, 0.25)
        .with_lengths(&[1.5, 0.75])
        .with_kernel(Kernel::Matern52)
        .with_likelihood(Likelihood::StudentT(5.0))
        .with_correlation(0.5)
        .with_detail(0.25)
        .with_mean_near(21.0, 4.0);
    let clicks = Channel::counts(1.0, 2.0).with_kernel(Kernel::SquaredExponential).with_mean(0.0);
    let channels = [heat, heat.source(0.5, 1.0).with_correlation(1.0), clicks];
    let expected = Model::new(&channels).with_spacing(0.25).with_half_life(600.0).with_gate(5.0);

    let mut text = include_str!("../../../tests/golden/model.toml").to_owned();
    // The second time, it is what today's code writes of it.
    for _ in 0..2 {
        let (draft, mut columns) = (Draft::from_toml(&text).unwrap(), Columns::default());
        columns.values = draft.names();
        let survey = Survey::new(&basis, vec![Log::from_text("unread", "")], columns).unwrap();
        let model = learn(&basis, &survey, &draft, Report::SILENT).unwrap();
        assert_eq!(model.names(), ["heat", "heating", "clicks"]);
        assert_eq!(model.model(), expected);
        text = model.to_toml(&basis);
    }
}

#[test]
fn a_model_of_version_2() {
    let channels = [Channel::new(2.0, 1.5, 0.25)
        .with_kernel(Kernel::Matern32)
        .with_mean(21.0)
        .with_even_prior(true)
        .with_trend(0.5)
        .with_redundancy(3.0)
        .with_wall_sd(0.75, 0.375)];
    let covariates = [Covariate::new(0.0, 0.125), Covariate::new(0.0, 0.125), Covariate::new(20.0, 4.0)];

    let shell = Shell::new();
    shell.write("t", include_bytes!("../../../tests/golden/room.table"));
    shell.write("model", include_str!("../../../tests/golden/model-v2.toml"));
    shell.write("log", "x,y,heading,celsius,gas\n1,1,0,20,21\n");
    for _ in 0..2 {
        shell.ok("map t log --model model -o m");
        let bytes = shell.read("m");
        let stored = StoredMap::new(&bytes).unwrap();
        assert!(stored.channels().eq(channels) && stored.covariates().eq(covariates));
        shell.ok("fit t log --model model -o again");
        shell.write("model", shell.read("again"));
    }
    shell.ok("emit t model -o source");
    for call in [
        "with_even_prior(true)",
        "with_trend(0.5)",
        "with_redundancy(3.0)",
        "with_wall_sd(0.75, 0.375)",
        "Covariate::new(20.0, 4.0)",
    ] {
        assert!(shell.text("source").contains(call), "{call}");
    }
}
