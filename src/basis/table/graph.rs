//! The mesh as navigation sees it: vertices, triangles and random points.

use super::Table;
use super::layout::decode_pair;
use super::mesh::Site;
use super::plane::orient2d;
use nalgebra::Point2;

impl Table<'_> {
    /// The number of vertices in the table's mesh, which is about 3 m by default.
    pub fn vertex_count(&self) -> usize {
        self.sections.vertices.len()
    }

    /// The corners of each triangle of the mesh, anticlockwise.
    #[doc(hidden)]
    pub fn triangles(&self) -> impl Iterator<Item = [Point2<f32>; 3]> + '_ {
        (0..self.triangle_count()).filter_map(|triangle| Some(self.corners(triangle)?.map(Point2::from)))
    }

    pub(crate) fn triangle_count(&self) -> usize {
        self.sections.triangles.len()
    }

    /// In their stored order.
    #[doc(hidden)]
    pub fn vertices(&self) -> impl Iterator<Item = [f32; 2]> + '_ {
        self.sections.vertices.iter().map(decode_pair)
    }

    /// Each corner's number and position.
    #[inline]
    pub(crate) fn triangle_corners(&self, triangle: usize) -> Option<[(usize, Point2<f32>); 3]> {
        let [a, b, c] = self.triangle(triangle)?.corners;
        let corner = |vertex: u16| Some((usize::from(vertex), Point2::from(self.vertex(vertex)?)));
        Some([corner(a)?, corner(b)?, corner(c)?])
    }

    /// The vertices that a site lies between, and their weights.
    #[inline]
    pub(crate) fn corner_weights(&self, site: &Site) -> ([usize; 3], [f32; 3]) {
        let [a, b, c] = self.triangle(site.triangle).map_or([0; 3], |triangle| triangle.corners);
        ([a.into(), b.into(), c.into()], site.weights)
    }

    /// A random site from three uniform numbers from 0 up to 1, with no search. Every triangle is as likely as any
    /// other, so it comes with the importance weight that makes such sites uniform over the floor's area.
    #[inline]
    pub(crate) fn random_site(&self, [which, u, v]: [f32; 3]) -> Option<(Site, f32)> {
        let count = self.triangle_count();
        let triangle = ((which * count as f32) as usize).min(count.saturating_sub(1));
        let ([a, b, c], (u, v)) =
            (self.corners(triangle)?, if u + v > 1.0 { (1.0 - u, 1.0 - v) } else { (u, v) });
        let w = 1.0 - u - v;
        let at = [u * a[0] + v * b[0] + w * c[0], u * a[1] + v * b[1] + w * c[1]];
        Some((
            Site { triangle, weights: [u, v, w], at, stray: 0.0 },
            0.5 * orient2d(a, b, c) * count as f32 / self.area(),
        ))
    }
}
