//! The layout of a message, from the definition that a bag embeds: the concatenated `.msg` files, or IDL.

use super::declared::{Count, Declared, Member, declared_in_msg, short_name};
use crate::report::{list, quoted};
use anyhow::{Context, Result, bail, ensure};

/// In bytes. The largest definitions of ROS 2 and PX4 are under a twentieth of it.
const LONGEST_DEFINITION: usize = 1 << 20;
const DEEPEST: usize = 32;
/// How many fields are listed of one message.
const MOST_LISTED: usize = 200;
/// Definitions may leave these out.
const BUILT_IN: &str = "\n===\nMSG: builtin_interfaces/Time\nint32 sec\nuint32 nanosec\n===\nMSG: builtin_interfaces/Duration\nint32 sec\nuint32 nanosec";

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Kind {
    /// Each of these has so many bytes.
    Unsigned(usize),
    Signed(usize),
    Float(usize),
    Text,
    /// Its encoding differs between middlewares, so nothing after one can be read.
    WideText,
    /// The index of a message's type.
    Message(usize),
}

impl Kind {
    fn of_primitive(name: &str) -> Option<Self> {
        Some(match name {
            "bool" | "boolean" | "byte" | "octet" | "char" | "uint8" => Self::Unsigned(1),
            "uint16" | "unsigned short" => Self::Unsigned(2),
            "uint32" | "unsigned long" => Self::Unsigned(4),
            "uint64" | "unsigned long long" => Self::Unsigned(8),
            "int8" => Self::Signed(1),
            "int16" | "short" => Self::Signed(2),
            "int32" | "long" => Self::Signed(4),
            "int64" | "long long" => Self::Signed(8),
            "float32" | "float" => Self::Float(4),
            "float64" | "double" => Self::Float(8),
            "string" => Self::Text,
            "wstring" | "wchar" => Self::WideText,
            _ => return None,
        })
    }

    /// The bytes of a number. It is `None` for anything else.
    pub fn size(self) -> Option<usize> {
        match self {
            Self::Unsigned(size) | Self::Signed(size) | Self::Float(size) => Some(size),
            _ => None,
        }
    }
}

/// The way to a field: at each level a member, and which of its elements.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct FieldPath {
    pub steps: Vec<(usize, usize)>,
    pub kind: Kind,
}

pub(super) struct Schema {
    /// The fields of each type. A type comes after those that it holds, and the message's own is last.
    pub types: Vec<Vec<Member<Kind>>>,
}

impl Schema {
    pub fn parse(type_name: &str, encoding: &str, definition: &[u8]) -> Result<Self> {
        ensure!(
            definition.len() <= LONGEST_DEFINITION,
            "its definition is over the limit of {LONGEST_DEFINITION} bytes"
        );
        let (text, root) = (String::from_utf8_lossy(definition), short_name(type_name));
        ensure!(
            !text.trim().is_empty() || root == "std_msgs/Empty",
            "the bag has no definition of it; record it again with its package sourced"
        );
        let declared = match encoding {
            "ros2msg" => declared_in_msg(&root, &(text.into_owned() + BUILT_IN))?,
            "ros2idl" => [super::idl::declared(&text)?, declared_in_msg("", BUILT_IN)?].concat(),
            _ => bail!("its definition is in {}, and not ros2msg or ros2idl", quoted(encoding)),
        };
        let mut schema = Self { types: Vec::new() };
        schema.resolve(&root, &declared, &mut Vec::new(), 0)?;
        Ok(schema)
    }

