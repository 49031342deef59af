//! Reads the part of OMG IDL that ROS 2 uses: <https://design.ros2.org/articles/idl_interface_definition.html>.

use super::declared::{Count, Declared, Member};
use crate::report::quoted;
use anyhow::{Context, Result};

pub(super) fn declared(text: &str) -> Result<Vec<Declared>> {
    let (mut declared, mut aliases) = (Vec::<Declared>::new(), Vec::<Member<String>>::new());
    // The name of each block that is open, and whether it is a struct.
    let (mut blocks, mut statement) = (Vec::<(&str, bool)>::new(), Vec::new());
    for token in tokens(text) {
        match (token, &statement[..]) {
            ("{", words) => {
                let (name, is_struct) =
                    (words.last().copied().unwrap_or_default(), words.first() == Some(&"struct"));
                if is_struct {
                    declared
                        .push((format!("{}/{name}", blocks.first().map_or("", |block| block.0)), Vec::new()));
                }
                blocks.push((name, is_struct));
            }
            ("}", _) => _ = blocks.pop(),
            (";", ["typedef", words @ ..]) => aliases.push(member(words, &aliases)?),
            (";", words @ [_, ..]) if blocks.last().is_some_and(|block| block.1) => {
                let member = member(words, &aliases)?;
                declared.last_mut().into_iter().for_each(|(_, members)| members.push(member.clone()));
            }
            (";", _) => {}
            _ => {
                statement.push(token);
                continue;
            }
        }
        statement.clear();
    }
    Ok(declared)
}

/// Reads `TYPE name` or `TYPE name[N]`.
fn member(words: &[&str], aliases: &[Member<String>]) -> Result<Member<String>> {
    let bad = || format!("its definition has {}, which is no field", quoted(&words.join(" ")));
    let (kind, name, count) = match words {
        [kind @ .., name, "[", length, "]"] => {
            (kind, name, Count::Array(length.parse().ok().with_context(bad)?))
        }
        ["sequence", "<", kind @ .., ">", name] => (kind, name, Count::Sequence),
        [kind @ .., name] => (kind, name, Count::One),
        [] => anyhow::bail!(bad()),
    };
    // Bounds change nothing in the bytes.
    let kind = Vec::from_iter(kind.iter().copied().take_while(|word| !["<", ","].contains(word))).join(" ");
    let name = (*name).to_owned();
    Ok(match aliases.iter().rfind(|alias| alias.name == kind) {
        Some(alias) if alias.count == Count::One => Member { name, kind: alias.kind.clone(), count },
        Some(alias) => {
            Some(Member { name, ..alias.clone() }).filter(|_| count == Count::One).with_context(bad)?
        }
        None => Member { name, kind: kind.replace("::", "/"), count },
    })
}

/// Names, numbers and single marks. Comments, strings, annotations, directives and the lines between files are left out.
fn tokens(mut text: &str) -> impl Iterator<Item = &str> {
    let is_in_name = |c: char| c.is_alphanumeric() || c == '_' || c == ':';
    let mut depth = 0_usize;
    std::iter::from_fn(move || {
        loop {
            text = text.trim_start();
            let first = text.chars().next()?;
            let after = |end: &str| text.find(end).map_or(text.len(), |at| at + end.len());
            let (length, is_kept) = match first {
                _ if ["#", "//", "===", "IDL:"].iter().any(|start| text.starts_with(start)) => {
                    (after("\n"), false)
                }
                _ if text.starts_with("/*") => (after("*/"), false),
                '"' | '\'' => {
                    let mut is_escaped = false;
                    let closes = |c: char| {
                        let was_escaped = is_escaped;
                        is_escaped = c == '\\' && !was_escaped;
                        c == first && !was_escaped
                    };
                    (text[1..].find(closes).map_or(text.len(), |at| at + 2), false)
                }
                '@' => (text[1..].find(|c| !is_in_name(c)).map_or(text.len(), |at| at + 1), false),
                // Only annotations and constants have round brackets.
                '(' | ')' => {
                    depth = if first == '(' { depth + 1 } else { depth.saturating_sub(1) };
                    (1, false)
                }
                _ if is_in_name(first) => (text.find(|c| !is_in_name(c)).unwrap_or(text.len()), true),
                _ => (first.len_utf8(), true),
            };
            let token;
            (token, text) = text.split_at(length);
            if is_kept && depth == 0 {
                return Some(token);
            }
        }
    })
}
