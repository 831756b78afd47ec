//! Whether one JSON Schema can take another's place. References are followed, so renaming a schema is no change.

use crate::support::{Value, json};

const UPPER_BOUNDS: [&str; 3] = ["maximum", "maxLength", "maxItems"];
const LOWER_BOUNDS: [&str; 3] = ["minimum", "minLength", "minItems"];

#[derive(Clone, Copy, PartialEq)]
pub enum Flow {
    /// What clients sent must still be accepted.
    Request,
    /// What clients relied on must still be there. They pass over fields and names that they do not know.
    Reply,
    /// Both: consumers read it, and events that were stored long ago are delivered again.
    Event,
}

pub struct Comparison<'a> {
    /// The old one and the new.
    documents: [&'a Value; 2],
    flow: Flow,
    /// Ends the walk of a schema that contains itself.
    under_way: Vec<[Value; 2]>,
}

pub fn fields(value: &Value) -> impl Iterator<Item = (&String, &Value)> {
    value.as_object().into_iter().flatten()
}

pub fn elements(value: &Value) -> impl Iterator<Item = &Value> {
    value.as_array().into_iter().flatten()
}

fn holds(list: &Value, wanted: &Value) -> bool {
    elements(list).any(|element| element == wanted)
}

impl<'a> Comparison<'a> {
    pub fn new(documents: [&'a Value; 2], flow: Flow) -> Self {
        Self { documents, flow, under_way: Vec::new() }
    }

    pub fn breaks(&mut self, place: &str, old: &Value, new: &Value) -> Vec<String> {
        let pair = [old.clone(), new.clone()];
        if old.is_null() || self.under_way.contains(&pair) {
            return Vec::new();
        }
        if new.is_null() {
            return vec![format!("{place} is gone")];
        }
        self.under_way.push(pair);
        let (olds, news) = (shapes(self.documents[0], old), shapes(self.documents[1], new));
        let mut broken = Vec::new();
        // A reply may stop being null.
        let flow = self.flow;
        for old in olds.iter().filter(|old| flow != Flow::Reply || old["type"] != "null") {
            let outcomes = news.iter().map(|new| (!is_alike(old, new), self.shape_breaks(place, old, new)));
            let closest =
                outcomes.min_by_key(|(is_unlike, broken)| (!broken.is_empty(), *is_unlike, broken.len()));
            broken.extend(closest.into_iter().flat_map(|(_, broken)| broken));
        }
        let is_known =
            |new: &&Value| olds.iter().any(|old| old["type"].is_null() || old["type"] == new["type"]);
        if flow != Flow::Request && broken.is_empty() {
            let unknown = news.iter().filter(|new| !is_known(new));
            broken.extend(unknown.map(|new| format!("{place} may now be of the type {}", new["type"])));
        }
        self.under_way.pop();
        broken
    }

    fn shape_breaks(&mut self, place: &str, old: &Value, new: &Value) -> Vec<String> {
        let (is_read, is_accepted) = (self.flow != Flow::Request, self.flow != Flow::Reply);
        let is_wider = new["type"].is_null() || (old["type"] == "integer" && new["type"] == "number");
        let may_differ = if is_read { old["type"].is_null() } else { is_wider };
        if old["type"] != new["type"] && !may_differ {
            return vec![format!("{place} was of the type {} and is {}", old["type"], new["type"])];
        }
        let mut broken = Vec::new();
        let mut note = |change: String| broken.push(format!("{place} {change}"));
        if new["enum"].is_array() {
            let lost = elements(&old["enum"]).filter(|name| !holds(&new["enum"], name));
            lost.for_each(|name| note(format!("can no longer be {name}")));
        }
        if is_read {
            let lost = elements(&old["required"]).filter(|name| !holds(&new["required"], name));
            lost.for_each(|name| note(format!("may now lack {name}")));
        }
        if is_accepted {
            let added = elements(&new["required"]).filter(|name| !holds(&old["required"], name));
            added.for_each(|name| note(format!("now requires {name}")));
            narrowings(old, new).for_each(|keyword| note(format!("has a narrower {keyword}")));
        }
        if old["type"] == "string" && !old["format"].is_null() && old["format"] != new["format"] {
            note("has another format".to_owned());
        }
        for (name, schema) in fields(&old["properties"]) {
            broken.extend(self.breaks(&format!("{place}.{name}"), schema, &new["properties"][name]));
        }
        for keyword in
            ["items", "additionalProperties"].into_iter().filter(|keyword| old[keyword].is_object())
        {
            broken.extend(self.breaks(&format!("{place}[]"), &old[keyword], &new[keyword]));
        }
        broken
    }
}

/// Whether they are the same variant of a tagged union, so that its breaks are the ones to tell.
fn is_alike(old: &Value, new: &Value) -> bool {
    let mut tags = fields(&old["properties"]).filter(|(_, schema)| schema["enum"].is_array());
    old["type"] == new["type"] && tags.all(|(name, schema)| schema["enum"] == new["properties"][name]["enum"])
}

fn narrowings<'a>(old: &'a Value, new: &'a Value) -> impl Iterator<Item = &'static str> + 'a {
    let keywords =
        ["enum", "pattern", "additionalProperties"].into_iter().chain(UPPER_BOUNDS).chain(LOWER_BOUNDS);
    keywords.filter(|keyword| match (*keyword, &old[keyword], &new[keyword]) {
        (_, _, Value::Null) => false,
        ("additionalProperties", was, is) => *is == false && *was != false,
        (_, Value::Null, _) => true,
        ("enum", ..) => false,
        ("pattern", was, is) => was != is,
        (bound, was, is) if UPPER_BOUNDS.contains(&bound) => is.as_f64() < was.as_f64(),
        (_, was, is) => is.as_f64() > was.as_f64(),
    })
}

/// The alternatives that a schema allows, each of one type and with no reference or combination at its top.
fn shapes(document: &Value, schema: &Value) -> Vec<Value> {
    let mut own = schema.as_object().cloned().unwrap_or_default();
    let take = |keyword: &str| own.remove(keyword).unwrap_or_default();
    let [reference, all, one, any, types, constant] =
        ["$ref", "allOf", "oneOf", "anyOf", "type", "const"].map(take);
    own.extend((!constant.is_null()).then(|| ("enum".to_owned(), json!([constant]))));
    let types = if types.is_string() { json!([types]) } else { types };

    let referent = reference.as_str().map(|pointer| document.pointer(&pointer[1..]).expect(pointer));
    let mut factors: Vec<Vec<Value>> =
        referent.into_iter().chain(elements(&all)).map(|part| shapes(document, part)).collect();
    factors.push(elements(&one).chain(elements(&any)).flat_map(|part| shapes(document, part)).collect());
    factors.push(elements(&types).map(|name| json!({ "type": name })).collect());
    factors.iter().filter(|factor| !factor.is_empty()).fold(vec![own.into()], |so_far, factor| {
        so_far.iter().flat_map(|left| factor.iter().map(move |right| both(left, right))).collect()
    })
}

fn both(left: &Value, right: &Value) -> Value {
    let mut joined = left.clone();
    for (keyword, value) in fields(right) {
        match keyword.as_str() {
            "required" => {
                joined[keyword] = elements(&left[keyword]).chain(elements(value)).cloned().collect()
            }
            "properties" => fields(value).for_each(|(name, schema)| {
                joined[keyword][name] = match &left[keyword][name] {
                    Value::Null => schema.clone(),
                    earlier => json!({ "allOf": [earlier, schema] }),
                };
            }),
            _ => joined[keyword] = value.clone(),
        }
    }
    joined
}
