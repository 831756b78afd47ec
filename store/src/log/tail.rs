//! What this process appended last, so that its workers need not each read it back.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use procura_domain::DateTime;
use serde_json::value::RawValue;
use sqlx::PgConnection;

use crate::append::Draft;
use crate::stream::unscoped;
use crate::{Recorded, Result};

const MAX_BYTES: usize = 4 << 20;
const BYTES_AROUND_AN_EVENT: usize = 400;
/// Reading fewer than this costs no more than confirming them.
const WORTH_SHARING: i64 = 64;

/// One unbroken run of positions, without their personal parts.
#[derive(Clone, Default)]
pub(crate) struct Tail(Arc<Mutex<Run>>);

#[derive(Default)]
struct Run {
    batches: VecDeque<Arc<Appended>>,
    bytes: usize,
}

struct Appended {
    /// The positions are those after `head`, up to `end`.
    head: i64,
    end: i64,
    time: DateTime,
    bytes: usize,
    events: Mutex<Events>,
}

/// The first reader turns drafts into events, which keeps that work off the appender's path.
#[derive(Default)]
struct Events {
    drafts: Vec<Draft>,
    recorded: Vec<Arc<Recorded>>,
}

impl Tail {
    pub fn push(&self, head: i64, time: DateTime, mut drafts: Vec<Draft>) {
        drafts.iter_mut().for_each(|draft| draft.envelope.personal = None);
        let size =
            |draft: &Draft| draft.payload.len() + draft.envelope.metadata.len() + BYTES_AROUND_AN_EVENT;
        let (end, bytes) = (head + drafts.len() as i64, drafts.iter().map(size).sum());
        let mut run = lock(&self.0);
        if run.batches.back().is_some_and(|last| last.end != head) {
            *run = Run::default();
        }
        if end > head {
            let events = Mutex::new(Events { drafts, ..Events::default() });
            run.batches.push_back(Arc::new(Appended { head, end, time, bytes, events }));
            run.bytes += bytes;
        }
        while run.bytes > MAX_BYTES {
            run.bytes -= run.batches.pop_front().map_or(run.bytes, |first| first.bytes);
        }
    }

    pub fn clear(&self) {
        *lock(&self.0) = Run::default();
    }

    /// None if they must be read from the log.
    pub async fn after(
        &self,
        database: &mut PgConnection,
        position: i64,
        limit: u32,
    ) -> Result<Option<Vec<Arc<Recorded>>>> {
        let events = self.kept_after(position, position + i64::from(limit))?;
        let Some(last) = events.last() else { return Ok(None) };
        // A failover or a restore loses the log from some point on, so if the last is there, all before it are.
        let sql = "SELECT FROM events WHERE position = $1 AND time = $2 AND metadata::text = $3";
        let query = sqlx::query(sql).bind(last.position).bind(last.time).bind(last.meta.get());
        Ok(query.fetch_optional(database).await?.map(|_| events))
    }

    fn kept_after(&self, position: i64, up_to: i64) -> Result<Vec<Arc<Recorded>>> {
        let is_wanted = |batch: &&Arc<Appended>| batch.end > position && batch.head < up_to;
        let batches: Vec<_> = lock(&self.0).batches.iter().filter(is_wanted).cloned().collect();
        let mut found = Vec::new();
        let kept = batches.last().map_or(0, |last| last.end.min(up_to) - position);
        if kept >= WORTH_SHARING && batches.first().is_some_and(|first| first.head <= position) {
            for batch in &batches {
                let is_in_range = |event: &&Arc<Recorded>| (position + 1..=up_to).contains(&event.position);
                found.extend(batch.read()?.recorded.iter().filter(is_in_range).cloned());
            }
        }
        let is_unbroken = found.last().is_some_and(|last| last.position == position + found.len() as i64);
        Ok(if is_unbroken { found } else { Vec::new() })
    }
}

impl Appended {
    fn read(&self) -> Result<MutexGuard<'_, Events>> {
        let mut events = lock(&self.events);
        for (position, draft) in (self.head + 1..).zip(std::mem::take(&mut events.drafts)) {
            events.recorded.push(Arc::new(Recorded {
                position,
                time: self.time,
                event_type: draft.event_type.to_owned(),
                version: draft.version,
                aggregate_type: draft.envelope.stream.kind.to_owned(),
                aggregate_id: unscoped(&draft.envelope.stream.id).to_owned(),
                sequence: draft.sequence,
                data: RawValue::from_string(draft.payload)?,
                meta: RawValue::from_string(draft.envelope.metadata)?,
                tenant: draft.envelope.tenant,
                personal: None,
            }));
        }
        Ok(events)
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
