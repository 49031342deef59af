// Written by `drumhead emit`.

/// The type that opens the table.
#[allow(dead_code)]
pub type FieldBasis<'a> = drumhead::formula::Cuboid<'a, drumhead::formula::Sines>;
/// The number of modes in the table that this model is for.
pub const MODES: usize = 6;
/// The number of values in a reading.
pub const CHANNELS: usize = 3;
/// The channels' names.
#[allow(dead_code)]
pub const NAMES: [&str; CHANNELS] = ["heat", "heating", "clicks"];
/// The `f32`s of memory that the map needs.
pub const MEMORY_WORDS: usize = MODEL.memory_words(MODES);
/// The model.
#[allow(clippy::approx_constant)]
pub const MODEL: drumhead::Model<'static> = drumhead::Model::new(&[
    drumhead::Channel::new(2.0, 1.5, 0.25)
        .with_kernel(drumhead::Kernel::Matern52)
        .with_likelihood(drumhead::Likelihood::StudentT(5.0))
        .with_correlation(0.5)
        .with_detail(0.25)
        .with_mean_near(21.0, 4.0)
        .with_lengths(&[1.5, 0.75]),
    drumhead::Channel::new(2.0, 1.5, 1.0)
        .with_kernel(drumhead::Kernel::Matern52)
        .with_likelihood(drumhead::Likelihood::Gaussian)
        .with_correlation(1.0)
        .with_detail(0.0)
        .with_mean_near(21.0, 4.0)
        .with_lengths(&[1.5, 0.75])
        .source(0.5, 1.0),
    drumhead::Channel::new(1.0, 2.0, 1.0)
        .with_kernel(drumhead::Kernel::SquaredExponential)
        .with_likelihood(drumhead::Likelihood::Poisson)
        .with_correlation(0.0)
        .with_detail(0.0)
        .with_mean_near(0.0, 0.0),
])
.with_shared_factor(false)
.with_spacing(0.25)
.with_half_life(600.0)
.with_gate(5.0)
.for_table(MODES, 0xb580f104);
