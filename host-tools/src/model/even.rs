//! The core's even prior, for code that evaluates the modes itself.

use drumhead::internal::{Features, even_gain};
use drumhead::{Basis, Channel};
use std::sync::OnceLock;

/// The gain at each vertex of a table, worked out when it is first needed.
#[derive(Debug)]
pub(crate) struct EvenGains {
    sds: Vec<f32>,
    unresolved: f32,
    /// Empty for a plain prior.
    gains: Vec<OnceLock<f32>>,
}

impl EvenGains {
    pub fn of(basis: &impl Basis, channel: &Channel) -> Self {
        let Some(table) = basis.floor().filter(|_| channel.has_even_prior()) else {
            return Self { sds: Vec::new(), unresolved: 0.0, gains: Vec::new() };
        };
        Self {
            sds: (0..table.modes()).map(|mode| table.weight_sd(mode, channel)).collect(),
            unresolved: table.unresolved(channel),
            gains: vec![OnceLock::new(); table.vertex_count()],
        }
    }

    /// The site at which the basis's features are the channel's. It is of no use for anything else.
    pub fn apply<B: Basis>(&self, basis: &B, mut site: B::Site) -> B::Site {
        if let Some(table) = basis.floor().filter(|_| !self.gains.is_empty()) {
            let mut gain = |vertex: u16| {
                *self.gains[usize::from(vertex)]
                    .get_or_init(|| even_gain(table, vertex, &self.sds, self.unresolved))
            };
            (0..3).for_each(|corner| basis.scale_corner(&mut site, corner, &mut gain));
        }
        site
    }
}
