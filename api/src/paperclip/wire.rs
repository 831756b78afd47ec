//! Ids and optional fields as Paperclip writes them.

use std::fmt;
use std::str::FromStr;

use axum::http::StatusCode;
use procura_domain::{AgentId, PrincipalId, TenantId, derived_id};
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_json::{Map, Value};
use uuid::Uuid;

use crate::web::Json;

pub type Object = Map<String, Value>;
pub type Created<T> = (StatusCode, Json<T>);

pub fn created<T>(record: T) -> Created<T> {
    (StatusCode::CREATED, Json(record))
}

/// One of our ids, as the UUID of the same 16 bytes.
#[derive(Clone, Debug, PartialEq)]
pub struct Wire<Id>(pub Id);

impl<Id> Wire<Id> {
    pub fn id(self) -> Id {
        self.0
    }
}

impl<Id: AsRef<str>> fmt::Display for Wire<Id> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let own = self.0.as_ref();
        match own.split_once('_').and_then(|(_, hex)| Uuid::try_parse(hex).ok()) {
            Some(uuid) => write!(f, "{uuid}"),
            None => f.write_str(own),
        }
    }
}

impl<Id: From<[u8; 16]>> FromStr for Wire<Id> {
    type Err = uuid::Error;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        Uuid::try_parse(text).map(|uuid| Self(uuid.into_bytes().into()))
    }
}

impl<Id: AsRef<str>> Serialize for Wire<Id> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de, Id: From<[u8; 16]>> Deserialize<'de> for Wire<Id> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        String::deserialize(deserializer)?.parse().map_err(|_| serde::de::Error::custom("expected a UUID"))
    }
}

/// A company that was made here has its UUID for a slug. Any other tenant's follows from its slug.
pub fn company_id(tenant: &TenantId) -> Uuid {
    let own = Uuid::try_parse(tenant.as_str()).ok().filter(|uuid| uuid.to_string() == tenant.as_str());
    own.unwrap_or_else(|| {
        uuid::Builder::from_random_bytes(derived_id("company", tenant.as_str())).into_uuid()
    })
}

/// An agent's is a UUID; a user's stays as it is.
pub fn member_id(principal: &PrincipalId) -> String {
    principal.agent().map_or_else(|| principal.to_string(), |agent| Wire(agent).to_string())
}

pub fn parse_member_id(text: &str) -> Option<PrincipalId> {
    text.parse::<Wire<AgentId>>().map(|agent| PrincipalId::from(&agent.0)).or_else(|_| text.parse()).ok()
}

/// A field of a change: None if it is left out, and `Some(None)` if it is null.
#[derive(Clone, Debug)]
pub struct Given<T>(pub Option<Option<T>>);

impl<T> Default for Given<T> {
    fn default() -> Self {
        Self(None)
    }
}

impl<Id: Clone> Given<Wire<Id>> {
    pub fn id(&self) -> Option<Option<Id>> {
        self.0.clone().map(|given| given.map(Wire::id))
    }
}

impl<'de, T: Deserialize<'de>> Deserialize<'de> for Given<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Option::deserialize(deserializer).map(|given| Self(Some(given)))
    }
}
