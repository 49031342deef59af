//! The even prior, trends, covariates and redundancy, against a Gaussian process in `f64` that is given by its kernel.

use crate::dense::Dense;
use crate::formats::{assert_a_reading_narrows_the_sd, assert_golden, resealed_mutants};
use crate::kernels::KERNELS;
use crate::mapping::field;
use crate::room::{self, SIZE};
use crate::sharing::{assert_same, merge, messages};
use crate::two_rooms::{DIRICHLET, TWO_ROOMS};
use drumhead::{
    Channel, Covariate, Error, Kernel, Map, Model, Progress, Reading, StoredMap, Table, WithCovariates,
};
use nalgebra::{DMatrix, DVector};
use rand::RngExt;
use rand_distr::StandardNormal;

const COVARIATES: [Covariate; 2] = [Covariate::new(20.0, 3.0), Covariate::new(0.0, 0.5)];
const CHANNELS: [Channel; 2] =
    [everything(2.0).with_mean_near(10.0, 4.0), everything(1.0).with_mean_near(0.0, 2.0)];
const MODEL: Model<'static> = Model::new(&CHANNELS).with_covariates(&COVARIATES);

const fn everything(sigma: f32) -> Channel {
    Channel::new(sigma, 1.0, 0.1 * sigma)
        .with_even_prior(true)
        .with_trend(0.25 * sigma)
        .with_redundancy(2.0)
        .with_wall_sd(0.5 * sigma, 0.3)
}

type Input = ([f32; 2], [f32; 2]);

/// A reading along the usual path, with effects of 0.3 and −2 on the first channel, and of 0 and 1 on the second.
fn reading(step: usize) -> Reading<[f32; 2], WithCovariates<[f32; 2], [f32; 2]>> {
    let (at, [heat, current]) =
        (room::path(step), [20.0 + 4.0 * (0.013 * step as f32).sin(), (step / 70 % 2) as f32]);
    let values = [10.0 + field(at) + 0.3 * (heat - 20.0) - 2.0 * current, 0.5 * at[0] + current];
    Reading::new(WithCovariates::new(at, [heat, current]), values)
}

/// The whitened features of the mean and the modes. An even prior's are scaled at the corners of the room's triangle.
fn modes(dense: &Dense<'_>, channel: &Channel, at: [f32; 2]) -> DVector<f64> {
    if !channel.has_even_prior() {
        return dense.features(at);
    }
    let [x, y] = [0, 1].map(|axis| f64::from(at[axis]) / SIZE[axis] * 24.0);
    let (u, v) = (x.fract(), y.fract());
    let third = if u > v { [1.0, 0.0] } else { [0.0, 1.0] };
    let corner = |([right, up], share): ([f64; 2], f64)| {
        let vertex = [(x.floor() + right) * SIZE[0], (y.floor() + up) * SIZE[1]].map(|at| (at / 24.0) as f32);
        let mut features = dense.features(vertex);
        let mut modes = features.rows_mut(1, features.len() - 1);
        modes *= (f64::from(channel.sigma()).powi(2) - dense.unresolved()).sqrt() / modes.norm();
        share * features
    };
    [([0.0; 2], 1.0 - u.max(v)), (third, (u - v).abs()), ([1.0; 2], u.min(v))].into_iter().map(corner).sum()
}

