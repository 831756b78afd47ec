//! Group commit: one task commits all waiting units in one transaction.

mod batch;
mod committer;
mod gathering;
mod late;
mod sql;
mod streak;

use std::sync::Arc;

use procura_domain::MeterEvent;
use procura_domain::TenantId;
use tokio::sync::{mpsc, oneshot};

pub(crate) use self::committer::Committer;
use self::gathering::Gathering;
pub(crate) use self::sql::{stale_streams, write_snapshots};
pub(crate) use self::streak::NOTIFY_EVERY;
use crate::stream::StreamId;
use crate::unit::{Envelope, Submission};
use crate::{Error, StoreOptions};
use crate::{Place, Room};

/// What a waiting unit counts for at least: its request is held in memory too.
const MIN_UNIT_BYTES: u32 = 8 << 10;
const MAX_UNIT_BYTES: u32 = 16 << 20;

/// An event that has all but its position and time.
#[derive(Clone)]
pub(crate) struct Draft {
    pub envelope: Envelope,
    pub sequence: i64,
    pub event_type: &'static str,
    pub version: String,
    pub payload: String,
}

/// A meter's event, as committed.
#[derive(Clone, Debug)]
pub struct Metered {
    pub position: i64,
    pub event: MeterEvent,
}

#[derive(Clone)]
pub(crate) enum Rejection {
    /// These streams are no longer at the versions read; the command can run again.
    Stale(Vec<(StreamId, i64)>),
    Failed(Error),
}

impl From<Error> for Rejection {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

type Outcome = Result<Vec<Metered>, Rejection>;

struct Waiting {
    submission: Submission,
    reply: oneshot::Sender<Outcome>,
    _room: Place,
}

pub(crate) struct Appender {
    queue: mpsc::UnboundedSender<Waiting>,
    /// Bounds the queue, in bytes.
    room: Arc<Room>,
}

impl Appender {
    /// The task ends when the store is dropped and the queue is empty.
    pub fn start(mut committer: Committer, options: &StoreOptions) -> Self {
        let (queue, waiting) = mpsc::unbounded_channel();
        tokio::spawn(async move {
            let (mut gathering, mut batch) = (Gathering::new(waiting), Vec::new());
            while gathering.fill(&mut batch).await {
                let submissions: Vec<_> = batch.iter().map(|unit: &Waiting| &unit.submission).collect();
                let outcomes = committer.commit(&submissions).await;
                for (unit, outcome) in batch.drain(..).zip(outcomes) {
                    // A caller who has gone away needs no answer.
                    let _ = unit.reply.send(outcome);
                }
            }
        });
        Self { queue, room: Room::new(options.queue_bytes as usize) }
    }

    pub async fn append(&self, tenant: &TenantId, submission: Submission) -> Outcome {
        let bytes = u32::try_from(submission.bytes()).ok().filter(|bytes| *bytes <= MAX_UNIT_BYTES);
        let bytes = bytes.ok_or(Error::Unstorable("it is too large"))?.max(MIN_UNIT_BYTES);
        let room = self.room.take(tenant, bytes as usize)?;
        let (reply, outcome) = oneshot::channel();
        self.queue.send(Waiting { submission, reply, _room: room }).map_err(|_| Error::Busy)?;
        outcome.await.map_err(|_| Error::OutcomeUnknown)?
    }
}
