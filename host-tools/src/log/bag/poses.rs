//! Finds where a bag says the robot was: in tf, or on a topic.

use super::catalogue::{Catalogue, Link, Topic};
use super::schema::{FieldPath, Schema};
use super::streams::Quantity;
use super::tf::Transform;
use crate::log::Columns;
use crate::report::{Report, list, quoted};
use anyhow::{Context, Result, bail, ensure};

/// The usual names of a robot's own frame, by REP 105 and REP 120.
const BASES: [&str; 2] = ["base_link", "base_footprint"];
/// Where the messages of geometry_msgs and nav_msgs keep a position, and its orientation.
const POSES: [(&str, &str); 7] = [
    ("pose.pose.position", "pose.pose.orientation"),
    ("pose.position", "pose.orientation"),
    ("position", "orientation"),
    ("transform.translation", "transform.rotation"),
    ("point", "orientation"),
    ("pose", "orientation"),
    ("", "orientation"),
];
/// The fields of a longitude, a latitude and a height in sensor_msgs, geographic_msgs and PX4's messages.
const FIXES: [[&str; 3]; 5] = [
    ["longitude", "latitude", "altitude"],
    ["position.longitude", "position.latitude", "position.altitude"],
    ["pose.position.longitude", "pose.position.latitude", "pose.position.altitude"],
    ["longitude_deg", "latitude_deg", "altitude_msl_m"],
    ["lon", "lat", "alt"],
];
/// A GPS's status, and the least that means a fix.
const STATUSES: [(&str, f64); 2] = [("status.status", 0.0), ("fix_type", 2.0)];

/// Where a topic's messages keep a pose.
pub(super) struct PoseFields {
    /// Two, or three with a height.
    pub coordinates: Vec<FieldPath>,
    pub are_degrees: bool,
    /// A quaternion's, or an angle's.
    pub yaw: Option<Quantity>,
    pub fix: Option<(FieldPath, f64)>,
}

impl PoseFields {
    pub fn of(topic: &Topic) -> Option<Self> {
        let schema = topic.schema.as_ref().ok()?;
        let number = |path: &str| schema.find(path).ok().filter(|found| found.kind.size().is_some());
        let all = |paths: [&str; 3]| {
            Some(Vec::from_iter(paths.into_iter().map_while(number))).filter(|found| found.len() >= 2)
        };
        if let Some(coordinates) = FIXES.into_iter().find_map(all) {
            return Some(Self { coordinates, are_degrees: true, yaw: None, fix: fix_of(schema) });
        }
        POSES.into_iter().find_map(|(position, orientation)| {
            let coordinates =
                all(["x", "y", "z"].map(|axis| format!("{position}.{axis}")).each_ref().map(String::as_str))?;
            let angle = || {
                ["theta", "yaw"]
                    .iter()
                    .find_map(|name| number(&format!("{position}.{name}")))
                    .map(Quantity::Number)
            };
            Some(Self {
                coordinates,
                are_degrees: false,
                yaw: quaternion_yaw(schema, orientation).or_else(angle),
                fix: None,
            })
        })
    }
}

pub(super) fn fix_of(schema: &Schema) -> Option<(FieldPath, f64)> {
    STATUSES.into_iter().find_map(|(path, least)| {
        Some((schema.find(path).ok().filter(|found| found.kind.size().is_some())?, least))
    })
}

/// The yaw of the quaternion at a path, if there is one.
pub(super) fn quaternion_yaw(schema: &Schema, path: &str) -> Option<Quantity> {
    let [x, y, z, w] = ["x", "y", "z", "w"].map(|part| schema.find(&format!("{path}.{part}")).ok());
    Some(Quantity::Yaw(Box::new([x?, y?, z?, w?])))
}

pub(super) enum PoseSource<'c> {
    /// With a frame to go on to, by tf's static links. An empty one is each reading's own.
    Topic(usize, PoseFields, Option<&'c str>),
    /// From this frame to another, or if there is none to each reading's own.
    Tf(&'c str, Option<&'c str>),
}

/// A link of tf, on the way from one frame to another.
#[derive(Clone, Copy)]
pub(super) struct Step<'c> {
    pub child: &'c str,
    pub link: &'c Link,
    /// Whether it is followed from the child to the parent.
    pub is_inverse: bool,
    /// Its transform, if that is not to change.
    pub fixed: Option<Transform>,
}

impl Catalogue {
    /// The index of the topic with this name that has the most messages.
    pub fn topic_named(&self, name: &str) -> Option<usize> {
        let is_named =
            |&index: &usize| self.topics[index].name.trim_start_matches('/') == name.trim_start_matches('/');
        (0..self.topics.len()).filter(is_named).max_by_key(|&index| self.topics[index].times.count)
    }

