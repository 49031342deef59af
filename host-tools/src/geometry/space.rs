//! The domain of a basis: what lies in it, how large it is, and how its coordinates relate to a log's.

use drumhead::{AnyBasis, Basis, Frame, MAX_DIMENSIONS, Point2};

/// A position in the plan's coordinates, as a log has them. The axes that the basis lacks are zero.
pub(crate) type PlanPosition = [f64; MAX_DIMENSIONS];

/// The usual names of so many coordinates: x, y, z, or with more than three x1, x2 and so on.
pub(crate) fn axis_names(dimensions: usize) -> Vec<String> {
    let name = |axis: usize| {
        if dimensions <= 3 { ["x", "y", "z"][axis].to_owned() } else { format!("x{}", axis + 1) }
    };
    (0..dimensions).map(name).collect()
}

/// A basis's modes, from the lowest eigenvalue up. A formula lists them in the order of its recurrence.
pub(crate) fn ascending_modes(basis: &impl Basis) -> Vec<usize> {
    let mut modes: Vec<usize> = (0..basis.modes()).collect();
    modes.sort_by_cached_key(|&mode| basis.eigenvalue(mode).to_bits());
    modes
}

/// Whether each coordinate is an input of its own, with its own units and modes.
pub(crate) fn is_sum(basis: &AnyBasis<'_>) -> bool {
    matches!(basis, AnyBasis::SineSum(_) | AnyBasis::FourierSum(_))
}

/// The area of a floor, a disc or a sphere, and otherwise the product of the intervals.
pub(crate) fn area(basis: &AnyBasis<'_>) -> f32 {
    let box_volume: f32 =
        (0..basis.dimensions()).map(|axis| basis.range(axis)).map(|[low, high]| high - low).product();
    match (basis, basis.floor()) {
        (_, Some(floor)) => floor.area(),
        (AnyBasis::Disc(_), _) => box_volume * std::f32::consts::FRAC_PI_4,
        (AnyBasis::Sphere(_), _) => 4.0 * std::f32::consts::PI,
        _ => box_volume,
    }
}

/// As [`contains`], but also within the intervals of Fourier features, which can predict beyond them.
pub(crate) fn encloses(basis: &impl Basis, position: &[f32]) -> bool {
    let is_within = |(axis, at): (usize, &f32)| (basis.range(axis)[0]..=basis.range(axis)[1]).contains(at);
    contains(basis, position) && (!basis.is_tuned() || position.iter().enumerate().all(is_within))
}

/// Whether a local position is in a basis's domain, without being snapped onto it.
pub(crate) fn contains(basis: &impl Basis, position: &[f32]) -> bool {
    basis.locate(position, None).is_ok()
        && basis.floor().is_none_or(|floor| floor.contains([position[0], position[1]]))
}

/// The least and the greatest of each coordinate.
#[derive(Clone, Debug)]
pub(crate) struct Extent(pub Vec<[f64; 2]>);

impl Extent {
    pub fn empty(dimensions: usize) -> Self {
        Self(vec![[f64::INFINITY, f64::NEG_INFINITY]; dimensions])
    }

    pub fn add(&mut self, in_plan: &PlanPosition) {
        self.0.iter_mut().zip(in_plan).for_each(|(range, &at)| *range = [range[0].min(at), range[1].max(at)]);
    }

    /// The longest of its sides.
    pub fn width(&self) -> f64 {
        self.0.iter().map(|[low, high]| high - low).fold(0.0, f64::max)
    }
}

impl std::fmt::Display for Extent {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let span = |(name, [low, high]): (String, &[f64; 2])| {
            let digits = (3.0 - (high - low).log10()).clamp(0.0, 7.0) as usize;
            format!("{name} from {low:.digits$} to {high:.digits$}")
        };
        f.write_str(
            &axis_names(self.0.len()).into_iter().zip(&self.0).map(span).collect::<Vec<_>>().join(" and "),
        )
    }
}

/// Converts between the plan's coordinates and local ones. Only a floor plan has a frame; every other
/// coordinate is the same in a log as on the robot.
#[derive(Clone, Debug)]
pub(crate) struct Space {
    pub frame: Frame,
    pub dimensions: usize,
    pub extent: Extent,
}

impl Space {
    pub fn of(basis: &impl Basis) -> Self {
        let (frame, dimensions) =
            (basis.floor().map_or(Frame::metres([0.0; 2]), |floor| floor.frame()), basis.dimensions());
        let mut space = Self { frame, dimensions, extent: Extent::empty(dimensions) };
        for end in [0, 1] {
            let corner: Vec<f32> = (0..dimensions).map(|axis| basis.range(axis)[end]).collect();
            space.extent.add(&space.to_plan(&corner));
        }
        space
    }

    /// The position in local metres. Only the first `dimensions` numbers count.
    pub fn to_local(&self, in_plan: &PlanPosition) -> [f32; MAX_DIMENSIONS] {
        let mut local = in_plan.map(|at| at as f32);
        local[..2].copy_from_slice(self.frame.to_local([in_plan[0], in_plan[1]]).coords.as_slice());
        local
    }

    fn to_plan(&self, local: &[f32]) -> PlanPosition {
        let at = |axis: usize| local.get(axis).copied().unwrap_or(0.0);
        let mut in_plan = std::array::from_fn(|axis| at(axis).into());
        in_plan[..2].copy_from_slice(&self.frame.to_plan(Point2::new(at(0), at(1))));
        in_plan
    }

    /// A local position as cells of CSV, in the plan's coordinates.
    pub fn csv_cells(&self, local: &[f32]) -> String {
        let (has_own_frame, in_plan) = (self.frame != Frame::metres([0.0; 2]), self.to_plan(local));
        let cell = |(axis, at): (usize, &f32)| {
            if has_own_frame && axis < 2 { in_plan[axis].to_string() } else { at.to_string() }
        };
        local.iter().enumerate().map(cell).collect::<Vec<_>>().join(",")
    }
}

/// Between two positions in local coordinates.
pub(crate) fn distance(a: &[f32], b: &[f32]) -> f32 {
    a.iter().zip(b).map(|(a, b)| (a - b) * (a - b)).sum::<f32>().sqrt()
}
