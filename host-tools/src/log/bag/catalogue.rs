//! What a bag holds, from one pass over it. Its index is not used, as a bag that was cut short has none.

use super::cdr::{Cursor, HeaderPaths};
use super::file::{Ending, each_record};
use super::schema::Schema;
use super::tf::{TfPaths, Transform};
use crate::report::quoted;
use anyhow::{Result, bail, ensure};
use mcap::McapError;
use mcap::records::Record;
use std::collections::{BTreeMap, HashMap};
use std::path::{Path, PathBuf};

const MOST_TOPICS: usize = 4096;
const MOST_LINKS: usize = 4096;
/// The most frames that one topic's messages may be in.
pub(super) const MOST_FRAMES: usize = 16;
/// The most bytes of definitions in one file.
const MOST_DEFINED: usize = 1 << 26;

/// When some messages were logged and stamped.
#[derive(Clone, Copy, Default)]
pub(super) struct Times {
    pub count: u64,
    /// The first and the last, in seconds.
    pub logged: [f64; 2],
    /// How many had a stamp that was not zero, and the first and the latest of those.
    stamped: u64,
    stamps: [f64; 2],
    /// How long after its stamp that one was logged.
    pub delay: f64,
}

impl Times {
    fn add(&mut self, logged: f64, stamp: Option<f64>) {
        self.logged = if self.count == 0 {
            [logged; 2]
        } else {
            [self.logged[0].min(logged), self.logged[1].max(logged)]
        };
        self.count += 1;
        if let Some(stamp) = stamp.filter(|&stamp| stamp != 0.0) {
            self.stamps = [if self.stamped == 0 { stamp } else { self.stamps[0] }, stamp];
            (self.stamped, self.delay) = (self.stamped + 1, logged - stamp);
        }
    }

    /// Whether its stamps are set, and run.
    pub fn has_stamps(&self) -> bool {
        2 * self.stamped >= self.count && (self.stamped < 2 || self.stamps[0] != self.stamps[1])
    }
}

pub(super) struct Topic {
    pub name: String,
    pub type_name: String,
    /// The error says why its messages cannot be read.
    pub schema: Result<Schema, String>,
    pub header: Option<HeaderPaths>,
    pub tf: Option<TfPaths>,
    pub times: Times,
    /// Its messages' own frames. There is one more than the limit if they are too many.
    pub frames: Vec<String>,
    /// The frame that the latest message's numbers were given in.
    pub reference_frame: String,
}

/// How a frame of tf hangs from its parent.
pub(super) struct Link {
    pub parent: String,
    /// Another frame that claimed to be its parent.
    pub rival: Option<String>,
    pub first: Transform,
    pub latest: Transform,
    /// Whether it is static, or has never changed.
    pub is_fixed: bool,
    pub times: Times,
}

pub(super) struct BagFile {
    path: PathBuf,
    checks_first: bool,
    /// How many of its messages can be trusted.
    trusted: u64,
    /// The topic of each channel.
    channels: HashMap<u16, usize>,
    pub warning: Option<String>,
}

#[derive(Default)]
pub(super) struct Catalogue {
    pub files: Vec<BagFile>,
    pub topics: Vec<Topic>,
    /// By the child's name.
    pub links: BTreeMap<String, Link>,
}

/// A message, with its number in the bag and the second at which it was logged.
pub(super) struct Message<'m> {
    pub topic: usize,
    pub number: u64,
    pub logged: f64,
    pub bytes: &'m [u8],
}

impl Catalogue {
    pub fn read(paths: Vec<PathBuf>) -> Result<Self> {
        let (mut catalogue, mut damaged) = (Self::default(), Vec::new());
        while let Some(path) = paths.get(catalogue.files.len()) {
            let checks_first = damaged.contains(path);
            // A damaged chunk shows only after its messages have been taken in, so all is read again without them.
            if catalogue.add_file(path, checks_first)? && !checks_first {
                damaged.push(path.clone());
                catalogue = Self::default();
            }
        }
        if catalogue.topics.iter().all(|topic| topic.times.count == 0) {
            let warning = catalogue.files.iter().find_map(|file| file.warning.as_ref());
            bail!(
                "the bag has no messages{}",
                warning.map(|warning| format!(": {warning}")).unwrap_or_default()
            );
        }
        Ok(catalogue)
    }