    /// Adds a type and all that it holds. `known` has the name and the depth of each so far.
    fn resolve(
        &mut self,
        name: &str,
        declared: &[Declared],
        known: &mut Vec<(String, usize)>,
        depth: usize,
    ) -> Result<usize> {
        let too_deep =
            || format!("its types hold themselves, or are nested over the limit of {DEEPEST} deep");
        ensure!(depth <= DEEPEST, too_deep());
        if let Some(index) = known.iter().position(|(other, _)| other == name) {
            return Ok(index);
        }
        let (_, members) = (declared.iter().find(|(other, _)| other == name))
            .with_context(|| format!("its definition lacks that of {}", quoted(name)))?;
        let package = name.split('/').next().unwrap_or_default();
        let (mut resolved, mut height) = (Vec::new(), 0);
        for Member { name, kind, count } in members {
            ensure!(*count != Count::Array(0), "its array {} has no elements", quoted(name));
            let kind = match (Kind::of_primitive(kind), kind.as_str()) {
                (Some(kind), _) => kind,
                (None, other) => {
                    let full = match other {
                        "Header" => "std_msgs/Header".to_owned(),
                        "time" | "duration" => "builtin_interfaces/Time".to_owned(),
                        _ if other.contains('/') => short_name(other),
                        _ => format!("{package}/{other}"),
                    };
                    let index = self.resolve(&full, declared, known, depth + 1)?;
                    height = height.max(known[index].1 + 1);
                    Kind::Message(index)
                }
            };
            resolved.push(Member { name: name.clone(), kind, count: *count });
        }
        ensure!(height <= DEEPEST, too_deep());
        // ROS 2 gives a message with no fields one byte.
        if resolved.is_empty() {
            resolved.push(Member { name: String::new(), kind: Kind::Unsigned(1), count: Count::One });
        }
        known.push((name.to_owned(), height));
        self.types.push(resolved);
        Ok(self.types.len() - 1)
    }

    pub fn root(&self) -> usize {
        self.types.len() - 1
    }

    /// A field of the whole message, as in `pose.position.x` or `ranges[3]`.
    pub fn find(&self, path: &str) -> Result<FieldPath> {
        self.find_in(self.root(), path)
    }

    /// The same within one of its types.
    pub fn find_in(&self, start: usize, path: &str) -> Result<FieldPath> {
        let mut found = FieldPath { steps: Vec::new(), kind: Kind::Message(start) };
        let mut parts = path.split(['.', '/', '[', ']']).filter(|part| !part.is_empty());
        while let Some(part) = parts.next() {
            let members = if let Kind::Message(index) = found.kind { &self.types[index][..] } else { &[] };
            let index = members.iter().position(|member| member.name == part).with_context(|| {
                format!(
                    "it has no field {}. Its numbers are {}",
                    quoted(path),
                    list(self.numeric_fields().iter().map(String::as_str))
                )
            })?;
            let limit = if let Count::Array(length) = members[index].count { length } else { usize::MAX };
            let element = match members[index].count {
                Count::One => 0,
                _ => (parts.next().and_then(|part| part.parse().ok()).filter(|&element| element < limit))
                    .with_context(|| {
                        format!(
                            "{} is an array; choose an element that it has, as in {part}[0]",
                            quoted(part)
                        )
                    })?,
            };
            found.steps.push((index, element));
            found.kind = members[index].kind;
        }
        Ok(found)
    }

    /// The paths of the numbers, other than a header's. An array is listed by its first element.
    pub fn numeric_fields(&self) -> Vec<String> {
        let (mut fields, mut open) = (Vec::new(), vec![(String::new(), Kind::Message(self.root()))]);
        // The count of steps is bounded too, as types with no numbers can nest into a vast tree.
        for _ in 0..50 * MOST_LISTED {
            match open.pop() {
                Some((path, Kind::Message(index))) => {
                    let members = self.types[index].iter().take(MOST_LISTED).rev();
                    open.extend(
                        members.filter(|member| !["", "header"].contains(&member.name.as_str())).map(
                            |member| {
                                let element = if member.count == Count::One { "" } else { "[0]" };
                                (format!("{path}.{}{element}", member.name), member.kind)
                            },
                        ),
                    );
                }
                Some((path, kind)) if fields.len() < MOST_LISTED => {
                    fields.extend(kind.size().map(|_| path[1..].to_owned()))
                }
                _ => break,
            }
        }
        fields
    }
}
