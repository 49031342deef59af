//! Ways to hold out part of a survey.
//!
//! Rows that are held out at random have near neighbours left in, so they test only how well a model fills tiny gaps.
//! A map is asked about other places and other passes, so whole regions and passes are held out (Roberts and
//! others, 2017, "Cross-validation strategies for data with temporal, spatial, hierarchical, or phylogenetic
//! structure").

/// The survey is halved this many times, into 32 regions.
const HALVINGS: u32 = 5;
const REGION_FOLDS: usize = 8;
/// A path is cut into so many passes, which take turns among so many folds.
const PASSES: usize = 20;
const PASS_FOLDS: usize = 5;

/// Each is a fold for every observation.
pub(super) struct Folds {
    /// 8 regions, and 32 of which four are held out at a time.
    large_regions: Vec<usize>,
    small_regions: Vec<usize>,
    /// Passes if there is a path, and otherwise 16 regions.
    third: Vec<usize>,
    has_passes: bool,
}

/// The folds of one observation.
#[derive(Clone, Copy)]
pub(super) struct Membership {
    folds: [u8; 3],
    has_passes: bool,
}

/// Whether some stretches are pieces of a path, and not single samples.
pub(super) fn are_of_a_path(stretches: &[std::ops::Range<usize>]) -> bool {
    stretches.iter().map(ExactSizeIterator::len).sum::<usize>() >= 2 * stretches.len()
}

impl Folds {
    /// For observations at these points, which are in the order of a path if it `has_passes`.
    pub fn new(points: &[&[f32]], has_passes: bool) -> Self {
        let (mut order, mut regions) = (Vec::from_iter(0..points.len()), vec![0; points.len()]);
        halve(points, &mut order, HALVINGS, &mut regions);
        // Regions with neighbouring numbers are side by side, so those of one fold are apart.
        let of_size = |merged: u32| regions.iter().map(|region| (region >> merged) % REGION_FOLDS).collect();
        let passes = (0..points.len()).map(|index| index * PASSES / points.len() % PASS_FOLDS);
        let third = if has_passes { passes.collect() } else { of_size(1) };
        Self { large_regions: of_size(2), small_regions: of_size(0), third, has_passes }
    }

    /// Of some observations of a larger survey, from what [`of`](Self::of) gives each there.
    pub fn among(each: impl Iterator<Item = Membership> + Clone) -> Self {
        let [large_regions, small_regions, third] =
            [0, 1, 2].map(|way| each.clone().map(|own| own.folds[way].into()).collect());
        Self { large_regions, small_regions, third, has_passes: each.clone().all(|own| own.has_passes) }
    }

    pub fn of(&self, observation: usize) -> Membership {
        Membership {
            folds: self.for_choosing().map(|folds| folds[observation] as u8),
            has_passes: self.has_passes,
        }
    }

    /// Those by which one model is chosen over another.
    pub fn for_choosing(&self) -> [&[usize]; 3] {
        [&self.large_regions, &self.small_regions, &self.third]
    }

    /// Those most like a map's use: another drive, or else samples from other places.
    pub fn for_testing(&self) -> Vec<&[usize]> {
        if self.has_passes { vec![&self.third] } else { vec![&self.large_regions, &self.small_regions] }
    }

    /// Those that leave each place's neighbours in, but for the ones on its own pass.
    pub fn with_neighbours(&self) -> Vec<usize> {
        if self.has_passes {
            self.third.clone()
        } else {
            (0..self.third.len()).map(|index| index % PASS_FOLDS).collect()
        }
    }

    pub fn has_passes(&self) -> bool {
        self.has_passes
    }
}

/// Cuts some of the points in two across their longest axis, again and again. Each cut adds a bit to their regions.
fn halve(points: &[&[f32]], members: &mut [usize], halvings: u32, regions: &mut [usize]) {
    if halvings == 0 || members.len() < 2 {
        return;
    }
    let axis = principal_axis(&Vec::from_iter(members.iter().map(|&member| points[member])));
    let along =
        |member: usize| points[member].iter().zip(&axis).map(|(&at, axis)| f64::from(at) * axis).sum::<f64>();
    members.sort_by(|&a, &b| along(a).total_cmp(&along(b)));
    let (near, far) = members.split_at_mut(members.len() / 2);
    far.iter().for_each(|&member| regions[member] |= 1 << (halvings - 1));
    halve(points, near, halvings - 1, regions);
    halve(points, far, halvings - 1, regions);
}

/// The direction in which some points vary most.
fn principal_axis(points: &[&[f32]]) -> Vec<f64> {
    let spread = covariance(points);
    match spread.self_adjoint_eigen(faer::Side::Lower) {
        Ok(eigen) => eigen.U().col(spread.ncols() - 1).iter().copied().collect(),
        Err(_) => vec![1.0; spread.ncols()],
    }
}

/// Of the coordinates of one or more points.
pub(super) fn covariance(points: &[&[f32]]) -> faer::Mat<f64> {
    let (count, dimensions) = (points.len() as f64, points[0].len());
    let middle: Vec<f64> = (0..dimensions)
        .map(|axis| points.iter().map(|point| f64::from(point[axis])).sum::<f64>() / count)
        .collect();
    let offset = |point: &[f32], axis: usize| f64::from(point[axis]) - middle[axis];
    faer::Mat::from_fn(dimensions, dimensions, |i, j| {
        points.iter().map(|point| offset(point, i) * offset(point, j)).sum::<f64>() / count
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn regions_of_a_slanted_strip_are_equal_pieces_of_its_length() {
        // Out of order, along the line y = 2x, and a little to either side of it.
        let along: Vec<usize> = (0..256).map(|index| index * 77 % 256).collect();
        let points: Vec<[f32; 2]> =
            along.iter().map(|&at| [at as f32 + 0.2 * (at % 2) as f32, 2.0 * at as f32]).collect();
        let folds = Folds::new(&Vec::from_iter(points.iter().map(|point| point.as_slice())), false);
        for (a, b) in (0..256).flat_map(|a| (0..256).map(move |b| (a, b))) {
            assert_eq!(folds.large_regions[a] == folds.large_regions[b], along[a] / 32 == along[b] / 32);
            assert!(along[a] / 8 != along[b] / 8 || folds.small_regions[a] == folds.small_regions[b]);
        }
    }
}
