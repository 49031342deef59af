//! From the columns that are wanted to a bag's streams, joined.

use super::Bag;
use super::catalogue::{MOST_FRAMES, Times};
use super::poses::{self, PoseFields, PoseSource, Step};
use super::streams::{Quantity, Selection};
use super::tf::{Chain, Motion};
use crate::log::join::{Context, Interpolated, Series, joined, merged};
use crate::log::position::PositionReader;
use crate::log::record::{Stream, filtered};
use crate::log::request::{Field, Opened, PositionNames, Request, Role};
use crate::log::time::checked;
use crate::report::{Report, list, quoted};
use anyhow::{Context as _, Result, anyhow, bail, ensure};

/// In seconds. Stamps that are further than this from when they were logged are of another clock, such as a simulation's.
const LONGEST_DELAY: f64 = 2.0;

/// A stream, and the slots that its numbers go to.
#[derive(Clone)]
struct Part {
    what: String,
    selection: Selection,
    slots: Vec<usize>,
    times: Times,
    /// If its first numbers are the position: whether that is in degrees.
    position: Option<bool>,
}

/// Where the positions of a stream's records come from.
enum Placing<'c> {
    /// From the record itself, or from nowhere.
    Own,
    Topic(Part),
    Tf(Vec<Step<'c>>, &'c str),
}

impl Bag {
    pub(in crate::log) fn records(
        &self,
        request: &Request<'_>,
        name: &str,
        report: Report,
    ) -> Result<Opened> {
        self.warnings().for_each(|warning| report.warn(warning));
        let columns = request.columns;
        ensure!(
            columns.time.as_deref().is_none_or(|time| ["log", "stamp"].contains(&time)),
            "in a bag, --time is stamp for each message's own, or log for when it was recorded"
        );
        let mut units: Vec<Option<String>> = vec![None; request.width];
        request.position_slots().into_iter().for_each(|slot| units[slot] = Some(String::new()));
        let (mut readings, mut contexts, mut yaw_slot) = (Vec::<Part>::new(), Vec::new(), None);
        for field in &request.fields {
            let (topic, quantity) = match self.quantity(&field.name, field.role) {
                Ok(found) => found,
                Err(_) if field.is_yaw_of_pose() && request.has_position => {
                    (yaw_slot, units[field.slot]) = (Some(field.slot), Some(String::new()));
                    continue;
                }
                Err(_) if field.is_optional => continue,
                Err(error) => return Err(error.context(columns.flag_of(&field.name))),
            };
            let is_tesla = self.catalogue.topics[topic].type_name.ends_with("/MagneticField");
            units[field.slot] = Some(if is_tesla { "t" } else { "" }.to_owned());
            self.add_field(field, topic, quantity, &mut readings, &mut contexts)?;
        }

        let source = self.source(request, name, report)?;
        let mut placed = Vec::new();
        for reading in &readings {
            for (reading, frame) in self.by_frame(reading, matches!(source, Some(PoseSource::Tf(_, None))))? {
                let placing =
                    self.placing(source.as_ref(), (&reading.what, frame), yaw_slot, request, (name, report))?;
                placed.push((reading, placing));
            }
        }
        // With no readings, or for odometry, each pose makes a row too.
        let mut pose_rows = None;
        if placed.is_empty() || (columns.is_odometry && request.has_position) {
            let frame =
                placed.iter().find_map(
                    |(_, placing)| if let Placing::Tf(_, frame) = placing { Some(*frame) } else { None },
                );
            let report = if placed.is_empty() { report } else { Report::SILENT };
            pose_rows = Some(
                match self.placing(
                    source.as_ref(),
                    ("the robot", frame.unwrap_or_default()),
                    yaw_slot,
                    request,
                    (name, report),
                )? {
                    Placing::Topic(part) => (part, Placing::Own),
                    Placing::Tf(steps, frame) => {
                        let moving = steps
                            .iter()
                            .filter(|(_, link, _)| !link.is_fixed)
                            .max_by_key(|(_, link, _)| link.times.count);
                        let part =
                            link_part(moving.context("tf never moves the robot; name a topic with --pose")?);
                        (Part { slots: Vec::new(), ..part }, Placing::Tf(steps, frame))
                    }
                    Placing::Own => {
                        bail!("say what to read, as in --value /TOPIC.FIELD. {}", self.list_topics())
                    }
                },
            );
        }

        let mut parts = contexts.clone();
        for (part, placing) in placed.iter().chain(&pose_rows) {
            parts.push(part.clone());
            match placing {
                Placing::Own => {}
                Placing::Topic(part) => parts.push(part.clone()),
                Placing::Tf(steps, _) => {
                    parts.extend(steps.iter().filter(|(_, link, _)| !link.is_fixed).map(link_part))
                }
            }
        }
        self.spools.prepare(&self.catalogue, parts.iter().map(|part| &part.selection))?;
        // A message with no stamp has only the time at which it was logged, and the others' must be of that clock.
        let is_one_clock = |part: &Part| !part.times.has_stamps() || part.times.delay.abs() <= LONGEST_DELAY;
        let uses_stamps = columns.time.as_deref() != Some("log")
            && (parts.iter().all(|part| part.times.has_stamps()) || parts.iter().all(is_one_clock));
        let opener = Opener { bag: self, request, uses_stamps, yaw_slot, contexts: &contexts };
        let mut streams = Vec::new();
        for (index, (part, placing)) in placed.iter().enumerate() {
            streams.push(opener.joined(part, placing, if index == 0 { report } else { Report::SILENT })?);
        }
        if let Some((part, placing)) = &pose_rows {
            let rows =
                opener.joined(part, placing, if placed.is_empty() { report } else { Report::SILENT })?;
            streams.push(filtered(rows, |record| record.fault.is_none()));
        }
        let are_degrees = parts.iter().any(|part| part.position == Some(true));
        Ok(Opened {
            records: merged(streams)?,
            units,
            position_names: PositionNames {
                are_degrees,
                has_crs: columns.crs.is_some(),
                ..Default::default()
            },
            clock: None,
        })
    }

