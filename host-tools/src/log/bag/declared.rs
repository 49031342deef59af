//! Types as a definition declares them, and the `.msg` files that declare them.

use crate::report::quoted;
use anyhow::{Context, Result};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Count {
    One,
    Array(usize),
    /// The message says how many.
    Sequence,
}

/// A field, whose type is a name until the whole definition has been read.
#[derive(Clone, Debug)]
pub(super) struct Member<K> {
    pub name: String,
    pub kind: K,
    pub count: Count,
}

/// A message's type as `package/Name`, with its fields.
pub(super) type Declared = (String, Vec<Member<String>>);

/// `package/Name`, from that or from `package/msg/Name`.
pub(super) fn short_name(name: &str) -> String {
    match (name.split_once('/'), name.rsplit_once('/')) {
        (Some((package, _)), Some((_, last))) => format!("{package}/{last}"),
        _ => name.to_owned(),
    }
}

/// Reads `.msg` files, each after the first under a line of `=` and `MSG: its/Name`.
pub(super) fn declared_in_msg(root: &str, text: &str) -> Result<Vec<Declared>> {
    let mut declared = vec![(root.to_owned(), Vec::new())];
    for line in text.lines().map(|line| line.split('#').next().unwrap_or_default().trim()) {
        if let Some(name) = line.strip_prefix("MSG:") {
            declared.push((short_name(name.trim()), Vec::new()));
        } else if !line.is_empty() && !line.starts_with('=') {
            let bad = || format!("its definition has the line {}, which is no field", quoted(line));
            let (kind, rest) = line.split_once(char::is_whitespace).with_context(bad)?;
            let rest = rest.trim_start();
            let (name, after) = rest.split_at(rest.find([' ', '\t', '=']).unwrap_or(rest.len()));
            let count = match kind.split_once('[').map(|(_, size)| size.trim_end_matches(']')) {
                None => Count::One,
                Some(size) if size.is_empty() || size.starts_with("<=") => Count::Sequence,
                Some(size) => Count::Array(size.parse().ok().with_context(bad)?),
            };
            let kind = kind.split(['[', '<']).next().unwrap_or_default().to_owned();
            let is_constant = after.trim_start().starts_with('=');
            if let (false, Some((_, members))) = (is_constant, declared.last_mut()) {
                members.push(Member { name: name.to_owned(), kind, count });
            }
        }
    }
    Ok(declared)
}
