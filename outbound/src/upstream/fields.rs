//! Arguments as the name and value pairs of a query or a form.

use std::collections::BTreeMap;

use serde_json::Value;

use super::Unfit;

const MAX_NAME_BYTES: usize = 256;

/// A number keeps the digits that it came with.
pub(super) fn scalar(name: &str, value: &Value) -> Result<String, Unfit> {
    match value {
        Value::String(text) => Ok(text.clone()),
        Value::Number(_) | Value::Bool(_) => Ok(value.to_string()),
        _ => Err(Unfit::argument(name, "must be a string, a number or a boolean")),
    }
}

/// A list repeats its name, and an object's members are `name[member]`.
pub(super) fn flatten(name: &str, value: &Value, pairs: &mut Vec<(String, String)>) -> Result<(), Unfit> {
    if name.is_empty() || name.len() > MAX_NAME_BYTES || name.contains(char::is_control) {
        return Err(Unfit::argument(name, "needs a name of 1 to 256 bytes without control characters"));
    }
    match value {
        Value::Array(items) if !items.is_empty() => {
            let is_flat = !items.iter().any(|item| item.is_array() || item.is_object());
            items.iter().enumerate().try_for_each(|(index, item)| {
                if is_flat {
                    flatten(name, item, pairs)
                } else {
                    flatten(&format!("{name}[{index}]"), item, pairs)
                }
            })
        }
        Value::Object(members) if !members.is_empty() => members.iter().try_for_each(|(member, value)| {
            if member.is_empty() || member.contains(['[', ']']) {
                return Err(Unfit::argument(name, "has a member whose name is empty or holds a bracket"));
            }
            flatten(&format!("{name}[{member}]"), value, pairs)
        }),
        // Dropping it would have the upstream use a default that was never checked.
        Value::Null | Value::Array(_) | Value::Object(_) => {
            Err(Unfit::argument(name, "is null or empty, which a query or form cannot express; leave it out"))
        }
        _ => scalar(name, value).map(|text| pairs.push((name.to_owned(), text))),
    }
}

/// Refuses names that an upstream may read as one, since the unchecked twin of a constrained argument could win.
pub fn refuse_lookalikes<'a>(names: impl Iterator<Item = &'a str>) -> Result<(), Unfit> {
    let clash = |name, other: &str| {
        let other: String = other.chars().take(100).collect();
        Err(Unfit::argument(name, &format!("could be taken for {other:?}, which this call also sets")))
    };
    let mut seen = BTreeMap::new();
    for name in names {
        if let Some(other) = seen.insert(fold(name), name) {
            return clash(name, other);
        }
    }
    for (folded, name) in &seen {
        let member_prefix = format!("{folded}[");
        let next = seen.range(member_prefix.clone()..).next();
        if let Some((_, member)) = next.filter(|(next, _)| next.starts_with(&member_prefix)) {
            return clash(member, name);
        }
    }
    Ok(())
}

pub(super) fn are_alike(one: &str, other: &str) -> bool {
    refuse_lookalikes([one, other].into_iter()).is_err()
}

/// Go and ASP.NET match names in any case; PHP reads dots and spaces as underscores; Rack and qs read `[a]` as `a`.
fn fold(name: &str) -> String {
    let name = name.trim();
    let name = name.strip_prefix('[').map_or_else(|| name.to_owned(), |inner| inner.replacen(']', "", 1));
    let unclosed = if name.contains(']') { ' ' } else { '[' };
    name.to_uppercase().to_lowercase().replace(['.', ' ', unclosed], "_")
}
