//! Maps a simulated antenna's strength by direction, on the sphere, and draws `antenna.png`.

use anyhow::Result;
use drumhead::formula::Sphere;
use drumhead::{Channel, Kernel, Map, Model};
use drumhead_tools::plot;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::{StandardNormal, UnitSphere};

/// In dB.
const NOISE: f32 = 1.0;
/// The length is in radians. The directions are scattered, so each reading is an update.
const MODEL: Model =
    Model::new(&[Channel::new(6.0, 0.5, NOISE).with_kernel(Kernel::Matern52)]).with_spacing(0.0);

/// A main lobe along x, and a weaker one above and behind.
fn strength([x, _, z]: [f32; 3]) -> f32 {
    -70.0 + 20.0 * (4.0 * (x - 1.0)).exp() + 8.0 * (8.0 * (0.6 * z - 0.8 * x - 1.0)).exp()
}

/// The RMS error of a map of 600 readings, and its picture.
fn experiment() -> Result<(f32, Vec<u8>)> {
    let folder = tempfile::tempdir()?;
    let file = folder.path().join("sphere.table");
    let line = "basis --sphere --modes 144 -o".split(' ').map(Into::into);
    drumhead_tools::run(line.chain([file.clone()]), &mut std::io::sink())?;
    let bytes = std::fs::read(file)?;
    let (sphere, mut memory) = (Sphere::new(&bytes)?, vec![0.0; MODEL.memory_words(144)]);
    let (mut map, mut random) = (Map::new(&sphere, MODEL, &mut memory)?, ChaCha8Rng::seed_from_u64(0));
    for _ in 0..600 {
        let direction = random.sample(UnitSphere);
        map.observe(direction, strength(direction) + NOISE * random.sample::<f32, _>(StandardNormal))?;
    }
    let square = |direction: [f32; 3]| Ok((map.mean(direction, 0)? - strength(direction)).powi(2));
    let error = (random.sample_iter(UnitSphere).take(1000).map(square).sum::<Result<f32>>()? / 1000.0).sqrt();
    Ok((error, plot::map(&mut map, &["strength (dBm, simulated)".to_owned()], None)?))
}

fn main() -> Result<()> {
    let (error, picture) = experiment()?;
    println!("simulated: the map errs by {error:.2} dB, from readings that err by {NOISE}");
    Ok(std::fs::write("antenna.png", picture)?)
}

#[test]
fn the_map_is_better_than_a_reading() {
    assert!(experiment().unwrap().0 < 0.6 * NOISE);
}
