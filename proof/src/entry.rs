//! The little of an entry that verification reads, borrowed from its line.

use std::borrow::Cow;

use procura_domain::{About, PartKind, PartSubject};
use serde::Deserialize;
use serde_json::value::RawValue;

#[derive(Deserialize)]
pub(crate) struct Entry<'a> {
    pub position: i64,
    #[serde(rename = "type")]
    pub event_type: &'a str,
    pub aggregate_type: &'a str,
    pub aggregate_id: &'a str,
    pub sequence: i64,
    pub data: &'a RawValue,
    pub meta: Meta<'a>,
}

#[derive(Deserialize)]
pub(crate) struct Meta<'a> {
    #[serde(borrow)]
    actor_id: Cow<'a, str>,
    agent_id: Option<&'a str>,
    host_id: Option<&'a str>,
    user_id: Option<&'a str>,
    pub personal_digest: Option<&'a str>,
}

impl Entry<'_> {
    pub fn subject(&self) -> PartSubject {
        let about = About {
            agent_id: self.meta.agent_id.and_then(|id| id.parse().ok()),
            host_id: self.meta.host_id.and_then(|id| id.parse().ok()),
            user_id: self.meta.user_id.and_then(|id| id.parse().ok()),
        };
        let kind = PartKind::of(self.aggregate_type, self.sequence);
        PartSubject { kind, actor_id: self.meta.actor_id.to_string(), about }
    }
}
