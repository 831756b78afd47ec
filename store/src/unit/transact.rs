//! Runs a command until what it read is still true when it commits.

use std::time::Duration;

use futures_util::FutureExt;
use procura_domain::{Protocol, TenantId};

use super::{Submission, Unit};
use crate::append::{Metered, Rejection, stale_streams};
use crate::{Error, Origin, Span, SpanKind, Store};

const MAX_ATTEMPTS: u64 = 30;
/// A retry lets the command find the key's owner. If it claims the key again, it always will.
const MAX_KEY_CONFLICTS: u32 = 3;

impl Store {
    /// Runs `command` and commits its unit. It may run more than once, so it must have no other effect.
    /// Its answer, a refusal too, is given only once what it read is known to be current.
    pub async fn transact<T, E, F>(
        &self,
        tenant: &TenantId,
        origin: &Origin,
        command: impl Fn(Unit) -> F,
    ) -> Result<T, E>
    where
        E: From<Error>,
        F: Future<Output = Result<T, E>>,
    {
        Ok(self.transact_metered(tenant, origin, command).await?.0)
    }

    /// For answers that record nothing.
    pub async fn read<T, E, F>(&self, tenant: &TenantId, query: impl Fn(Unit) -> F) -> Result<T, E>
    where
        E: From<Error>,
        F: Future<Output = Result<T, E>>,
    {
        self.transact(tenant, &Origin::system(Protocol::Worker), query).await
    }

    /// Also returns what came of each [`Unit::meter`] call, in order.
    pub async fn transact_metered<T, E, F>(
        &self,
        tenant: &TenantId,
        origin: &Origin,
        command: impl Fn(Unit) -> F,
    ) -> Result<(T, Vec<Metered>), E>
    where
        E: From<Error>,
        F: Future<Output = Result<T, E>>,
    {
        let mut key_conflicts = 0;
        let mut span = self.tracer().child("command", SpanKind::Internal, origin.traceparent.as_deref());
        span.set("procura.tenant", || tenant.to_string());
        for attempt in 0..MAX_ATTEMPTS {
            let unit = Unit::begin(self, tenant, origin, attempt == 0);
            let answer = command(unit.clone()).await;
            let submission = if answer.is_ok() { unit.work().submit()? } else { unit.work().submit_reads() };
            match self.submit(tenant, submission, &span).await {
                Ok(metered) => return answer.map(|value| (value, metered)),
                Err(rejection) => self.prepare_retry(rejection, origin, attempt, &mut key_conflicts).await?,
            }
        }
        Err(Error::Busy.into())
    }

    async fn submit(
        &self,
        tenant: &TenantId,
        submission: Submission,
        command: &Span,
    ) -> Result<Vec<Metered>, Rejection> {
        if !submission.writes_nothing() {
            let mut span =
                self.tracer().child("append", SpanKind::Internal, command.traceparent().as_deref());
            return self.0.appender.append(tenant, submission).await.inspect_err(
                |rejection| match rejection {
                    Rejection::Stale(_) => span.set("procura.stale", || true),
                    Rejection::Failed(_) => span.fail("not committed"),
                },
            );
        }
        // One statement sees one moment of the log, so this needs no lock.
        let stale = stale_streams(self.pool(), &submission.expected).boxed().await.map_err(Error::from)?;
        if stale.is_empty() { Ok(Vec::new()) } else { Err(Rejection::Stale(stale)) }
    }

    async fn prepare_retry(
        &self,
        rejection: Rejection,
        origin: &Origin,
        attempt: u64,
        key_conflicts: &mut u32,
    ) -> Result<(), Error> {
        match rejection {
            Rejection::Failed(Error::KeyTaken) if *key_conflicts < MAX_KEY_CONFLICTS => *key_conflicts += 1,
            Rejection::Failed(error) => return Err(error),
            Rejection::Stale(streams) => {
                streams.iter().for_each(|(stream, _)| self.0.loader.cache.evict(stream));
                if streams.iter().any(|read| origin.guard.0.contains(read)) {
                    return Err(Error::CallerChanged);
                }
            }
        }
        if attempt > 1 {
            tokio::time::sleep(Duration::from_millis(rand::random_range(0..attempt * 4))).await;
        }
        Ok(())
    }
}