#[test]
fn streaming_gives_the_gaussian_process_of_the_summed_kernels() {
    for seed in 0..24_u64 {
        let mut random = room::random(seed);
        let (table, sigma) = (room::open([5, 16, 33][seed as usize % 3]), [0.01, 7.0][seed as usize / 12]);
        let (trend, redundancy) = ([0.0, 0.4 * sigma][seed as usize / 2 % 2], random.random_range(1.0..5.0));
        let channels = [Channel::new(sigma, random.random_range(0.6..2.0), 0.2 * sigma)
            .with_kernel(KERNELS[seed as usize / 3 % 4])
            .with_mean_near(3.0 * sigma, sigma)
            .with_even_prior(seed % 2 == 0)
            .with_trend(trend)
            .with_redundancy(redundancy)];
        let mut map = room::map(table, Model::new(&channels).with_covariates(&COVARIATES).with_spacing(0.0));
        let (dense, sigma) = (Dense::new(table, channels[0]), f64::from(sigma));
        let linear = |(at, covariates): Input| {
            let slopes = [0, 1].map(|axis| f64::from(trend) * (f64::from(at[axis]) - 0.5 * SIZE[axis]));
            let effects =
                [(covariates[0] - 20.0) / 3.0, covariates[1] / 0.5].map(|value| sigma * f64::from(value));
            DVector::from_iterator(4, slopes.into_iter().chain(effects))
        };
        let features = |input: Input| (modes(&dense, &channels[0], input.0), linear(input));
        let kernel = |a: &(DVector<f64>, DVector<f64>), b: &(DVector<f64>, DVector<f64>)| {
            a.0.dot(&b.0) + a.1.dot(&b.1)
        };
        let mut input =
            || (room::point(&mut random), [random.random_range(15.0..30.0), random.random_range(-1.0..1.0)]);

        let inputs: Vec<Input> = (0..60).map(|_| input()).collect();
        let departure =
            |&(at, [heat, current]): &Input| sigma * f64::from(field(at) + at[1] + 0.1 * heat * current);
        for input in &inputs {
            map.observe(WithCovariates::new(input.0, input.1), (3.0 * sigma + departure(input)) as f32)
                .unwrap();
        }
        let (known, error) =
            (Vec::from_iter(inputs.iter().copied().map(features)), 0.04 * sigma * sigma + dense.unresolved());
        let covariance = DMatrix::from_fn(60, 60, |i, j| {
            kernel(&known[i], &known[j]) + f64::from(i == j) * f64::from(redundancy) * error
        });
        let (cholesky, values) =
            (covariance.cholesky().unwrap(), DVector::from_iterator(60, inputs.iter().map(departure)));
        let assert_posterior =
            |found: drumhead::Prediction, wanted: (DVector<f64>, DVector<f64>), prior: [f64; 2]| {
                let across = DVector::from_iterator(60, known.iter().map(|known| kernel(known, &wanted)));
                let gain = cholesky.solve(&across);
                let (mean, sd) = (
                    prior[0] + gain.dot(&values),
                    (kernel(&wanted, &wanted) - gain.dot(&across) + prior[1]).sqrt(),
                );
                let worst = (f64::from(found.mean) - mean).abs().max((f64::from(found.sd) - sd).abs());
                assert!(worst < 2e-3 * sigma, "seed {seed}: {found:?} against {mean} ± {sd}");
            };
        for (at, covariates) in (0..20).map(|_| input()) {
            let prior = [3.0 * sigma, dense.unresolved()];
            assert_posterior(
                map.predict(WithCovariates::new(at, covariates), 0).unwrap(),
                features((at, covariates)),
                prior,
            );
            assert_posterior(map.predict(at, 0).unwrap(), features((at, [20.0, 0.0])), prior);
            assert!(
                (map.mean(at, 0).unwrap() - map.predict(at, 0).unwrap().mean).abs() < 1e-3 * sigma as f32
            );
        }
        // An effect is the difference that one unit makes.
        let [along_x, along_y] = map.trend(0).unwrap();
        let effects =
            [along_x, along_y, map.covariate_effect(0, 0).unwrap(), map.covariate_effect(0, 1).unwrap()];
        let steps = [
            ([3.0, 1.5], [20.0, 0.0]),
            ([2.0, 2.5], [20.0, 0.0]),
            ([2.0, 1.5], [21.0, 0.0]),
            ([2.0, 1.5], [20.0, 1.0]),
        ];
        for (effect, step) in effects.into_iter().zip(steps) {
            assert_posterior(effect, (DVector::zeros(table.modes() + 1), linear(step)), [0.0; 2]);
        }
    }
}

