//! Seeded randomness.

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

/// The generator for one purpose. Each has its own stream, so that a longer drive, say, leaves the
/// field as it was.
pub(crate) fn generator(seed: u64, stream: u64) -> ChaCha8Rng {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    random.set_stream(stream);
    random
}
