//! What the appender knows of the log while nobody else writes to it.
//!
//! Every append moves the head. So while the head is where our last commit left it, the versions that we saw
//! still hold, and a batch can be decided beforehand and committed in one statement that checks only the head.

use std::time::{Duration, Instant};

use ahash::HashMapExt;
use procura_domain::DateTime;

use super::batch::{Batch, Facts};
use crate::stream::ByStream;
use crate::unit::Submission;

const MAX_STREAMS: usize = 20_000;
/// A connection that has been idle may be dead, and one statement cannot tell that from a lost commit.
const MAX_PAUSE: Duration = Duration::from_millis(100);
/// Watchers look again shortly after each notification, so a busy appender need not send one for each batch.
pub(crate) const NOTIFY_EVERY: Duration = Duration::from_millis(25);

pub(super) struct Streak {
    pub head: i64,
    pub time: DateTime,
    versions: ByStream<i64>,
    /// Our last two commits had no other replica's between them.
    is_alone: bool,
    /// The last batch had several callers, so this replica is busy.
    was_shared: bool,
    committed_at: Instant,
    notified_at: Instant,
}

impl Streak {
    pub fn after(earlier: Option<Self>, batch: &Batch<'_>, units: usize, has_notified: bool) -> Self {
        let earlier =
            earlier.filter(|streak| streak.head == batch.head && streak.versions.len() < MAX_STREAMS);
        let (now, is_alone) = (Instant::now(), earlier.is_some());
        let notified_at = earlier.as_ref().filter(|_| !has_notified).map_or(now, |streak| streak.notified_at);
        let mut versions = earlier.map(|streak| streak.versions).unwrap_or_default();
        versions.extend(batch.versions().iter().map(|(stream, version)| (stream.clone(), *version)));
        Self {
            head: batch.position(),
            time: batch.time,
            versions,
            is_alone,
            was_shared: units > 1,
            committed_at: now,
            notified_at,
        }
    }

    /// None unless all that the units depend on is known. One-time values are taken to be unspent: if one is
    /// not, its primary key fails the statement.
    pub fn facts(&self, units: &[&Submission]) -> Option<Facts> {
        let is_plain = |unit: &&Submission| {
            unit.claims.is_empty() && unit.releases.is_empty() && unit.secrets.is_empty()
        };
        if !(self.is_alone
            && (units.len() > 1 || self.was_shared)
            && self.committed_at.elapsed() < MAX_PAUSE
            && units.iter().all(is_plain))
        {
            return None;
        }
        let mut versions = ByStream::with_capacity(3 * units.len());
        for stream in units.iter().flat_map(|unit| unit.streams()) {
            versions.insert(stream.clone(), *self.versions.get(stream)?);
        }
        Some(Facts { versions, ..Facts::default() })
    }

    pub fn owes_notification(&self) -> bool {
        self.notified_at.elapsed() >= NOTIFY_EVERY
    }
}