#[test]
fn an_even_priors_sd_is_sigma_in_the_corners_too_and_zero_at_a_dirichlet_wall() {
    let plain = Channel::new(2.0, 1.0, 0.1).with_mean(0.0);
    let channels = [plain, plain.with_even_prior(true)];
    let mut map = room::map(room::open(64), Model::new(&channels));
    assert!(map.predict([0.0, 0.0], 0).unwrap().sd > 3.9);
    for at in (0..300).map(|seed| room::point(&mut room::random(seed))).chain([[0.0, 0.0], [4.0, 1.0]]) {
        assert!((map.predict(at, 1).unwrap().sd - 2.0).abs() < 0.02, "{at:?}");
    }
    let mut map = room::map(&TWO_ROOMS.table, Model::new(&channels[1..]));
    (0..900).map(crate::two_rooms::path).for_each(|at| map.observe(at, 9.0).unwrap());
    for &(at, value) in &DIRICHLET {
        let found = map.predict(at, 0).unwrap();
        assert!((found.mean - value).abs() < 1e-4 && found.sd < 1e-2, "{found:?}");
    }
}

#[test]
fn the_gradient_and_a_measured_slope_count_the_gains_and_the_trend() {
    let mut map = room::map(room::open(32), MODEL);
    (0..1500).map(reading).for_each(|reading| map.observe_reading(&reading).unwrap());
    for ([x, y], channel) in [([0.1, 0.02], 0), ([2.62, 2.03], 1), ([3.79, 2.99], 1)] {
        let rise = map.mean([x + 0.005, y], channel).unwrap() - map.mean([x - 0.005, y], channel).unwrap();
        assert!((map.gradient([x, y], channel).unwrap().x - rise / 0.01).abs() < 3e-3);
    }
    map.observe_slope([0.1, 0.02], [1.0, 0.0], [Some(3.0), None], 1e-3).unwrap();
    assert!((map.gradient([0.1, 0.02], 0).unwrap().x - 3.0).abs() < 0.02);
}

#[test]
fn a_walls_sd_widens_the_sd_within_its_reach_and_moves_no_mean() {
    let plain = Channel::new(1.0, 1.0, 0.1);
    let channels = [plain, plain.with_wall_sd(0.6, 0.5)];
    let mut map = room::map(room::open(32), Model::new(&channels).with_shared_factor(true));
    (0..1500).map(room::path).for_each(|at| map.observe(at, [field(at); 2]).unwrap());
    for (x, sd) in [(0.0, 0.6), (0.25, 0.3), (0.6, 0.0), (3.9, 0.48)] {
        let [plain, wary] = [0, 1].map(|channel| map.predict([x, 1.5], channel).unwrap());
        assert!(
            plain.mean == wary.mean && (wary.sd.powi(2) - plain.sd.powi(2) - sd * sd).abs() < 1e-4,
            "{x}"
        );
    }
}

#[test]
fn a_hard_iron_offset_is_learned_on_the_way_and_costs_little() {
    let channels = [Channel::new(10.0, 1.0, 0.5).with_mean_near(0.0, 50.0); 3];
    let truth = |at: [f32; 2]| [20.0 + 6.0 * field(at), 5.0 * field([at[1], at[0]]), -45.0];
    let error_with = |offset: [f32; 2], covariates: &[Covariate]| {
        let model = Model::new(&channels).with_covariates(covariates).with_shared_factor(true);
        let (mut map, mut random) = (room::map(room::open(64), model), room::random(1));
        for step in 0..6000 {
            let (at, next) = (room::path(step), room::path(step + 1));
            let (yaw, [x, y, z]) = ((next[1] - at[1]).atan2(next[0] - at[0]), truth(at));
            let seen =
                [x * yaw.cos() + y * yaw.sin() + offset[0], y * yaw.cos() - x * yaw.sin() + offset[1], z];
            let noise = [0; 3].map(|_| 0.5 * random.sample::<f32, _>(StandardNormal));
            match covariates {
                [] => map.observe(at, [0, 1, 2].map(|axis| truth(at)[axis] + noise[axis])),
                _ => map.observe_reading(&Reading::magnetometer(
                    at,
                    [0, 1, 2].map(|axis| seen[axis] + noise[axis]),
                    yaw,
                )),
            }
            .unwrap();
        }
        for (found, offset) in map.hard_iron().into_iter().flatten().zip(offset) {
            assert!(
                found.sd < 0.2 && (found.mean - offset).abs() < 3.0 * found.sd,
                "{found:?} against {offset}"
            );
        }
        assert_eq!(map.hard_iron().is_ok(), !covariates.is_empty());
        let error =
            |at| (0..2).map(|axis| (map.mean(at, axis).unwrap() - truth(at)[axis]).powi(2)).sum::<f32>();
        (0..200).map(|seed| room::point(&mut room::random(seed))).map(error).sum::<f32>().sqrt()
    };
    assert!(error_with([32.0, -24.0], &Covariate::heading(10.0)) < 1.05 * error_with([0.0; 2], &[]));
}

