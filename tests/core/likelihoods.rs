//! Counts, detections, heavy tails, sources and slopes.

use crate::dense::Dense;
use crate::mapping::field;
use crate::room;
use drumhead::{Channel, Error, Kernel, Likelihood, Map, Model, Progress, Reading};
use nalgebra::DVector;
use rand::RngExt;
use rand_distr::{Poisson, StandardNormal};

/// The RMS over the room of a function of the map's prediction and the true field.
fn rms(map: &mut Map<'_>, error: impl Fn(drumhead::Prediction, f32) -> f32) -> f32 {
    let points = (0..400).map(|step| room::path(17 * step));
    (points.map(|at| error(map.predict(at, 0).unwrap(), field(at)).powi(2)).sum::<f32>() / 400.0).sqrt()
}

#[test]
fn counts_are_mapped_from_none_to_a_million() {
    let channels = [Channel::counts(1.0, 1.5).with_kernel(Kernel::Matern52)];
    for spacing in [0.0, 0.3] {
        for (level, tolerance) in [(0.05, 0.45), (3.0, 0.1), (1e3, 0.05), (1e6, 0.05)] {
            let (mut map, mut random) =
                (room::map(room::open(64), Model::new(&channels).with_spacing(spacing)), room::random(2));
            for at in (0..8000).map(room::path) {
                let exposure = random.random_range(0.5..2.0);
                let count: f32 = random.sample(Poisson::new(level * exposure * field(at).exp()).unwrap());
                map.observe_reading(&Reading::new(at, count).with_exposure(exposure)).unwrap();
            }
            let error = rms(&mut map, |rate, truth| (rate.mean / level).ln() - truth);
            assert!(error < tolerance, "level {level}, spacing {spacing}: {error}");
        }
        let mut map = room::map(room::open(64), Model::new(&channels).with_spacing(spacing));
        (0..20_000).map(room::path).for_each(|at| map.observe(at, 0.0).unwrap());
        assert!(rms(&mut map, |rate, _| rate.mean) < 2e-3);
        (0..2000)
            .map(room::path)
            .for_each(|at| map.observe(at, if at[0] < 2.0 { 0.0 } else { 1e6 }).unwrap());
        assert!(map.predict([3.5, 1.5], 0).unwrap().mean > 1e3 * map.predict([0.3, 1.5], 0).unwrap().mean);
        assert_eq!(map.observe([1.0, 1.0], -1.0), Err(Error::OutOfRange));
    }
}

#[test]
fn one_detection_gives_the_closed_form_moments() {
    let channels = [Channel::detections(1.5, 1.0).with_kernel(Kernel::SquaredExponential).with_mean(-0.4)];
    let mut map = room::map(room::open(64), Model::new(&channels).with_spacing(0.0));
    let before = map.predict_field([2.0, 1.0], 0).unwrap();
    map.observe([2.0, 1.0], 1.0).unwrap();
    let (after, variance) = (map.predict_field([2.0, 1.0], 0).unwrap(), before.sd * before.sd);
    let z = before.mean / (1.0 + variance).sqrt();
    let ratio =
        (-0.5 * z * z).exp() / std::f32::consts::TAU.sqrt() / (0.5 * libm::erfcf(-z / 2.0_f32.sqrt()));
    assert!((after.mean - before.mean - variance * ratio / (1.0 + variance).sqrt()).abs() < 2e-3);
    assert!(
        (after.sd * after.sd - variance * (1.0 - variance * ratio * (z + ratio) / (1.0 + variance))).abs()
            < 5e-3
    );
    assert_eq!(map.observe([1.0, 1.0], 2.0), Err(Error::OutOfRange));
}

