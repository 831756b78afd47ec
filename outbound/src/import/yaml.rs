//! Reads YAML as JSON, within a budget: a few aliases can stand for gigabytes.

use std::cell::Cell;
use std::fmt;

use serde::de::{self, DeserializeSeed, Deserializer, MapAccess, SeqAccess, Visitor};
use serde_json::{Map, Number, Value};

/// What a node costs besides its text.
const NODE_COST: usize = 8;

pub(super) fn parse(text: &str) -> Result<Value, yaml_serde::Error> {
    let budget = Cell::new(text.len() * 4 + (4 << 20));
    Node { budget: &budget }.deserialize(yaml_serde::Deserializer::from_str(text))
}

#[derive(Clone, Copy)]
struct Node<'a> {
    budget: &'a Cell<usize>,
}

impl Node<'_> {
    fn spend<E: de::Error>(self, bytes: usize) -> Result<(), E> {
        let left = self.budget.get().checked_sub(bytes);
        left.map(|left| self.budget.set(left)).ok_or_else(|| E::custom("its aliases expand to too much"))
    }
}

impl<'de> DeserializeSeed<'de> for Node<'_> {
    type Value = Value;

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<Value, D::Error> {
        self.spend(NODE_COST)?;
        deserializer.deserialize_any(self)
    }
}

macro_rules! scalars {
    ($($method:ident($type:ty) => $convert:expr,)+) => {$(
        fn $method<E>(self, value: $type) -> Result<Value, E> {
            Ok($convert(value).into())
        }
    )+};
}

impl<'de> Visitor<'de> for Node<'_> {
    type Value = Value;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a value without a custom tag")
    }

    scalars! {
        visit_bool(bool) => Some,
        visit_i64(i64) => Some,
        visit_u64(u64) => Some,
        visit_i128(i128) => Number::from_i128,
        visit_u128(u128) => Number::from_u128,
        visit_f64(f64) => Number::from_f64,
    }

    fn visit_unit<E>(self) -> Result<Value, E> {
        Ok(Value::Null)
    }

    fn visit_none<E>(self) -> Result<Value, E> {
        Ok(Value::Null)
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Value, E> {
        self.spend(text.len()).map(|()| text.into())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Value, A::Error> {
        std::iter::from_fn(|| items.next_element_seed(self).transpose()).collect()
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<Value, A::Error> {
        let mut members = Map::new();
        while let Some(key) = entries.next_key::<String>()? {
            self.spend(key.len())?;
            if members.contains_key(&key) {
                return Err(de::Error::custom(format_args!("the key {key:?} is there twice")));
            }
            members.insert(key, entries.next_value_seed(self)?);
        }
        let merged = match members.remove("<<") {
            Some(Value::Array(sources)) => sources,
            source => Vec::from_iter(source),
        };
        for source in merged {
            let Value::Object(source) = source else {
                return Err(de::Error::custom("<< takes only mappings"));
            };
            for (key, value) in source {
                members.entry(key).or_insert(value);
            }
        }
        Ok(Value::Object(members))
    }
}