#[test]
fn slices_messages_merges_and_a_reload_give_the_blocking_map() {
    for model in [MODEL, MODEL.with_shared_factor(true), MODEL.with_spacing(0.0)] {
        let table = room::open(40);
        let [mut blocking, mut sliced, mut listener, mut merged, mut loaded] =
            [0; 5].map(|_| room::map(table, model));
        for part in [0..500, 500..1000] {
            let (mut one, mut sent, mut queue) =
                (room::map(table, model), Vec::new(), part.clone().map(reading));
            for reading in part.map(reading) {
                blocking.observe_reading(&reading).unwrap();
                one.observe_reading(&reading).unwrap();
                messages(&mut one, &mut sent);
            }
            while sliced.poll(|| queue.next()).unwrap() == Progress::Working {}
            [&mut blocking, &mut sliced, &mut one].into_iter().for_each(Map::flush);
            messages(&mut one, &mut sent);
            assert!(sent.iter().all(|message| listener.receive(message) == Ok(true)));
            assert_eq!(merge(&mut merged, &room::bytes(&mut one, b"")), Ok(true));
        }
        loaded.load(&StoredMap::new(&room::bytes(&mut blocking, b"")).unwrap()).unwrap();
        for other in [&mut sliced, &mut listener, &mut merged, &mut loaded] {
            assert_same(other, &mut blocking);
            for (channel, covariate, truth) in [(0, 0, 0.3), (0, 1, -2.0), (1, 0, 0.0), (1, 1, 1.0)] {
                let effect = other.covariate_effect(channel, covariate).unwrap();
                assert!((effect.mean - truth).abs() < 2.0 * effect.sd && effect.sd < 0.5, "{effect:?}");
            }
        }
    }
}

#[test]
fn a_map_or_a_message_of_a_model_that_differs_in_any_of_them_is_refused() {
    let table = room::open(8);
    let (mut sender, mut sent) = (room::map(table, MODEL), Vec::new());
    sender.observe_reading(&reading(0)).unwrap();
    sender.flush();
    messages(&mut sender, &mut sent);
    let ([first, second], bytes) = (CHANNELS, room::bytes(&mut sender, b""));
    let others = [first.with_even_prior(false), first.with_trend(0.6), first.with_redundancy(3.0)]
        .map(|first| [first, second]);
    let covariates = [[Covariate::new(21.0, 3.0), COVARIATES[1]], [COVARIATES[0], Covariate::new(0.0, 0.6)]];
    let models = others.iter().map(|channels| Model::new(channels).with_covariates(&COVARIATES));
    for model in models.chain(
        [&covariates[0][..], &covariates[1], &COVARIATES[..1], &[]].map(|own| MODEL.with_covariates(own)),
    ) {
        let mut map = room::map(table, model);
        assert_eq!([merge(&mut map, &bytes), map.receive(&sent[0])], [Err(Error::OtherModel); 2]);
    }
}

#[test]
fn bad_covariates_are_refused_and_change_nothing() {
    let [mut clean, mut pestered] = [0, 1].map(|_| room::map(room::open(12), MODEL));
    let bad: [(&[f32], _); 4] = [
        (&[], Error::CovariateCount { expected: 2, found: 0 }),
        (&[20.0, 0.0, 0.0], Error::CovariateCount { expected: 2, found: 3 }),
        (&[20.0, f32::NAN], Error::NotFinite),
        (&[3e38, 0.0], Error::OutOfRange),
    ];
    for (step, &(covariates, error)) in bad.iter().cycle().take(200).enumerate() {
        let at = WithCovariates::new([1.0, 1.0], covariates);
        assert_eq!(pestered.observe(at, [1.0; 2]), Err(error));
        assert_eq!(pestered.predict(at, 0).err(), (!covariates.is_empty()).then_some(error));
        [&mut clean, &mut pestered].into_iter().for_each(|map| map.observe_reading(&reading(step)).unwrap());
    }
    assert_eq!(room::bytes(&mut pestered, b""), room::bytes(&mut clean, b""));
    assert_eq!(
        [clean.covariate_effect(0, 2), clean.covariate_effect(2, 0)],
        [Err(Error::NoSuchCovariate), Err(Error::NoSuchChannel)]
    );
}

