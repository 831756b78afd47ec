//! Admits units into a batch one by one, each against the log as the ones before it leave it.

use std::borrow::Cow;
use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;

use ahash::HashMapExt;
use procura_domain::{DateTime, Meter};
use uuid::Uuid;

use super::late::LateRun;
use super::{Draft, Metered, Outcome, Rejection};
use crate::Error;
use crate::cache::Versioned;
use crate::loader::SNAPSHOT_EVERY;
use crate::stream::{ByStream, StreamId};
use crate::unit::Submission;
use crate::vault::SecretWrite;

/// The log under its lock, as far as this batch is concerned.
#[derive(Default)]
pub(super) struct Facts {
    pub versions: ByStream<i64>,
    pub taken_keys: HashSet<String>,
    pub burnt: ahash::HashSet<Uuid>,
}

pub(super) struct Batch<'a> {
    facts: Facts,
    /// The position before the batch's first.
    pub head: i64,
    pub time: DateTime,
    /// Every meter that a unit will use, at the version in `facts`.
    meters: ByStream<Arc<Meter>>,
    pub events: Vec<Cow<'a, Draft>>,
    /// Each key's new owner, or None if it is released.
    pub keys: BTreeMap<&'a str, Option<&'a str>>,
    pub burns: Vec<(Uuid, DateTime)>,
    pub secrets: Vec<&'a SecretWrite>,
    pub results: ByStream<Versioned>,
}

impl<'a> Batch<'a> {
    pub fn new(head: i64, time: DateTime, facts: Facts, meters: ByStream<Arc<Meter>>) -> Self {
        let (keys, secrets) = Default::default();
        let (events, burns) = (Vec::with_capacity(meters.len()), Vec::with_capacity(meters.len()));
        let results = ByStream::with_capacity(meters.len());
        Self { facts, head, time, meters, events, keys, burns, secrets, results }
    }

    /// A unit that is rejected leaves no trace in the batch.
    pub fn admit(&mut self, unit: &'a Submission) -> Outcome {
        self.check(unit)?;
        let LateRun { meters, events: late_events, .. } =
            LateRun::of(unit, &self.facts.versions, &self.meters, self.time)?;

        self.events.extend(unit.events.iter().map(Cow::Borrowed));
        let mut metered = Vec::new();
        for (draft, answer) in late_events {
            self.events.push(Cow::Owned(draft));
            metered.extend(answer.map(|event| Metered { position: self.position(), event }));
        }
        for (stream, (version, meter)) in meters {
            let meter = Arc::new(meter);
            self.meters.insert(stream.clone(), meter.clone());
            self.advance(stream, Versioned { version, state: meter });
        }
        for (stream, result) in &unit.results {
            self.advance(stream.clone(), result.clone());
        }
        for key in &unit.releases {
            self.facts.taken_keys.remove(key);
            self.keys.insert(key, None);
        }
        for (key, owner) in &unit.claims {
            self.facts.taken_keys.insert(key.clone());
            self.keys.insert(key, Some(owner));
        }
        self.facts.burnt.extend(unit.burns.keys());
        self.burns.extend(unit.burns.iter().map(|(digest, until)| (*digest, *until)));
        self.secrets.extend(&unit.secrets);
        Ok(metered)
    }

    /// The position of the batch's last event so far.
    pub fn position(&self) -> i64 {
        self.head + self.events.len() as i64
    }

    /// Of every stream that its units read or wrote, as it leaves them.
    pub fn versions(&self) -> &ByStream<i64> {
        &self.facts.versions
    }

    pub fn snapshots_due(&self) -> Vec<(&StreamId, &Versioned)> {
        let due = self.events.iter().filter(|draft| draft.sequence % SNAPSHOT_EVERY == 0);
        let streams: HashSet<_> = due.map(|draft| &draft.envelope.stream).collect();
        streams.into_iter().filter_map(|stream| self.results.get_key_value(stream)).collect()
    }

    fn check(&self, unit: &Submission) -> Result<(), Rejection> {
        if unit.burns.keys().any(|digest| self.facts.burnt.contains(digest)) {
            return Err(Error::Replayed.into());
        }
        let is_stale =
            |(stream, version): &&(StreamId, i64)| self.facts.versions.get(stream) != Some(version);
        let stale: Vec<_> = unit.expected.iter().filter(is_stale).cloned().collect();
        if !stale.is_empty() {
            return Err(Rejection::Stale(stale));
        }
        if unit.claims.keys().any(|key| self.facts.taken_keys.contains(key) && !unit.releases.contains(key)) {
            return Err(Error::KeyTaken.into());
        }
        Ok(())
    }

    fn advance(&mut self, stream: StreamId, result: Versioned) {
        self.facts.versions.insert(stream.clone(), result.version);
        self.results.insert(stream, result);
    }
}
