//! Plain summaries of some numbers.

/// Zero if there are none.
pub(super) fn mean(numbers: impl IntoIterator<Item = f64>) -> f64 {
    let (sum, count) =
        numbers.into_iter().fold((0.0, 0_usize), |(sum, count), number| (sum + number, count + 1));
    sum / count.max(1) as f64
}

/// Zero if there are none.
pub(super) fn root_mean_square(numbers: impl IntoIterator<Item = f64>) -> f64 {
    mean(numbers.into_iter().map(|number| number * number)).sqrt()
}

pub(super) fn quantile(mut numbers: Vec<f32>, share: f32) -> Option<f32> {
    let rank = (numbers.len() as f32 * share) as usize;
    (!numbers.is_empty()).then(|| *numbers.select_nth_unstable_by(rank, f32::total_cmp).1)
}
