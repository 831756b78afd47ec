//! A unit is a cqrs-es event store whose commits are staged until the whole unit commits.

use std::collections::HashMap;
use std::mem::take;
use std::sync::Arc;

use cqrs_es::event_sink::EventSink;
use cqrs_es::{AggregateContext, AggregateError, EventEnvelope, EventStore};
use procura_domain::{Entity, Personal, Refusal};

use super::Unit;
use crate::stream::StreamId;
use crate::{Error, Result};

pub struct Staged<A> {
    stream: StreamId,
    aggregate: A,
    /// Goes with the command's first event.
    personal: Personal,
}

impl<A: Entity> AggregateContext<A> for Staged<A> {
    fn aggregate(&mut self) -> &mut A {
        &mut self.aggregate
    }
}

impl<A: Entity> EventStore<A> for Unit {
    type AC = Staged<A>;

    async fn load_events(&self, id: &str) -> Result<Vec<EventEnvelope<A>>, AggregateError<Refusal>> {
        Ok(self.store.0.loader.events(&StreamId::of::<A>(&self.tenant, id)).await?)
    }

    async fn load_aggregate(&self, id: &str) -> Result<Staged<A>, AggregateError<Refusal>> {
        let aggregate = Arc::unwrap_or_clone(self.read::<A>(id).await?);
        Ok(Staged { stream: StreamId::of::<A>(&self.tenant, id), aggregate, personal: Personal::default() })
    }

    /// The stored metadata comes from the unit's origin; `metadata` is only handed back.
    async fn commit(
        &self,
        events: Vec<A::Event>,
        mut context: Staged<A>,
        metadata: HashMap<String, String>,
    ) -> Result<Vec<EventEnvelope<A>>, AggregateError<Refusal>> {
        let mut work = self.work();
        let stage = |payload| {
            let sequence = work.record_event::<A>(&context.stream, &payload, take(&mut context.personal))?;
            let (aggregate_id, sequence) = (context.stream.id.to_string(), sequence.unsigned_abs() as usize);
            Ok(EventEnvelope { aggregate_id, sequence, payload, metadata: metadata.clone() })
        };
        events.into_iter().map(stage).collect()
    }
}

impl Unit {
    /// Runs a command on an aggregate, and returns the aggregate as it will be.
    pub async fn execute<A: Entity>(&self, id: &A::Id, command: A::Command) -> Result<Arc<A>> {
        self.execute_with::<A>(id, command, Personal::default()).await
    }

    pub async fn execute_with<A: Entity>(
        &self,
        id: &A::Id,
        command: A::Command,
        personal: Personal,
    ) -> Result<Arc<A>> {
        let mut context = Staged { personal, ..EventStore::<A>::load_aggregate(self, id.as_ref()).await? };
        let sink = EventSink::default();
        context.aggregate().handle(command, &(), &sink).await?;
        self.commit(sink.collect().await, context, HashMap::new()).await?;
        self.state::<A>(id).await
    }
}

impl From<Error> for AggregateError<Refusal> {
    fn from(error: Error) -> Self {
        match error {
            Error::Refused(refusal) => Self::UserError(refusal),
            other => Self::UnexpectedError(Box::new(other)),
        }
    }
}

impl From<AggregateError<Refusal>> for Error {
    fn from(error: AggregateError<Refusal>) -> Self {
        match error {
            AggregateError::UserError(refusal) => Self::Refused(refusal),
            AggregateError::UnexpectedError(cause) => {
                cause.downcast().map_or_else(|other| Self::Unavailable(other.to_string()), |ours| *ours)
            }
            other => Self::Unavailable(other.to_string()),
        }
    }
}
