//! Picks fields out of a message in CDR, as ROS 2 writes it (OMG DDS-XTypes 1.3, section 7.4.1).
//!
//! Four bytes say which way round numbers are. After them, each number starts at a multiple of its own size.

use super::declared::{Count, Member};
use super::schema::{FieldPath, Kind, Schema};

/// A place in a message. Each method gives `None` if the bytes do not follow the schema.
#[derive(Clone, Copy)]
pub(super) struct Cursor<'m> {
    schema: &'m Schema,
    body: &'m [u8],
    offset: usize,
    is_little_endian: bool,
    /// The type of the message, or the part of one, that starts here.
    kind: Kind,
}

impl<'m> Cursor<'m> {
    pub fn new(schema: &'m Schema, message: &'m [u8]) -> Option<Self> {
        let ([0, order @ (0 | 1), _, _], body) = message.split_first_chunk()? else { return None };
        Some(Self {
            schema,
            body,
            offset: 0,
            is_little_endian: *order == 1,
            kind: Kind::Message(schema.root()),
        })
    }

    /// The same if its fields fill the message, which shows that the schema is its own.
    pub fn checked(schema: &'m Schema, message: &'m [u8]) -> Option<Self> {
        let start = Self::new(schema, message)?;
        let has_wide_text = || schema.types.iter().flatten().any(|member| member.kind == Kind::WideText);
        let mut end = start;
        // A writer may pad the end.
        let is_filled = end.skip(start.kind, 1).is_some() && start.body.len() - end.offset < 8;
        (is_filled || has_wide_text()).then_some(start)
    }

    fn take(&mut self, size: usize, count: usize) -> Option<&'m [u8]> {
        let start = self.offset.next_multiple_of(size);
        let bytes = self.body.get(start..)?.get(..size.checked_mul(count)?)?;
        self.offset = start + bytes.len();
        Some(bytes)
    }

    fn bits(&mut self, size: usize) -> Option<u64> {
        let (bytes, push) = (self.take(size, 1)?, |bits: u64, &byte: &u8| bits << 8 | u64::from(byte));
        Some(if self.is_little_endian {
            bytes.iter().rev().fold(0, push)
        } else {
            bytes.iter().fold(0, push)
        })
    }

    fn length(&mut self, member: &Member<Kind>) -> Option<usize> {
        match member.count {
            Count::One => Some(1),
            Count::Array(length) => Some(length),
            Count::Sequence => self.bits(4)?.try_into().ok(),
        }
    }

    /// Each element takes at least a byte, so this ends within the message's length.
    fn skip(&mut self, kind: Kind, count: usize) -> Option<()> {
        match kind {
            _ if count == 0 => Some(()),
            Kind::Unsigned(size) | Kind::Signed(size) | Kind::Float(size) => self.take(size, count).map(drop),
            Kind::Text => (0..count).try_for_each(|_| self.string().map(drop)),
            Kind::WideText => None,
            Kind::Message(index) => (0..count).try_for_each(|_| self.skip_members(&self.schema.types[index])),
        }
    }

    fn skip_members(&mut self, members: &[Member<Kind>]) -> Option<()> {
        members
            .iter()
            .try_for_each(|member| self.length(member).and_then(|count| self.skip(member.kind, count)))
    }

    fn string(&mut self) -> Option<&'m [u8]> {
        let length = self.bits(4)?.try_into().ok()?;
        self.take(1, length)
    }

    /// Moves to a member's first element, and gives their count.
    fn enter(&mut self, member: usize) -> Option<usize> {
        let Kind::Message(index) = self.kind else { return None };
        let members = &self.schema.types[index];
        self.skip_members(members.get(..member)?)?;
        self.kind = members.get(member)?.kind;
        self.length(&members[member])
    }

    /// It is `None` too where a sequence is too short to have the field.
    pub fn at(mut self, path: &FieldPath) -> Option<Self> {
        for &(member, element) in &path.steps {
            self.enter(member).filter(|&count| element < count)?;
            self.skip(self.kind, element)?;
        }
        Some(self)
    }

    /// Each element of one of this message's own members.
    pub fn elements(mut self, member: usize) -> impl Iterator<Item = Self> {
        (0..self.enter(member).unwrap_or(0)).map_while(move |_| {
            let element = self;
            self.skip(self.kind, 1).map(|()| element)
        })
    }

    /// A number that is finite.
    pub fn number(self, path: &FieldPath) -> Option<f64> {
        let bits = self.at(path)?.bits(path.kind.size()?)?;
        let number = match path.kind {
            Kind::Float(4) => f32::from_bits(bits as u32).into(),
            Kind::Float(_) => f64::from_bits(bits),
            Kind::Signed(size) => ((bits << (64 - 8 * size)) as i64 >> (64 - 8 * size)) as f64,
            _ => bits as f64,
        };
        number.is_finite().then_some(number)
    }

    /// The name of a frame. tf2 ignores the slash that ROS 1 put before one.
    pub fn frame(self, path: &FieldPath) -> Option<&'m str> {
        let bytes = self.at(path).filter(|_| path.kind == Kind::Text)?.string()?;
        Some(str::from_utf8(bytes).ok()?.trim_end_matches('\0').trim_start_matches('/'))
    }
}

/// Where a type of message keeps its time and its frames, if it has them.
pub(super) struct HeaderPaths {
    stamp: Option<[FieldPath; 2]>,
    frame: Option<FieldPath>,
    child_frame: Option<FieldPath>,
}

impl HeaderPaths {
    pub fn of(schema: &Schema, message_type: usize) -> Self {
        let find = |path: &str| schema.find_in(message_type, path).ok();
        let stamp = |stamp: &str| Some([find(&format!("{stamp}.sec"))?, find(&format!("{stamp}.nanosec"))?]);
        Self {
            stamp: stamp("header.stamp").or_else(|| stamp("stamp")),
            frame: find("header.frame_id"),
            child_frame: find("child_frame_id"),
        }
    }

    /// In seconds.
    pub fn stamp(&self, message: Cursor<'_>) -> Option<f64> {
        let [seconds, nanoseconds] = self.stamp.as_ref()?;
        Some(message.number(seconds)? + 1e-9 * message.number(nanoseconds)?)
    }

    /// The frame that its numbers are given in.
    pub fn frame<'m>(&self, message: Cursor<'m>) -> &'m str {
        self.frame.as_ref().and_then(|path| message.frame(path)).unwrap_or_default()
    }

    /// The frame of the thing that it tells of: an odometry's or a transform's child, and otherwise the header's.
    pub fn own_frame<'m>(&self, message: Cursor<'m>) -> &'m str {
        self.child_frame.as_ref().and_then(|path| message.frame(path)).unwrap_or_else(|| self.frame(message))
    }
}