#[test]
fn unsound_settings_are_refused() {
    let (good, memory) = (Channel::new(1.0, 1.0, 0.1), &mut [0.0; 4000]);
    let mut is_refused = |model| matches!(Map::new(room::open(8), model, memory), Err(Error::BadModel(_)));
    let channels = [
        good.with_trend(-1.0),
        good.with_trend(1e6),
        good.with_redundancy(0.5),
        good.with_redundancy(f32::NAN),
        good.with_wall_sd(1.0, 0.0),
        good.with_wall_sd(f32::NAN, 1.0),
    ];
    assert!(channels.chunks(1).all(|channel| is_refused(Model::new(channel))));
    let with_sources =
        [good.with_even_prior(true), good.with_trend(1.0), good].map(|field| [field, field.source(0.0, 1.0)]);
    assert!(with_sources[..2].iter().all(|channels| is_refused(Model::new(channels))));
    assert!(
        !is_refused(Model::new(&with_sources[2]))
            && is_refused(Model::new(&with_sources[2]).with_covariates(&COVARIATES))
    );
    let covariates = [&[Covariate::new(f32::NAN, 1.0)][..], &[Covariate::new(0.0, 0.0)], &[COVARIATES[0]; 9]]
        .map(<[_]>::to_vec);
    assert!(covariates.iter().all(|covariates| is_refused(MODEL.with_covariates(covariates))));
    let unlike =
        [[good, good.with_even_prior(true)], [good, good.with_trend(1.0)], [good, good.with_redundancy(2.0)]];
    assert!(unlike.iter().all(|channels| is_refused(Model::new(channels).with_shared_factor(true))));
}

#[test]
fn the_gate_allows_for_a_covariate_that_jumps() {
    let (channels, covariates) =
        ([Channel::new(1.0, 2.0, 0.01).with_kernel(Kernel::Matern52)], [Covariate::new(0.0, 0.1)]);
    let mut map =
        room::map(room::open(32), Model::new(&channels).with_covariates(&covariates).with_gate(5.0));
    let mut observe = |step: usize, spike: f32| {
        let current = (step / 50 % 2) as f32;
        map.observe(WithCovariates::new(room::path(step), [current]), 8.0 * current + spike)
    };
    assert!((0..320).all(|step| observe(step, 0.0).is_ok()));
    assert_eq!(observe(320, 8.0), Err(Error::Outlier));
}

#[test]
fn the_golden_map_and_message_are_still_written_and_damage_to_them_does_no_harm() {
    let table = Table::new(include_bytes!("../golden/room.table")).unwrap();
    let (mut map, mut sent) = (room::map(&table, MODEL), Vec::new());
    for reading in (0..400).map(reading) {
        map.observe_reading(&reading).unwrap();
        messages(&mut map, &mut sent);
    }
    let bytes = room::bytes(&mut map, b"");
    assert_golden("covariates-v2.map", &bytes);
    assert_golden("covariates-v2.message", &sent[4]);
    let mut answers = 0;
    for (stored, message) in resealed_mutants(&bytes, 600).zip(resealed_mutants(&sent[4], 600)) {
        let mut map = room::map(&table, MODEL);
        let is_loaded = StoredMap::new(&stored).and_then(|stored| map.load(&stored)).is_ok();
        if map.receive(&message).is_ok() || is_loaded {
            answers += u32::from(assert_a_reading_narrows_the_sd(
                &mut map,
                WithCovariates::new([1.0, 2.0], [22.0, 1.0]),
                &[9.0, 1.0],
            ));
        }
    }
    assert!(answers > 100, "{answers}");
}
