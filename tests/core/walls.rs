//! What walls do to a map: they part stretches and routes, and Dirichlet ones pin the field.

use crate::dense::Dense;
use crate::room;
use crate::two_rooms::{DIRICHLET, DOOR, TWO_ROOMS, WALL, path};
use drumhead::formula::Sines;
use drumhead::internal::{Axis, Recipe};
use drumhead::navigation::{Explorer, Goal, Waypoint};
use drumhead::{AnyBasis, Channel, Kernel, Map, Model, Progress};
use nalgebra::DVector;

/// A rough field, much of whose variance is beyond the modes.
const ROUGH: [Channel; 1] = [Channel::new(2.0, 0.5, 0.1).with_kernel(Kernel::Matern12).with_mean(0.0)];

/// The mean of the whitened weights, and the variance that they leave at some features.
fn solve(dense: &Dense<'_>) -> (DVector<f64>, impl Fn(&DVector<f64>) -> f64) {
    let cholesky = dense.information.clone().cholesky().unwrap();
    (cholesky.solve(&dense.moments), move |features| features.dot(&cholesky.solve(features)))
}

#[test]
fn a_thin_wall_blocks_a_line_and_the_door_does_not() {
    let table = &TWO_ROOMS.table;
    assert!(table.crosses_wall([1.9, 1.0], [2.2, 1.1]) && table.crosses_wall([0.1, 2.9], [3.9, 0.1]));
    assert!(!table.crosses_wall([1.0, 2.4], [3.0, 2.6]) && !table.crosses_wall([0.1, 0.1], [1.9, 2.9]));
    assert!(!table.contains([2.02, 1.0]) && table.contains([2.02, 2.5]));
    let length: f32 = table.walls().map(|[from, to]| (to - from).norm()).sum();
    assert!((length - (14.0 + 2.0 * DOOR)).abs() < 1e-4);
}

#[test]
fn a_stretch_ends_at_a_wall_and_goes_on_through_a_door() {
    let table = &TWO_ROOMS.table;
    let drive = |y: f32| {
        let mut map = room::map(table, Model::new(&ROUGH).with_spacing(5.0));
        for (x, value) in [(1.8, 0.0), (1.9, 0.0), (1.98, 0.0), (2.07, 8.0), (2.15, 8.0)] {
            map.observe([x, y], value).unwrap();
        }
        map.flush();
        (map.health().updates, map.mean([2.1, y], 0).unwrap() - map.mean([1.9, y], 0).unwrap())
    };
    let ((walled, jump), (open, slope)) = (drive(1.1), drive(2.6));
    assert_eq!((walled, open), (2, 1));
    assert!(jump > 6.0 && slope.abs() < 1.0, "{jump} and {slope}");
}

#[test]
fn with_no_readings_the_mean_is_the_harmonic_function_of_the_wall_values() {
    let mut map = room::map(&TWO_ROOMS.table, Model::new(&ROUGH));
    for &(at, lift) in TWO_ROOMS.lifts.iter().chain(&DIRICHLET) {
        assert!((map.mean(at, 0).unwrap() - lift).abs() < 1e-5, "{at:?}");
        assert!((map.predict(at, 0).unwrap().mean - lift).abs() < 1e-5, "{at:?}");
    }
    // Most of the fall from 5 to 1 is on the way round the thin wall.
    assert!(map.mean([WALL[1], 0.5], 0).unwrap() - map.mean([WALL[0], 0.5], 0).unwrap() > 2.0);
    let rise = map.mean([2.2, 2.6], 0).unwrap() - map.mean([2.18, 2.6], 0).unwrap();
    assert!(rise > 0.01 && (map.gradient([2.19, 2.6], 0).unwrap().x - rise / 0.02).abs() < 1e-3);
}

#[test]
fn readings_inform_only_what_the_wall_values_leave() {
    let table = &TWO_ROOMS.table;
    let (mut map, mut dense) =
        (room::map(table, Model::new(&ROUGH).with_spacing(0.0)), Dense::new(table, ROUGH[0]));
    for &(at, lift) in TWO_ROOMS.lifts.iter().step_by(5) {
        let value = 3.0 + (at[0] * at[1]).sin();
        map.observe(at, value).unwrap();
        dense.observe(&[(at, value - lift)], 0.01);
    }
    let (weights, _) = solve(&dense);
    for &(at, lift) in TWO_ROOMS.lifts.iter().chain(&DIRICHLET) {
        let expected = f64::from(lift) + dense.features(at).dot(&weights);
        assert!((f64::from(map.mean(at, 0).unwrap()) - expected).abs() < 2e-3, "{at:?}");
    }
}

