//! ROS 2 bags in MCAP.
//!
//! One pass over the [`file`]s makes a [`catalogue`] of the topics and the tf tree. A second decodes the fields that are
//! wanted, by each topic's own [`schema`], into temporary files ([`streams`]), which are then joined like any other
//! records. So memory is constant, and a large bag is unpacked only twice.

mod catalogue;
mod cdr;
mod declared;
mod file;
mod idl;
mod poses;
mod request;
mod schema;
mod streams;
mod tf;

pub(crate) use file::is_bag;

use crate::report::list;
use anyhow::Result;
use catalogue::Catalogue;
use serde_json::{Value, json};
use std::path::Path;
use streams::Spools;

pub(crate) struct Bag {
    catalogue: Catalogue,
    spools: Spools,
}

impl std::fmt::Debug for Bag {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Bag").finish_non_exhaustive()
    }
}

impl Bag {
    /// Reads an MCAP file, or a folder of them, once through.
    pub fn open(path: &Path) -> Result<Self> {
        Ok(Self { catalogue: Catalogue::read(file::files_of(path)?)?, spools: Spools::default() })
    }

    pub(super) fn list_topics(&self) -> String {
        let names = self.catalogue.topics.iter().map(|topic| topic.name.as_str());
        format!("Its topics are {}; `drumhead inspect` lists their fields", list(names))
    }

    /// What is wrong with each file that does not end as it should.
    pub fn warnings(&self) -> impl Iterator<Item = &str> {
        self.catalogue.files.iter().filter_map(|file| file.warning.as_deref())
    }

    /// The topics and the tf tree.
    pub fn facts(&self) -> Value {
        let topic = |topic: &catalogue::Topic| {
            json!({
                "topic": topic.name,
                "type": topic.type_name,
                "messages": topic.times.count,
                "seconds": topic.times.logged[1] - topic.times.logged[0],
                "frames": topic.frames,
                "fields": topic.schema.as_ref().map(schema::Schema::numeric_fields).unwrap_or_default(),
                "unreadable": topic.schema.as_ref().err(),
            })
        };
        let link = |(child, link): (&String, &catalogue::Link)| json!({ "parent": link.parent, "child": child, "static": link.is_fixed });
        json!({
            "kind": "bag",
            "topics": Vec::from_iter(self.catalogue.topics.iter().map(topic)),
            "tf": Vec::from_iter(self.catalogue.links.iter().map(link)),
        })
    }
}
