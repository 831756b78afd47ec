//! A request's body on its way in. It has a deadline, and large ones share a budget of memory.

use std::num::{NonZeroU16, NonZeroU32};
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use axum::BoxError;
use axum::http::StatusCode;
use bytes::Bytes;
use hyper::body::{Body, Frame, Incoming, SizeHint};
use serde::Deserialize;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::{Sleep, sleep};

use super::ApiError;

/// So that large bodies cannot keep out ordinary ones.
const FREE_BYTES: usize = 16 << 10;

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct HttpLimits {
    /// Also how long a connection may sit idle, which must be longer than a load balancer's own limit.
    pub head_seconds: NonZeroU16,
    pub body_seconds: NonZeroU16,
    /// For all the large bodies that are still arriving.
    pub arriving_megabytes: NonZeroU16,
    pub connections: NonZeroU32,
}

impl Default for HttpLimits {
    fn default() -> Self {
        let some = |number: u16| NonZeroU16::MIN.saturating_add(number - 1);
        Self {
            head_seconds: some(75),
            body_seconds: some(30),
            arriving_megabytes: some(64),
            connections: some(10_000).into(),
        }
    }
}

#[derive(Debug, thiserror::Error)]
pub(super) enum Stalled {
    #[error("the body took too long to arrive")]
    Late,
    #[error("too many large bodies are arriving; try again")]
    NoRoom,
}

impl From<&Stalled> for ApiError {
    fn from(stalled: &Stalled) -> Self {
        match stalled {
            Stalled::Late => Self::new(StatusCode::REQUEST_TIMEOUT, "invalid_request", stalled.to_string()),
            Stalled::NoRoom => Self::from(procura_store::Error::Busy).saying(stalled.to_string()),
        }
    }
}

#[derive(Clone)]
pub struct Intake {
    patience: Duration,
    room: Arc<Semaphore>,
}

pub struct Arriving {
    body: Incoming,
    intake: Intake,
    /// Set when it is first waited for, which most bodies never are.
    deadline: Option<Pin<Box<Sleep>>>,
    received: usize,
    held: Option<OwnedSemaphorePermit>,
}

impl Intake {
    pub fn new(limits: &HttpLimits) -> Self {
        let room = Semaphore::new(usize::from(limits.arriving_megabytes.get()) << 20);
        Self { patience: Duration::from_secs(limits.body_seconds.get().into()), room: Arc::new(room) }
    }

    pub fn admit(&self, body: Incoming) -> Arriving {
        Arriving { body, intake: self.clone(), deadline: None, received: 0, held: None }
    }
}

impl Arriving {
    /// Bytes count as they come, so that promising a large body holds no room.
    fn count(&mut self, bytes: usize) -> Result<(), Stalled> {
        self.received += bytes;
        let charged = self.received.saturating_sub(FREE_BYTES).min(bytes);
        if charged > 0 {
            let more =
                self.intake.room.clone().try_acquire_many_owned(charged.try_into().unwrap_or(u32::MAX));
            let mut more = more.or(Err(Stalled::NoRoom))?;
            self.held.take().into_iter().for_each(|earlier| more.merge(earlier));
            self.held = Some(more);
        }
        Ok(())
    }
}

impl Body for Arriving {
    type Data = Bytes;
    type Error = BoxError;

    fn poll_frame(
        self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, BoxError>>> {
        let this = self.get_mut();
        let Poll::Ready(next) = Pin::new(&mut this.body).poll_frame(context) else {
            ready!(
                this.deadline
                    .get_or_insert_with(|| Box::pin(sleep(this.intake.patience)))
                    .as_mut()
                    .poll(context)
            );
            return Poll::Ready(Some(Err(Stalled::Late.into())));
        };
        Poll::Ready(next.map(|frame| {
            let frame = frame?;
            this.count(frame.data_ref().map_or(0, Bytes::len))?;
            Ok(frame)
        }))
    }

    fn is_end_stream(&self) -> bool {
        self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.body.size_hint()
    }
}
