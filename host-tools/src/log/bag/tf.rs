//! tf: a tree of frames, each placed in its parent as time goes on.

use super::cdr::{Cursor, HeaderPaths};
use super::schema::{FieldPath, Kind, Schema};
use crate::log::join::{Context, Series};
use crate::log::record::{Record, Stamp};
use crate::report::Report;
use anyhow::Result;
use nalgebra::{Isometry3, Quaternion, UnitQuaternion, Vector3};

/// A translation's x, y, z, and then a rotation's x, y, z, w.
pub(super) type Transform = [f64; 7];

/// Where a `TFMessage` keeps its parts.
pub(super) struct TfPaths {
    list: usize,
    header: HeaderPaths,
    numbers: Vec<FieldPath>,
}

pub(super) struct StampedTransform<'m> {
    pub parent: &'m str,
    pub child: &'m str,
    pub stamp: f64,
    pub transform: Transform,
}

impl TfPaths {
    pub fn of(schema: &Schema) -> Option<Self> {
        let FieldPath { steps, kind: Kind::Message(element) } = schema.find("transforms[0]").ok()? else {
            return None;
        };
        let parts = [
            "translation.x",
            "translation.y",
            "translation.z",
            "rotation.x",
            "rotation.y",
            "rotation.z",
            "rotation.w",
        ];
        let numbers = parts.iter().map(|part| schema.find_in(element, &format!("transform.{part}")).ok());
        Some(Self {
            list: steps[0].0,
            header: HeaderPaths::of(schema, element),
            numbers: numbers.collect::<Option<_>>()?,
        })
    }

    /// As tf2 does, it leaves out any with a number that is not finite, or with no rotation.
    pub fn transforms<'m>(&'m self, message: Cursor<'m>) -> impl Iterator<Item = StampedTransform<'m>> {
        message.elements(self.list).filter_map(|element| {
            let mut transform = Transform::default();
            for (number, path) in transform.iter_mut().zip(&self.numbers) {
                *number = element.number(path)?;
            }
            rotation([transform[3], transform[4], transform[5], transform[6]])?;
            let (parent, child) = (self.header.frame(element), self.header.own_frame(element));
            Some(StampedTransform { parent, child, stamp: self.header.stamp(element)?, transform })
        })
    }
}

/// From a quaternion's x, y, z and w, if its length is about 1.
pub(super) fn rotation([x, y, z, w]: [f64; 4]) -> Option<UnitQuaternion<f64>> {
    let quaternion = Quaternion::new(w, x, y, z);
    (0.5..2.0).contains(&quaternion.norm()).then(|| UnitQuaternion::new_normalize(quaternion))
}

/// The direction of the turned x axis, anticlockwise from x.
pub(super) fn yaw(rotation: UnitQuaternion<f64>) -> f64 {
    let ahead = rotation * Vector3::x();
    ahead.y.atan2(ahead.x)
}

/// Whether a transform moves by over 2 cm along the floor, or turns by over a degree or so.
pub(super) fn is_displacing([x, y, .., w]: Transform) -> bool {
    x.hypot(y) > 0.02 || w.abs() < 0.999_95
}

fn isometry(numbers: &[Option<f64>]) -> Isometry3<f64> {
    let [x, y, z, i, j, k, w] = std::array::from_fn(|index| numbers[index].unwrap_or_default());
    Isometry3::from_parts(Vector3::new(x, y, z).into(), rotation([i, j, k, w]).unwrap_or_default())
}

pub(super) enum Motion {
    Fixed(Transform),
    Moving(Series),
}

/// The pose of one frame in another.
pub(super) struct Chain {
    /// The links from the one to the other, each with whether it is followed from the child to the parent.
    pub links: Vec<(Motion, bool)>,
    pub dimensions: usize,
    pub yaw_slot: Option<usize>,
    /// Where to warn, once, of a frame whose yaw is wanted and that is not upright, and the frame's name.
    pub tilt_warning: Option<(Report, String)>,
}

impl Context for Chain {
    fn fill(&mut self, at: Stamp, record: &mut Record) -> Result<()> {
        let mut pose = Isometry3::identity();
        for (motion, is_inverse) in &mut self.links {
            let link = match motion {
                Motion::Fixed(transform) => isometry(&transform.map(Some)),
                Motion::Moving(series) => match series.around(at)? {
                    Ok(([before, after], share)) => {
                        let [before, after] = [before, after].map(isometry);
                        before.try_lerp_slerp(&after, share, 1e-12).unwrap_or(before)
                    }
                    Err(fault) => {
                        record.fault = Some(fault);
                        return Ok(());
                    }
                },
            };
            pose *= if *is_inverse { link.inverse() } else { link };
        }
        for (number, &at) in record.numbers[..self.dimensions].iter_mut().zip(pose.translation.vector.iter())
        {
            *number = Some(at);
        }
        if let Some(slot) = self.yaw_slot {
            record.numbers[slot] = Some(yaw(pose.rotation));
            if let Some((report, frame)) =
                self.tilt_warning.take_if(|_| (pose.rotation * Vector3::z()).z < 0.8)
            {
                report.warn(format_args!(
                    "{}: the z axis of {frame} is not up, and only its yaw is used. A vector in that frame is not ahead, to \
                     the left and up, so publish it in an upright one",
                    record.place
                ));
            }
        }
        Ok(())
    }
}
