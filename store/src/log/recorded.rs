use chrono::SecondsFormat;
use cqrs_es::persist::SerializedEvent;
use procura_domain::{AnyEvent, DateTime, Entity, Personal, TenantId};
use serde::{Deserialize, Serialize, Serializer};
use serde_json::value::RawValue;
use sqlx::postgres::PgRow;
use sqlx::{FromRow, Row};

use crate::stream::unscoped;
use crate::{Metadata, Result, Upcasters};

/// An event as stored. Serialised compactly it is the log's entry: the same bytes every time, because
/// `data` and `meta` are the stored text and the personal part is left out.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Recorded {
    pub position: i64,
    pub tenant: TenantId,
    #[serde(serialize_with = "in_microseconds")]
    pub time: DateTime,
    #[serde(rename = "type")]
    pub event_type: String,
    pub version: String,
    pub aggregate_type: String,
    pub aggregate_id: String,
    pub sequence: i64,
    pub data: Box<RawValue>,
    pub meta: Box<RawValue>,
    /// The stored text, salt included. None if there is none, it was erased, or it was not asked for.
    #[serde(skip)]
    pub personal: Option<String>,
}

impl Recorded {
    pub fn metadata(&self) -> Result<Metadata> {
        Ok(serde_json::from_str(self.meta.get())?)
    }

    pub fn personal(&self) -> Result<Option<Personal>> {
        Ok(self.personal.as_deref().map(serde_json::from_str).transpose()?)
    }

    pub fn event(&self, upcasters: &Upcasters) -> Result<AnyEvent> {
        self.parse(upcasters, |payload| AnyEvent::parse(&self.aggregate_type, payload))
    }

    pub fn event_of<A: Entity>(&self, upcasters: &Upcasters) -> Result<A::Event> {
        self.parse(upcasters, |payload| serde_json::from_str(payload))
    }

    fn parse<E>(&self, upcasters: &Upcasters, parse: impl Fn(&str) -> serde_json::Result<E>) -> Result<E> {
        let parsed = if upcasters.apply_to(&self.event_type, &self.version) {
            let stored = SerializedEvent {
                aggregate_id: self.aggregate_id.clone(),
                sequence: self.sequence.unsigned_abs() as usize,
                aggregate_type: self.aggregate_type.clone(),
                event_type: self.event_type.clone(),
                event_version: self.version.clone(),
                payload: serde_json::from_str(self.data.get())?,
                metadata: serde_json::from_str(self.meta.get())?,
            };
            parse(&upcasters.upcast(stored).payload.to_string())
        } else {
            parse(self.data.get())
        };
        parsed.map_err(|error| {
            crate::Error::Corrupt(format!("the event at position {}: {error}", self.position))
        })
    }
}

fn in_microseconds<S: Serializer>(time: &DateTime, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(&time.to_rfc3339_opts(SecondsFormat::Micros, true))
}

/// Reads the columns of `select_events!`.
impl FromRow<'_, PgRow> for Recorded {
    fn from_row(row: &PgRow) -> sqlx::Result<Self> {
        let json = |index| {
            RawValue::from_string(row.try_get(index)?).map_err(|error| sqlx::Error::Decode(error.into()))
        };
        Ok(Self {
            position: row.try_get(0)?,
            tenant: TenantId::try_from(row.try_get::<String, _>(1)?)
                .map_err(|error| sqlx::Error::Decode(error.into()))?,
            time: row.try_get(2)?,
            event_type: row.try_get(3)?,
            version: row.try_get(4)?,
            aggregate_type: row.try_get(5)?,
            aggregate_id: unscoped(row.try_get(6)?).to_owned(),
            sequence: row.try_get(7)?,
            data: json(8)?,
            meta: json(9)?,
            personal: row.try_get(10)?,
        })
    }
}