#[test]
fn detections_along_a_path_give_their_probability_in_slices_too() {
    let (channels, mut random) = ([Channel::detections(1.0, 1.5)], room::random(4));
    let [mut blocking, mut sliced] = [0, 1].map(|_| room::map(room::open(128), Model::new(&channels)));
    let mut queue = heapless::spsc::Queue::<_, 2>::new();
    let (mut sensor, mut readings) = queue.split();
    for at in (0..8000).map(room::path) {
        let label = f32::from(field(at) + random.sample::<f32, _>(StandardNormal) > 0.0);
        blocking.observe(at, label).unwrap();
        sensor.enqueue(Reading::new(at, label)).unwrap();
        while sliced.poll(|| readings.dequeue()) == Ok(Progress::Working) {}
    }
    assert_eq!(room::bytes(&mut sliced, b""), room::bytes(&mut blocking, b""));
    let error = |at: drumhead::Prediction, truth: f32| at.mean - 0.5 * libm::erfcf(-truth / 2.0_f32.sqrt());
    assert!(
        rms(&mut blocking, error) < 0.05
            && (0.4..1.5).contains(&rms(&mut blocking, |at, truth| error(at, truth) / at.sd))
    );
}

#[test]
fn heavy_tails_shrug_off_outliers_that_spoil_a_gaussian() {
    for spacing in [0.0, 0.3] {
        let [robust, plain] = [Likelihood::StudentT(4.0), Likelihood::Gaussian].map(|likelihood| {
            let (channels, mut random) =
                ([Channel::new(1.0, 1.5, 0.1).with_mean(0.0).with_likelihood(likelihood)], room::random(5));
            let mut map = room::map(room::open(64), Model::new(&channels).with_spacing(spacing));
            for at in (0..5000).map(room::path) {
                let error = if random.random_bool(0.05) {
                    30.0
                } else {
                    0.1 * random.sample::<f32, _>(StandardNormal)
                };
                map.observe(at, field(at) + error).unwrap();
            }
            rms(&mut map, |at, truth| at.mean - truth)
        });
        assert!(robust < 0.06 && plain > 1.0, "{robust} and {plain}");
    }
}

#[test]
fn sources_and_slopes_are_linear_observations_of_the_one_posterior() {
    let (table, mut random) = (room::open(20), room::random(6));
    let heat = Channel::new(2.0, 1.0, 0.1).with_kernel(Kernel::SquaredExponential).with_mean_near(5.0, 1.0);
    let channels = [heat, heat.source(1.5, 0.4)];
    let (mut map, mut dense) =
        (room::map(table, Model::new(&channels).with_spacing(0.0)), Dense::new(table, heat));
    let operator = DVector::from_iterator(
        21,
        [0.0].into_iter().chain(table.eigenvalues()).map(|eigenvalue| f64::from(eigenvalue) + 2.25),
    );
    for step in 0..45 {
        let (at, value) = (room::point(&mut random), random.random_range(3.0..7.0));
        let features = dense.features(at);
        if step % 3 == 0 {
            map.observe(at, [Some(value), None]).unwrap();
            dense.add(&features, value.into(), 0.01);
        } else if step % 3 == 1 {
            map.observe(at, [None, Some(2.0 * value)]).unwrap();
            // The dense form takes off the mean once, and a source has k² of it.
            dense.add(&features.component_mul(&operator), f64::from(2.0 * value) - 1.25 * 5.0, 0.16);
        } else {
            // In the middle of a triangle, where a difference is exact.
            let [x, y] = [(at[0] * 6.0).floor() / 6.0 + 0.12, (at[1] * 8.0).floor() / 8.0 + 0.03];
            map.observe_slope([x, y], [0.6, 0.8], [Some(value - 5.0), None], 0.5).unwrap();
            dense.add(
                &((dense.features([x + 0.006, y + 0.008]) - dense.features([x - 0.006, y - 0.008])) / 0.02),
                value.into(),
                0.25,
            );
        }
    }
    dense.assert_matches(&mut map, 0, 1e-3);
    let source = 2.25 * 5.0
        + dense
            .features([1.0, 2.0])
            .component_mul(&operator)
            .dot(&dense.information.lu().solve(&dense.moments).unwrap());
    for found in [map.mean([1.0, 2.0], 1).unwrap(), map.predict([1.0, 2.0], 1).unwrap().mean] {
        assert!((f64::from(found) - source).abs() < 1e-2);
    }
    assert!(matches!(Map::new(table, Model::new(&channels[1..]), &mut []), Err(Error::BadModel(_))));
}