    /// The topic and the number that a name such as `/imu.linear_acceleration.x` means.
    fn quantity(&self, name: &str, role: Role) -> Result<(usize, Quantity)> {
        let splits = name.match_indices(['.', '/']).map(|(at, _)| at).chain([name.len()]);
        let found = splits.rev().find_map(|at| Some((self.catalogue.topic_named(&name[..at])?, &name[at..])));
        let (index, path) = found.with_context(|| {
            format!("{} starts with no topic of this bag. {}", quoted(name), self.list_topics())
        })?;
        let topic = &self.catalogue.topics[index];
        let find = || {
            let schema = topic.schema.as_ref().map_err(|why| anyhow!("{why}"))?;
            ensure!(topic.times.count > 0, "it has no messages");
            let (numbers, path) = (schema.numeric_fields(), path.trim_start_matches(['.', '/']));
            let yaw = match path.strip_suffix("yaw").filter(|_| schema.find(path).is_err()) {
                Some(quaternion) => poses::quaternion_yaw(schema, quaternion),
                None if role == Role::Yaw => [path, "orientation"]
                    .into_iter()
                    .take(1 + usize::from(path.is_empty()))
                    .find_map(|path| poses::quaternion_yaw(schema, path)),
                None => None,
            };
            if let Some(yaw) =
                yaw.or_else(|| PoseFields::of(topic).filter(|_| role == Role::Yaw && path.is_empty())?.yaw)
            {
                return Ok(yaw);
            }
            let found = schema.find(if let ("", [only]) = (path, &numbers[..]) { only } else { path })?;
            ensure!(
                found.kind.size().is_some(),
                "{} is not a number. Its numbers are {}",
                quoted(name),
                list(numbers.iter().map(String::as_str))
            );
            Ok(Quantity::Number(found))
        };
        Ok((index, find().with_context(|| quoted(&topic.name))?))
    }

    fn part(&self, what: String, topic: usize, quantities: Vec<Quantity>, slots: Vec<usize>) -> Part {
        let selection = Selection::Fields { topic, frame: None, quantities, fix: None };
        Part { what, selection, slots, times: self.catalogue.topics[topic].times, position: None }
    }

