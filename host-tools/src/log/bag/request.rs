//! From the columns that are wanted to a bag's streams, joined.

use super::Bag;
use super::catalogue::{MOST_FRAMES, Times};
use super::poses::{self, PoseFields, PoseSource, Step};
use super::streams::{Quantity, Selection};
use super::tf::{self, Chain, Motion};
use crate::log::Columns;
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
    /// Whether its numbers are a transform's, and not a row's.
    is_transform: bool,
}

/// Where the positions of a stream's records come from.
enum Placing<'c> {
    /// From the record itself, or from nowhere.
    Own,
    Topic(Part),
    /// By tf's links to a frame, which may start from the whole poses of a topic.
    Tf(Option<Part>, Vec<Step<'c>>, &'c str),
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
            if is_tesla && !columns.is_odometry && !units.iter().flatten().any(|unit| unit == "t") {
                report.note(format_args!(
                    "{name}: a MagneticField is in tesla, and so are its model and its map"
                ));
            }
            if is_tesla
                && field.role == Role::Value
                && field.name.ends_with(".x")
                && !columns.covariates.is_magnetometer
                && !columns.is_odometry
            {
                report.warn(format_args!(
                    "{name}: {} turns with the robot, so its map means little; name x, y and z with --magnetometer",
                    quoted(&field.name)
                ));
            }
            units[field.slot] = Some(if is_tesla { "t" } else { "" }.to_owned());
            self.add_field(field, topic, quantity, &mut readings, &mut contexts)?;
        }

        let source = self.source(request, name, report)?;
        let mut placed = Vec::new();
        for reading in &readings {
            for (reading, frame) in self.by_frame(
                reading,
                matches!(source, Some(PoseSource::Tf(_, None) | PoseSource::Topic(.., Some("")))),
            )? {
                let placing =
                    self.placing(source.as_ref(), (&reading.what, frame), yaw_slot, request, (name, report))?;
                placed.push((reading, placing));
            }
        }
        // With no readings, or for odometry, each pose makes a row too.
        let mut pose_rows = None;
        if placed.is_empty() || (columns.is_odometry && request.has_position) {
            let frame = placed.iter().find_map(|(_, placing)| {
                if let Placing::Tf(.., frame) = placing { Some(*frame) } else { None }
            });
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
                    Placing::Tf(lead, steps, frame) => {
                        let moving = steps
                            .iter()
                            .filter(|step| step.fixed.is_none())
                            .max_by_key(|step| step.link.times.count);
                        let part = lead
                            .clone()
                            .or(moving.map(link_part))
                            .context("tf never moves the robot; name a topic with --pose")?;
                        (Part { slots: Vec::new(), ..part }, Placing::Tf(lead, steps, frame))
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
                Placing::Tf(lead, steps, _) => {
                    parts.extend(lead.clone());
                    parts.extend(steps.iter().filter(|step| step.fixed.is_none()).map(link_part));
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
        Part {
            what,
            selection,
            slots,
            times: self.catalogue.topics[topic].times,
            position: None,
            is_transform: false,
        }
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
        Ok(Some(PoseSource::Topic(topics[0], PoseFields { coordinates, are_degrees, yaw, fix }, None)))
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
                let Columns { is_odometry, space, .. } = request.columns;
                if *is_odometry {
                    report.note(format_args!(
                        "{name}: following the frame {}, by its odometry in {}",
                        quoted(to),
                        quoted(from)
                    ));
                }
                Ok(Placing::Tf(
                    None,
                    self.catalogue.odometry_steps(from, to, *is_odometry && space.is_some())?,
                    to,
                ))
            }
            Some(PoseSource::Topic(index, PoseFields { coordinates, are_degrees, yaw, fix }, onward)) => {
                let (own, to) = (&self.catalogue.topics[*index], onward.filter(|to| !to.is_empty()));
                let whole = match (yaw, &coordinates[..]) {
                    (Some(Quantity::Yaw(rotation)), [_, _, _]) => {
                        Some(coordinates.iter().chain(&**rotation).cloned().map(Quantity::Number))
                    }
                    _ => None,
                };
                match (whole.zip(self.catalogue.mounting(own, to.unwrap_or(frame))), onward) {
        (Some((whole, (steps, to))), Some(_)) => {
            let lead = self.part(format!("pose on {}", quoted(&own.name)), *index, whole.collect(), (0..7).collect());
            return Ok(Placing::Tf(Some(Part { is_transform: true, ..lead }), steps, to));
        }
        (Some((_, (steps, to))), None) if steps.iter().any(|step| tf::is_displacing(step.link.latest)) => report.warn(format_args!(
            "{name}: {} is placed at the pose on {}, though tf mounts it apart; to allow for that, give --pose {}:{}",
            quoted(topic),
            quoted(&own.name),
            own.name.escape_debug(),
            to.escape_debug()
        )),
        (None, _) if to.is_some() => bail!("tf has no static way from the whole pose on {} to {}", quoted(&own.name), quoted(to.unwrap_or_default())),
        _ => {}
    }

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
                    is_transform: false,
                }))
            }
        }
    }
}

fn link_part(&Step { child, link, .. }: &Step<'_>) -> Part {
    let what = format!("transform from {} to {}", quoted(&link.parent), quoted(child));
    Part {
        what,
        selection: Selection::Link(child.to_owned()),
        slots: (0..7).collect(),
        times: link.times,
        position: None,
        is_transform: true,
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
        let width =
            if part.is_transform && !part.slots.is_empty() { part.slots.len() } else { self.request.width };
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
            None if !part.is_transform => records.missing = columns.missing_numbers(),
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
            Placing::Tf(lead, steps, frame) => {
                let moving = |part: &Part| {
                    let slots = part.slots.clone();
                    let samples = filtered(self.stream(part, report)?, move |record| record.has_all(&slots));
                    Series::new(&part.what, samples, self.request.columns.max_gap, report).map(Motion::Moving)
                };
                let link = |step: &Step<'_>| {
                    Ok((
                        step.fixed
                            .map_or_else(|| moving(&link_part(step)), |fixed| Ok(Motion::Fixed(fixed)))?,
                        step.is_inverse,
                    ))
                };
                let lead = lead.iter().map(|part| Ok((moving(part)?, false)));
                contexts.push(Box::new(Chain {
                    links: lead.chain(steps.iter().map(link)).collect::<Result<_>>()?,
                    dimensions: self.request.columns.dimensions(),
                    yaw_slot: self.yaw_slot,
                    tilt_warning: Some((report, quoted(frame))),
                }));
            }
        }
        for context in self.contexts {
            contexts.push(self.interpolated(context, report)?);
        }
        Ok(joined(self.stream(part, report)?, contexts, report))
    }
}
