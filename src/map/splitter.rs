//! Decides where one stretch of path ends and the next begins.

use crate::Basis;

/// A parked robot's stretch ends after this many readings, so that they do reach the map, and so
/// that running means in `f32` stay accurate.
const MOST_READINGS: u32 = 4096;

/// Cuts a path into stretches, just as a [`Map`](crate::Map) does. Learning code needs the same cuts.
///
/// A stretch ends before the first reading that is `spacing` or more from its start, or is behind a
/// wall. The distance is a straight one, because a jittering pose adds path but no information.
pub struct Splitter<B: Basis> {
    spacing: f32,
    /// The first and the latest site.
    ends: Option<[B::Site; 2]>,
    count: u32,
}

impl<B: Basis> Splitter<B> {
    /// A splitter with no stretch open. `spacing` is in metres.
    pub const fn new(spacing: f32) -> Self {
        Self { spacing, ends: None, count: 0 }
    }

    /// The length of a stretch, in metres.
    pub const fn spacing(&self) -> f32 {
        self.spacing
    }

    /// The latest site, which is a good hint for [`Basis::locate`].
    pub fn latest(&self) -> Option<&B::Site> {
        self.ends.as_ref().map(|[_, latest]| latest)
    }

    /// Takes the next site of the path, and says whether it starts a new stretch.
    #[inline]
    pub fn starts_stretch(&mut self, basis: &B, site: &B::Site) -> bool {
        if let Some([first, latest]) = &mut self.ends
            && (1..MOST_READINGS).contains(&self.count)
            && basis.distance_squared(first, site) < self.spacing * self.spacing
            && !basis.parted(latest, site)
        {
            *latest = *site;
            self.count += 1;
            return false;
        }
        (self.ends, self.count) = (Some([*site; 2]), 1);
        true
    }

    /// Ends the open stretch.
    pub fn cut(&mut self) {
        self.count = 0;
    }
}