    /// Puts a field with the readings of its topic, or else makes it a stream of its own.
    fn add_field(
        &self,
        field: &Field,
        topic: usize,
        quantity: Quantity,
        readings: &mut Vec<Part>,
        contexts: &mut Vec<Part>,
    ) -> Result<()> {
        for Part { selection, slots, .. } in readings.iter_mut() {
            if let Selection::Fields { topic: own, quantities, .. } = selection
                && *own == topic
            {
                quantities.push(quantity);
                slots.push(field.slot);
                return Ok(());
            }
        }
        let part = |what: String| self.part(what, topic, vec![quantity], vec![field.slot]);
        match field.role {
            Role::Value => readings.push(part(self.catalogue.topics[topic].name.clone())),
            Role::Context | Role::Yaw | Role::Extra => contexts.push(part(quoted(&field.name))),
            Role::Companion => bail!("{} must be on the topic of its readings", quoted(&field.name)),
        }
        Ok(())
    }

    fn source<'c>(
        &'c self,
        request: &Request<'c>,
        name: &str,
        report: Report,
    ) -> Result<Option<PoseSource<'c>>> {
        let axes = request.columns.axes();
        if !request.has_position {
            return Ok(None);
        }
        if axes.iter().all(Option::is_none) {
            return self.catalogue.pose_source(request.columns, name, report).map(Some);
        }
        let (mut topics, mut coordinates) = (Vec::new(), Vec::new());
        for axis in &axes {
            let axis = axis.context("in a bag, name a field for every coordinate or for none")?;
            let (topic, Quantity::Number(path)) = self.quantity(axis, Role::Value)? else {
                bail!("a yaw is no coordinate")
            };
            topics.push(topic);
            coordinates.push(path);
        }
        ensure!(
            topics.iter().all(|&topic| topic == topics[0]),
            "the coordinates must be fields of one topic"
        );
        let topic = &self.catalogue.topics[topics[0]];
        let usual = PoseFields::of(topic).filter(|usual| usual.coordinates[0] == coordinates[0]);
        let (are_degrees, yaw, fix) =
            usual.map_or((false, None, None), |usual| (usual.are_degrees, usual.yaw, usual.fix));
        Ok(Some(PoseSource::Topic(topics[0], PoseFields { coordinates, are_degrees, yaw, fix })))
    }

    /// A topic's readings as one stream, or if they are `placed` by their frames as one for each.
    fn by_frame(&self, reading: &Part, placed: bool) -> Result<Vec<(Part, &str)>> {
        let Selection::Fields { topic, .. } = reading.selection else { return Ok(Vec::new()) };
        let frames = &self.catalogue.topics[topic].frames;
        if !placed || frames.len() < 2 {
            return Ok(vec![(reading.clone(), frames.first().map_or("", String::as_str))]);
        }
        ensure!(
            frames.len() <= MOST_FRAMES,
            "{} is in over the limit of {MOST_FRAMES} frames; name one with --pose map:FRAME",
            quoted(&reading.what)
        );
        let in_frame = |own: &String| {
            let mut part = reading.clone();
            if let Selection::Fields { frame, .. } = &mut part.selection {
                *frame = Some(own.clone());
            }
            part
        };
        Ok(frames.iter().map(|frame| (in_frame(frame), frame.as_str())).collect())
    }

    fn placing<'c>(
        &'c self,
        source: Option<&PoseSource<'c>>,
        (topic, frame): (&str, &str),
        yaw_slot: Option<usize>,
        request: &Request<'_>,
        (name, report): (&str, Report),
    ) -> Result<Placing<'c>> {
        let mut slots = request.position_slots();
        match source {
            None => Ok(Placing::Own),
            Some(&PoseSource::Tf(from, to)) => {
                ensure!(
                    slots.len() <= 3 && !request.columns.is_degrees(),
                    "tf's positions are x, y and z in metres, and this table's are not; name a topic with --pose"
                );
                let to = to.map_or_else(|| self.catalogue.sensor_frame(topic, frame, name, report), Ok)?;
                Ok(Placing::Tf(self.catalogue.steps(from, to)?, to))
            }
            Some(PoseSource::Topic(index, PoseFields { coordinates, are_degrees, yaw, fix })) => {
                let topic = quoted(&self.catalogue.topics[*index].name);
                let coordinates = coordinates
                    .get(..slots.len())
                    .with_context(|| format!("{topic} has too few coordinates for this table"))?;
                let mut quantities: Vec<Quantity> =
                    coordinates.iter().cloned().map(Quantity::Number).collect();
                if let Some(slot) = yaw_slot {
                    quantities.push(yaw.clone().with_context(|| {
                        format!("{topic} has no orientation; name one with --yaw /TOPIC.FIELD")
                    })?);
                    slots.push(slot);
                }
                let selection =
                    Selection::Fields { topic: *index, frame: None, quantities, fix: fix.clone() };
                let times = self.catalogue.topics[*index].times;
                Ok(Placing::Topic(Part {
                    what: format!("position on {topic}"),
                    selection,
                    slots,
                    times,
                    position: Some(*are_degrees),
                }))
            }
        }
    }
}