#[test]
fn readings_and_slopes_of_the_harmonic_function_itself_move_no_mean() {
    let [mut harmonic, mut map] = [0, 1].map(|_| room::map(&TWO_ROOMS.table, Model::new(&ROUGH)));
    for at in (0..700).map(path) {
        map.observe(at, harmonic.mean(at, 0).unwrap()).unwrap();
        map.observe_slope(at, [0.6, 0.8], harmonic.slope(at, [0.6, 0.8], 0).unwrap(), 0.1).unwrap();
    }
    map.flush();
    for &(at, lift) in &TWO_ROOMS.lifts {
        assert!((map.mean(at, 0).unwrap() - lift).abs() < 1e-3, "{at:?}");
    }
}

#[test]
fn the_unresolved_variance_vanishes_at_a_dirichlet_wall_and_at_no_other() {
    let (table, channels) = (&TWO_ROOMS.table, [ROUGH[0].with_detail(0.5)]);
    let (mut map, dense) = (room::map(table, Model::new(&channels)), Dense::new(table, channels[0]));
    let ((_, resolved), whole) = (solve(&dense), dense.unresolved() + 0.5 * 0.01);
    assert!(whole > 1.0);
    // On each Dirichlet wall, half way across the triangles beside one, where all of the detail is back, on a
    // Neumann wall, and in the open.
    let points = [
        (DIRICHLET[0].0, 0.0),
        (DIRICHLET[1].0, 0.0),
        ([3.875, 0.6], whole - 0.5 * dense.unresolved()),
        ([4.0, 2.5], whole),
        ([1.0, 1.0], whole),
    ];
    for (at, beyond_modes) in points {
        let expected = resolved(&dense.features(at)) + beyond_modes;
        assert!((f64::from(map.predict(at, 0).unwrap().sd).powi(2) - expected).abs() < 1e-4, "{at:?}");
    }
}

#[test]
fn so_it_does_at_the_dirichlet_ends_of_the_formulas() {
    let (axes, floor) =
        ([Axis::new([0.0, 4.0], [true, false]), Axis::new([0.0, 4.0], [false, true])], room::table(3, 2));
    let modes = [[0, 0, 0], [0, 1, 0], [1, 0, 0]];
    // Each basis, points on its Dirichlet walls, and a point that is on none.
    type Point<'p> = &'p [f32];
    let cases: [(Recipe<'_>, &[Point<'_>], Point<'_>); 4] = [
        (Recipe::cuboid::<Sines>(&axes, &modes, 3.0), &[&[0.0, 2.0], &[2.0, 4.0]], &[4.0, 0.0]),
        (Recipe::sum::<Sines>(&axes, 2), &[&[0.0, 4.0]], &[4.0, 0.0]),
        (Recipe::prism(&floor, &axes[1], &[3], 2.0), &[&[1.0, 1.0, 4.0]], &[1.0, 1.0, 0.0]),
        (Recipe::disc(&axes, &[(0, 2.404_826)], 3.6), &[&[0.0, 2.0], &[2.0, 4.0]], &[2.0, 2.0]),
    ];
    for (recipe, pinned, free) in cases {
        let (mut file, mut memory) = (vec![0; recipe.size()], [0.0; 2000]);
        let basis = AnyBasis::new(recipe.write(&mut file).unwrap()).unwrap();
        let mut map = Map::new(&basis, Model::new(&ROUGH).with_spacing(0.0), &mut memory).unwrap();
        pinned.iter().for_each(|&at| assert!(map.predict(at, 0).unwrap().sd < 5e-3, "{basis:?} at {at:?}"));
        // However well it is read, most of this field is beyond so few modes.
        (0..100).for_each(|_| map.observe(free, 0.0).unwrap());
        assert!((1.0..2.0).contains(&map.predict(free, 0).unwrap().sd), "{basis:?}");
    }
}

#[test]
fn a_route_to_the_next_room_goes_through_the_door() {
    let table = &TWO_ROOMS.table;
    let (mut map, mut waypoints) =
        (room::map(table, Model::new(&ROUGH)), vec![Waypoint::UNUSED; table.vertex_count()]);
    let mut explorer = Explorer::new(table, &mut waypoints).unwrap();
    explorer.begin([1.9, 0.3], Goal::Point([2.2, 0.3].into())).unwrap();
    while explorer.step(&mut map).unwrap() == Progress::Working {}
    let shortest = 2.0 * (DOOR - 0.3) + (WALL[1] - WALL[0]);
    assert!((shortest..shortest + 0.5).contains(&explorer.suggestion().unwrap().distance));
    assert!(explorer.route().any(|at| at.y >= DOOR));
}