    /// Says whether the file is damaged.
    fn add_file(&mut self, path: &Path, checks_first: bool) -> Result<bool> {
        let (mut schemas, mut channels, mut count, mut defined) = (HashMap::new(), HashMap::new(), 0_u64, 0);
        let ending = each_record(path, checks_first, |record| {
            match record {
                Record::Schema { header, data } => {
                    defined += data.len() + header.name.len() + header.encoding.len();
                    ensure!(
                        defined <= MOST_DEFINED,
                        "its definitions are over the limit of {} MiB",
                        MOST_DEFINED >> 20
                    );
                    schemas.insert(header.id, (header, data.into_owned()));
                }
                Record::Channel(channel) => {
                    let schema = schemas
                        .get(&channel.schema_id)
                        .map(|(header, data)| (&*header.name, &*header.encoding, &data[..]));
                    channels.insert(
                        channel.id,
                        self.topic(channel.topic, &channel.message_encoding, schema.unwrap_or_default())?,
                    );
                }
                Record::Message { header, data } => {
                    count += 1;
                    if let Some(&topic) = channels.get(&header.channel_id) {
                        self.add_message(topic, seconds(header.log_time), &data)?;
                    }
                }
                _ => {}
            }
            Ok(())
        })?;
        let trusted = count.saturating_sub(u64::from(matches!(ending, Ending::Zeros)));
        let fault = match &ending {
            Ending::Whole => None,
            Ending::Cut | Ending::Zeros => Some("is cut short".to_owned()),
            Ending::Damaged(error @ (McapError::RecordTooLarge { .. } | McapError::ChunkTooLarge(_))) => {
                Some(format!("is damaged, or has a record over the limit of 256 MiB ({error})"))
            }
            Ending::Damaged(error) => Some(format!(
                "is damaged ({})",
                error.to_string().lines().next().unwrap_or_default().escape_debug()
            )),
        };
        let name = path.file_name().unwrap_or_default().display();
        let warning =
            fault.map(|fault| format!("{name} {fault}, and only its first {trusted} messages can be read"));
        self.files.push(BagFile { path: path.to_owned(), checks_first, trusted, channels, warning });
        Ok(matches!(ending, Ending::Damaged(_)))
    }

    /// The index of a topic, which is added if it is new.
    fn topic(
        &mut self,
        name: String,
        encoding: &str,
        (type_name, language, definition): (&str, &str, &[u8]),
    ) -> Result<usize> {
        if let Some(index) =
            self.topics.iter().position(|topic| topic.name == name && topic.type_name == type_name)
        {
            return Ok(index);
        }
        ensure!(self.topics.len() < MOST_TOPICS, "it has over the limit of {MOST_TOPICS} topics");
        let schema = match encoding {
            "cdr" => Schema::parse(type_name, language, definition).map_err(|error| error.to_string()),
            "ros1" => Err(format!(
                "it is from ROS 1; convert the original bag with {}",
                crate::files::text::CONVERT_BAG
            )),
            _ => Err(format!("its messages are in {}, and not ROS 2's CDR", quoted(encoding))),
        };
        let header = schema.as_ref().ok().map(|schema| HeaderPaths::of(schema, schema.root()));
        let is_tf = matches!(name.rsplit('/').next(), Some("tf" | "tf_static"));
        let tf = schema.as_ref().ok().filter(|_| is_tf).and_then(TfPaths::of);
        let (type_name, times, frames) = (type_name.to_owned(), Times::default(), Vec::new());
        self.topics.push(Topic {
            name,
            type_name,
            schema,
            header,
            tf,
            times,
            frames,
            reference_frame: String::new(),
        });
        Ok(self.topics.len() - 1)
    }

    fn add_message(&mut self, topic: usize, logged: f64, bytes: &[u8]) -> Result<()> {
        let topic = &mut self.topics[topic];
        let cursor = topic.schema.as_ref().ok().and_then(|schema| Cursor::new(schema, bytes));
        let message = cursor.zip(topic.header.as_ref());
        topic.times.add(logged, message.and_then(|(cursor, header)| header.stamp(cursor)));
        let Some((cursor, header)) = message else { return Ok(()) };
        let frame = header.own_frame(cursor);
        if topic.frames.len() <= MOST_FRAMES && !topic.frames.iter().any(|known| known == frame) {
            topic.frames.push(frame.to_owned());
        }
        header.frame(cursor).clone_into(&mut topic.reference_frame);
        for stamped in topic.tf.iter().flat_map(|tf| tf.transforms(cursor)) {
            if !self.links.contains_key(stamped.child) {
                ensure!(self.links.len() < MOST_LINKS, "its tf has over the limit of {MOST_LINKS} frames");
                let (parent, latest) = (stamped.parent.to_owned(), stamped.transform);
                self.links.insert(
                    stamped.child.to_owned(),
                    Link {
                        parent,
                        rival: None,
                        first: latest,
                        latest,
                        is_fixed: true,
                        times: Times::default(),
                    },
                );
            }
            let Some(link) = self.links.get_mut(stamped.child) else { continue };
            if link.parent != stamped.parent {
                link.rival.get_or_insert_with(|| stamped.parent.to_owned());
            }
            link.is_fixed &= topic.name.ends_with("tf_static") || link.latest == stamped.transform;
            link.latest = stamped.transform;
            link.times.add(logged, Some(stamped.stamp));
        }
        Ok(())
    }

    /// Hands over each message that can be trusted.
    pub fn each_message(&self, mut take: impl FnMut(Message<'_>) -> Result<()>) -> Result<()> {
        let mut before = 0;
        for file in &self.files {
            let mut count = 0;
            each_record(&file.path, file.checks_first, |record| {
                let Record::Message { header, data } = record else { return Ok(()) };
                count += 1;
                let Some(&topic) = file.channels.get(&header.channel_id).filter(|_| count <= file.trusted)
                else {
                    return Ok(());
                };
                take(Message {
                    topic,
                    number: before + count,
                    logged: seconds(header.log_time),
                    bytes: &data,
                })
            })?;
            before += file.trusted;
        }
        Ok(())
    }
}

fn seconds(nanoseconds: u64) -> f64 {
    std::time::Duration::from_nanos(nanoseconds).as_secs_f64()
}