fn link_part(&(child, link, _): &Step<'_>) -> Part {
    let what = format!("transform from {} to {}", quoted(&link.parent), quoted(child));
    Part {
        what,
        selection: Selection::Link(child.to_owned()),
        slots: (0..7).collect(),
        times: link.times,
        position: None,
    }
}

/// Opens streams that have been prepared.
struct Opener<'a> {
    bag: &'a Bag,
    request: &'a Request<'a>,
    uses_stamps: bool,
    yaw_slot: Option<usize>,
    contexts: &'a [Part],
}

impl Opener<'_> {
    fn stream(&self, part: &Part, report: Report) -> Result<Stream> {
        let (columns, uses_stamps) = (self.request.columns, self.uses_stamps && part.times.has_stamps());
        let is_link = matches!(part.selection, Selection::Link(_));
        let width = if is_link && !part.slots.is_empty() { part.slots.len() } else { self.request.width };
        let mut records = self.bag.spools.open(&part.selection, &part.slots, width, uses_stamps)?;
        match part.position {
            Some(are_degrees) => {
                records.positions = Some(PositionReader::new(
                    columns,
                    &vec![None; columns.dimensions()],
                    are_degrees,
                    report,
                )?)
            }
            None if !is_link => records.missing = columns.missing_numbers(),
            None => {}
        }
        Ok(checked(Box::new(records)))
    }

    fn interpolated(&self, part: &Part, report: Report) -> Result<Box<dyn Context>> {
        let slots = part.slots.clone();
        let samples = filtered(self.stream(part, report)?, move |record| record.has_all(&slots));
        Interpolated::of(&part.what, samples, &part.slots, self.request, report)
    }

    fn joined(&self, part: &Part, placing: &Placing<'_>, report: Report) -> Result<Stream> {
        let mut contexts = Vec::new();
        match placing {
            Placing::Own => {}
            Placing::Topic(poses) => contexts.push(self.interpolated(poses, report)?),
            Placing::Tf(steps, frame) => {
                let link = |step @ (_, link, is_inverse): &Step<'_>| {
                    let part = link_part(step);
                    let series = || {
                        Series::new(
                            &part.what,
                            self.stream(&part, report)?,
                            self.request.columns.max_gap,
                            report,
                        )
                    };
                    Ok((
                        if link.is_fixed { Motion::Fixed(link.latest) } else { Motion::Moving(series()?) },
                        *is_inverse,
                    ))
                };
                contexts.push(Box::new(Chain {
                    links: steps.iter().map(link).collect::<Result<_>>()?,
                    dimensions: self.request.columns.dimensions(),
                    yaw_slot: self.yaw_slot,
                    tilt_warning: Some((report, quoted(frame))),
                }));
            }
        }
        for context in self.contexts {
            contexts.push(self.interpolated(context, report)?);
        }
        Ok(joined(self.stream(part, report)?, contexts))
    }
}