    fn frames(&self) -> impl Iterator<Item = &str> {
        let roots = self
            .links
            .values()
            .map(|link| link.parent.as_str())
            .filter(|name| !self.links.contains_key(*name));
        std::collections::BTreeSet::from_iter(roots).into_iter().chain(self.links.keys().map(String::as_str))
    }

    /// The frame of this name, or else the only one that has it after a robot's prefix.
    fn frame_like(&self, name: &str) -> Option<&str> {
        let prefixed: Vec<&str> =
            self.frames().filter(|frame| frame.rsplit('/').next() == Some(name)).collect();
        self.frames()
            .find(|frame| *frame == name)
            .or(prefixed.first().copied().filter(|_| prefixed.len() == 1))
    }

    pub fn pose_source<'c>(
        &'c self,
        wanted: &'c Columns,
        name: &str,
        report: Report,
    ) -> Result<PoseSource<'c>> {
        let posed =
            || (0..self.topics.len()).filter_map(|index| Some((index, PoseFields::of(&self.topics[index])?)));
        let choices = || {
            let topics = list(posed().map(|(index, _)| self.topics[index].name.as_str()));
            format!("Topics with a position: {topics}. Frames of tf: {}", list(self.frames()))
                .replace(": .", ": none.")
                + if self.links.is_empty() { "none" } else { "" }
        };
        let root = if wanted.is_odometry { "odom" } else { "map" };
        let Some(asked) = wanted
            .pose_topic()
            .filter(|asked| self.topic_named(asked).is_none_or(|index| self.topics[index].tf.is_none()))
        else {
            let is_on_earth = wanted.is_degrees() || wanted.table_crs.is_some() || wanted.crs.is_some();
            let suits = |(index, fields): &(usize, PoseFields)| {
                let Topic { type_name, reference_frame, times, .. } = &self.topics[*index];
                let is_pose = type_name.contains("Pose") || type_name.ends_with("Odometry");
                times.count > 1
                    && match wanted.is_odometry {
                        true => type_name.ends_with("Odometry"),
                        false if is_on_earth => fields.are_degrees,
                        false => {
                            is_pose
                                && (self.links.values().all(|link| link.is_fixed) || reference_frame == root)
                        }
                    }
            };
            let mut suitable: Vec<_> = posed().filter(suits).collect();
            let has_gps = is_on_earth && !wanted.is_odometry && !suitable.is_empty();
            if let Some(root) =
                self.frame_like(root).filter(|_| !has_gps && self.links.values().any(|link| !link.is_fixed))
            {
                return Ok(PoseSource::Tf(root, None));
            }
            let Some((index, fields)) = suitable.pop().filter(|_| suitable.is_empty()) else {
                bail!(
                    "say where the positions are, with --pose /TOPIC or --pose FRAME:FRAME, as no one source is plain. {}",
                    choices()
                )
            };
            report.note(format_args!(
                "{name}: taking the positions from {} (--pose overrides this)",
                quoted(&self.topics[index].name)
            ));
            if !wanted.is_odometry && self.topics[index].reference_frame.rsplit('/').next() == Some("odom") {
                report.warn(format_args!(
                    "{name}: its only positions are odometry, which drifts and may not be in the plan's frame. \
                     `drumhead slam --smooth` corrects it; if it is exact, say so by naming it with --pose"
                ));
            }
            return Ok(PoseSource::Topic(index, fields, Some("")));
        };
        let (asked, onward) = asked
            .split_once(':')
            .map_or((asked, None), |(from, to)| (from, Some(to.trim_start_matches('/'))));
        if let (from, Some(to)) =
            (asked, onward.filter(|_| !asked.starts_with('/') || self.topic_named(asked).is_none()))
        {
            let frame = |name: &str| {
                self.frame_like(name.trim_start_matches('/'))
                    .with_context(|| format!("tf has no frame {}. {}", quoted(name), choices()))
            };
            return Ok(PoseSource::Tf(frame(from)?, (!to.is_empty()).then(|| frame(to)).transpose()?));
        }
        let found = posed().find(|(index, _)| Some(*index) == self.topic_named(asked));
        let (index, fields) = found.with_context(|| {
            format!("--pose {} is no file, and no topic with a position. {}", quoted(asked), choices())
        })?;
        let frame = &self.topics[index].reference_frame;
        if wanted.space.is_some()
            && !fields.are_degrees
            && self.links.get(frame).is_some_and(|link| link.parent == "map")
        {
            report.warn(format_args!(
                "{name}: the positions of {} are in the frame {}, and not in \"map\"; leave out --pose for tf's, which are{}",
                quoted(asked),
                quoted(frame),
                if wanted.is_odometry { ", or give --start" } else { "" }
            ));
        }
        Ok(PoseSource::Topic(index, fields, onward))
    }

    /// The static links from the frame whose pose a topic gives to another, if there are any.
    pub fn mounting<'c>(&'c self, topic: &'c Topic, to: &str) -> Option<(Vec<Step<'c>>, &'c str)> {
        let own = topic.frames.first().filter(|frame| **frame != topic.reference_frame).map(String::as_str);
        let (from, to) = (own.or_else(|| self.base())?, self.frames().find(|frame| *frame == to)?);
        let steps = self.steps(from, to).ok()?;
        (!steps.is_empty() && steps.iter().all(|step| step.fixed.is_some()) && to != topic.reference_frame)
            .then_some((steps, to))
    }

    /// The links from the odometry's frame to another. With `is_placed`, the odometry is first put where tf first has it in
    /// the map.
    pub fn odometry_steps<'c>(
        &'c self,
        from: &'c str,
        to: &'c str,
        is_placed: bool,
    ) -> Result<Vec<Step<'c>>> {
        let link =
            self.links.get(from).filter(|link| is_placed && Some(&*link.parent) == self.frame_like("map"));
        let start = link.map(|link| Step { child: from, link, is_inverse: false, fixed: Some(link.first) });
        Ok(start.into_iter().chain(self.steps(from, to)?).collect())
    }

    fn base(&self) -> Option<&str> {
        BASES.into_iter().find_map(|base| self.frame_like(base))
    }

    /// A frame, its parent, and so on. It ends even if they make a ring.
    fn ancestry<'c>(&'c self, frame: &'c str) -> Vec<&'c str> {
        std::iter::successors(Some(frame), |frame| Some(&self.links.get(*frame)?.parent))
            .take(self.links.len() + 1)
            .collect()
    }

    /// The frame in which to place a topic's readings, whose own is `frame`.
    pub fn sensor_frame<'c>(
        &'c self,
        topic: &str,
        frame: &str,
        name: &str,
        report: Report,
    ) -> Result<&'c str> {
        let base = self.base();
        // A reading that is given in the map's or the odometry's frame was still taken on the robot.
        let is_world = |frame: &str| {
            base.is_some_and(|base| self.ancestry(base).contains(&frame)) && !frame.contains("base_")
        };
        let known = self.frames().find(|known| *known == frame);
        if let Some(own) = known.filter(|own| !is_world(own)) {
            return Ok(own);
        }
        let base = base.with_context(|| {
            format!(
                "tf does not say where {} is; name its frame, as in --pose map:FRAME. The frames are {}",
                quoted(topic),
                list(self.frames())
            )
        })?;
        match (frame, known) {
            ("", _) | (_, Some(_)) => report.note(format_args!("{name}: placing {} at {}", quoted(topic), quoted(base))),
            _ => report.warn(format_args!(
                "{name}: tf lacks the frame {} of {}, so its readings are placed at {}; record /tf_static, or give --pose map:FRAME",
                quoted(frame),
                quoted(topic),
                quoted(base)
            )),
        }
        Ok(base)
    }

    /// The links from one frame to another, by way of the nearest that both hang from.
    pub fn steps<'c>(&'c self, from: &'c str, to: &'c str) -> Result<Vec<Step<'c>>> {
        let [up, down] = [from, to].map(|frame| self.ancestry(frame));
        let common = up.iter().find(|frame| down.contains(frame)).with_context(|| {
            format!(
                "tf has no way from {} to {}; record /tf_static too, or give other frames with --pose",
                quoted(from),
                quoted(to)
            )
        })?;
        let below = |frames: &[&'c str], is_inverse: bool| -> Vec<Step<'c>> {
            let step = |&child: &&'c str| {
                let link = self.links.get(child)?;
                Some(Step { child, link, is_inverse, fixed: link.is_fixed.then_some(link.latest) })
            };
            frames.iter().take_while(|frame| *frame != common).filter_map(step).collect()
        };
        let steps: Vec<Step<'c>> =
            below(&up, true).into_iter().chain(below(&down, false).into_iter().rev()).collect();
        for Step { child, link, .. } in &steps {
            ensure!(
                link.rival.is_none(),
                "in tf, {} has two parents, {} and {}; take the positions from a topic with --pose",
                quoted(child),
                quoted(&link.parent),
                quoted(link.rival.as_deref().unwrap_or_default())
            );
        }
        Ok(steps)
    }
}
