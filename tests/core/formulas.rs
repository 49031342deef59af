//! The files of the bases that are formulas, and a map over each through the robot's own paths.

use crate::formats::{
    assert_a_reading_narrows_the_sd, assert_damage_is_refused, assert_golden, resealed_mutants,
};
use crate::room;
use drumhead::formula::{Disc, Fourier, Sines, Sphere};
use drumhead::internal::{Axis, Recipe};
use drumhead::{AnyBasis, Basis, Channel, Error, Map, Model, Progress, Reading, StoredMap};

const AXES: [Axis; 2] = [Axis::new([0.0, 4.0], [true, false]), Axis::new([-1.0, 3.0], [false; 2])];
const MODEL: Model = Model::new(&[Channel::new(1.0, 1.0, 0.1)]);

pub fn files() -> [(&'static str, Vec<u8>); 7] {
    let (table, modes) =
        (room::table(3, 2), [[0, 0, 0], [0, 1, 0], [0, 2, 0], [1, 0, 0], [1, 1, 0], [2, 0, 0]]);
    [
        ("box", Recipe::cuboid::<Sines>(&AXES, &modes, 3.0)),
        ("fourier-box", Recipe::cuboid::<Fourier>(&AXES, &modes, 3.0)),
        ("sum", Recipe::sum::<Sines>(&AXES, 5)),
        ("fourier-sum", Recipe::sum::<Fourier>(&AXES, 5)),
        ("prism", Recipe::prism(&table, &AXES[1], &[3, 2], 2.0)),
        ("disc", Recipe::disc(&AXES, &[(0, 2.404_826), (1, 3.831_706), (-1, 3.831_706)], 6.6)),
        ("sphere", Recipe::sphere(3)),
    ]
    .map(|(name, recipe)| {
        let mut bytes = vec![0; recipe.size()];
        recipe.write(&mut bytes).unwrap();
        (name, bytes)
    })
}

fn path(basis: &impl Basis, step: usize) -> Vec<f32> {
    let [x, y] = room::path(step);
    [1.0 + 0.5 * x, 0.6 * y, 0.3 * x][..basis.dimensions().min(3)].to_vec()
}

#[test]
fn each_file_is_pinned_and_nonsense_in_one_is_refused_or_harmless() {
    for (name, bytes) in files() {
        assert_golden(&format!("{name}.formula"), &bytes);
        assert_damage_is_refused(&bytes, |bytes| AnyBasis::new(bytes).map(drop));
        assert_eq!(Disc::new(&bytes).err(), (name != "disc").then_some(Error::WrongKind));
        assert_eq!(Sphere::new(&bytes).err(), (name != "sphere").then_some(Error::WrongKind));
        let mut answered = 0;
        for mutant in resealed_mutants(&bytes, 1000) {
            let (Ok(basis), mut memory) = (AnyBasis::new(&mutant), [0.0; 2000]) else { continue };
            let Ok(mut map) = Map::new(&basis, MODEL, &mut memory) else { continue };
            for at in (0..5).map(|step| path(&basis, 90 * step)) {
                answered += u32::from(assert_a_reading_narrows_the_sd(&mut map, &at[..], &[1.0]));
            }
        }
        assert!(answered > 200, "{name}: {answered}");
    }
}

#[test]
fn slices_messages_and_files_all_give_the_blocking_map() {
    for (name, bytes) in files() {
        let (basis, mut memories) = (AnyBasis::new(&bytes).unwrap(), [[0.0; 2000]; 4]);
        let [mut blocking, mut sliced, mut listener, mut loaded] =
            memories.each_mut().map(|memory| Map::new(&basis, MODEL, memory).unwrap());
        let positions: Vec<Vec<f32>> = (0..600).map(|step| path(&basis, step)).collect();
        let mut queue = heapless::spsc::Queue::<_, 2>::new();
        let (mut sensor, mut readings) = queue.split();
        let mut relay = |from: &mut Map<'_, _>| {
            while let Some(message) = from.next_message(&mut [0; drumhead::MAX_MESSAGE]).unwrap() {
                assert_eq!(listener.receive(message), Ok(true));
            }
        };
        for at in &positions {
            blocking.observe(at.as_slice(), at[0] * at[1]).unwrap();
            relay(&mut blocking);
            sensor.enqueue(Reading::new(at.as_slice(), at[0] * at[1])).unwrap();
            while sliced.poll(|| readings.dequeue()).unwrap() == Progress::Working {}
        }
        [&mut blocking, &mut sliced].into_iter().for_each(Map::flush);
        relay(&mut blocking);
        loaded.load(&StoredMap::new(&room::bytes(&mut blocking, b"")).unwrap()).unwrap();
        let expected = blocking.predict(positions[77].as_slice(), 0).unwrap();
        for map in [&mut sliced, &mut listener, &mut loaded] {
            let found = map.predict(positions[77].as_slice(), 0).unwrap();
            assert!((found.mean - expected.mean).abs() + (found.sd - expected.sd).abs() < 1e-4, "{name}");
        }
        assert_eq!(
            blocking.observe([1.0; 5], 1.0),
            Err(Error::CoordinateCount { expected: basis.dimensions(), found: 5 })
        );
    }
}

#[test]
fn a_stretch_of_six_channels_fits_in_a_message_in_any_dimension() {
    let (axes, channels) = ([AXES[0]; 8], [Channel::new(1.0, 1.0, 0.1); 6]);
    for dimensions in 1..=8 {
        let (mut file, mut memory) = ([0; 200], [0.0; 4000]);
        let basis =
            AnyBasis::new(Recipe::sum::<Sines>(&axes[..dimensions], 4).write(&mut file).unwrap()).unwrap();
        let model = Model::new(&channels).with_shared_factor(true).with_spacing(99.0);
        let (mut map, mut random, mut longest) =
            (Map::new(&basis, model, &mut memory).unwrap(), room::random(0), 0);
        for _ in 0..200 {
            map.observe(
                &[[0.0; 2]; 4].map(|_| room::point(&mut random)).as_flattened()[..dimensions],
                [1.0; 6],
            )
            .unwrap();
            longest = longest
                .max(map.next_message(&mut [0; drumhead::MAX_MESSAGE]).unwrap().map_or(0, <[u8]>::len));
        }
        assert!(longest > 170, "{dimensions}: {longest}");
    }
}
