//! One batch's transaction, and what to do when it fails.

use std::borrow::Cow;
use std::sync::Arc;
use std::time::{Duration, Instant};

use ahash::HashMapExt;
use opentelemetry::metrics::Histogram;
use procura_domain::{DateTime, Meter};
use sqlx::postgres::PgConnectOptions;
use sqlx::{Executor, PgConnection};
use tokio::time::error::Elapsed;
use tokio::time::timeout;

use super::batch::{Batch, Facts};
use super::streak::Streak;
use super::{Outcome, sql};
use crate::key_check::FittedKey;
use crate::loader::{Loader, SNAPSHOT_EVERY};
use crate::log::Tail;
use crate::stream::ByStream;
use crate::unit::Submission;
use crate::{Clock, Error, StoreOptions};

const PATIENCE: Duration = Duration::from_secs(15);
/// The classes of data exceptions, constraint violations and exceeded limits.
const BAD_DATA: [&str; 3] = ["22", "23", "54"];

enum Failure {
    /// PostgreSQL refused a value. Nothing was committed.
    BadData,
    /// Nothing was committed.
    BeforeCommit(Error),
    DuringCommit,
}

impl From<sqlx::Error> for Failure {
    fn from(error: sqlx::Error) -> Self {
        if is_of_class(&error, &BAD_DATA) { Self::BadData } else { Self::BeforeCommit(error.into()) }
    }
}

/// Whether the statement is known to have been rolled back: for its data, or by a read-only database.
fn was_refused(error: &sqlx::Error) -> bool {
    is_of_class(error, &BAD_DATA) || is_of_class(error, &["25"])
}

fn is_of_class(error: &sqlx::Error, classes: &[&str]) -> bool {
    let code = error.as_database_error().and_then(|error| error.code());
    code.is_some_and(|code| classes.iter().any(|class| code.starts_with(class)))
}

fn timed_out(_: Elapsed) -> Failure {
    Failure::BeforeCommit(Error::Unavailable("it did not answer in time".to_owned()))
}

type Decided<'a> = (Batch<'a>, Vec<Outcome>);

pub(crate) struct Committer {
    address: PgConnectOptions,
    key: FittedKey,
    /// Dropped after any failure, which rolls back whatever it had begun.
    connection: Option<PgConnection>,
    /// Lost with the connection.
    streak: Option<Streak>,
    loader: Loader,
    tail: Tail,
    clock: Clock,
    duration: Histogram<f64>,
    batch_size: Histogram<u64>,
}

impl Committer {
    pub fn new(
        address: PgConnectOptions,
        key: FittedKey,
        loader: Loader,
        tail: Tail,
        options: &StoreOptions,
    ) -> Self {
        let duration = (options.meter.f64_histogram("procura.append.duration").with_unit("s"))
            .with_description("Time to commit one batch")
            .with_boundaries(vec![0.0005, 0.001, 0.002, 0.005, 0.01, 0.025, 0.05, 0.1, 0.5, 2.0])
            .build();
        let batch_size = (options.meter.u64_histogram("procura.append.batch_size"))
            .with_description("Units of work in one batch")
            .with_boundaries(vec![1.0, 2.0, 4.0, 8.0, 16.0, 32.0, 64.0, 128.0, 256.0])
            .build();
        Self {
            address,
            key,
            connection: None,
            streak: None,
            loader,
            tail,
            clock: options.clock.clone(),
            duration,
            batch_size,
        }
    }

    /// One outcome for each unit.
    pub(super) async fn commit(&mut self, units: &[&Submission]) -> Vec<Outcome> {
        let started = Instant::now();
        let was_connected = self.connection.is_some();
        let mut attempt = self.attempt(units).await;
        // The connection may just have outlived a restart of the database.
        if was_connected && matches!(attempt, Err(Failure::BeforeCommit(_))) && started.elapsed() < PATIENCE {
            attempt = self.attempt(units).await;
        }
        self.duration.record(started.elapsed().as_secs_f64(), &[]);
        self.batch_size.record(units.len() as u64, &[]);
        let error = match attempt {
            Ok(outcomes) => return outcomes,
            Err(Failure::BadData) if units.len() > 1 => return self.commit_one_by_one(units).await,
            Err(Failure::BadData) => Error::Unstorable("the database refused it"),
            Err(Failure::BeforeCommit(error)) => error,
            Err(Failure::DuringCommit) => Error::OutcomeUnknown,
        };
        tracing::error!(%error, units = units.len(), "a batch failed");
        self.forget();
        vec![Err(error.into()); units.len()]
    }

    /// After a failover the log may even be shorter than we knew it.
    fn forget(&self) {
        self.loader.cache.clear();
        self.tail.clear();
    }

    async fn commit_one_by_one(&mut self, units: &[&Submission]) -> Vec<Outcome> {
        let mut outcomes = Vec::new();
        for unit in units {
            outcomes.extend(Box::pin(self.commit(&[unit])).await);
        }
        outcomes
    }

    async fn attempt(&mut self, units: &[&Submission]) -> Result<Vec<Outcome>, Failure> {
        let streak = self.streak.take();
        let mut connection = match self.connection.take() {
            Some(connection) => connection,
            None => {
                self.forget();
                timeout(PATIENCE, sql::connect(&self.address, &self.key)).await.map_err(timed_out)??
            }
        };
        let notifies = streak.as_ref().is_none_or(Streak::owes_notification);
        let at_once = match &streak {
            Some(streak) => self.commit_at_once(&mut connection, streak, units, notifies).await?,
            None => None,
        };
        let has_notified = notifies || at_once.is_none();
        let (batch, outcomes) = match at_once {
            Some(committed) => committed,
            None => self.commit_under_lock(&mut connection, units).await?,
        };
        (self.connection, self.streak) =
            (Some(connection), Some(Streak::after(streak, &batch, units.len(), has_notified)));
        batch.results.into_iter().for_each(|(stream, result)| self.loader.cache.put(stream, result));
        self.tail.push(batch.head, batch.time, batch.events.into_iter().map(Cow::into_owned).collect());
        Ok(outcomes)
    }

    /// One round trip instead of four. None if nothing was committed, and the batch must take the lock after all.
    async fn commit_at_once<'a>(
        &self,
        connection: &mut PgConnection,
        streak: &Streak,
        units: &[&'a Submission],
        notify: bool,
    ) -> Result<Option<Decided<'a>>, Failure> {
        let Some(facts) = streak.facts(units) else { return Ok(None) };
        let decided = timeout(PATIENCE, self.decide(units, streak.head, streak.time, facts))
            .await
            .map_err(timed_out)??;
        let written = timeout(PATIENCE, sql::write_events(connection, &decided.0, notify)).await;
        match written.map_err(|_| Failure::DuringCommit)? {
            Ok(is_written) => Ok(is_written.then_some(decided)),
            Err(error) if was_refused(&error) => Ok(None),
            Err(_) => Err(Failure::DuringCommit),
        }
    }

    async fn commit_under_lock<'a>(
        &self,
        connection: &mut PgConnection,
        units: &[&'a Submission],
    ) -> Result<Decided<'a>, Failure> {
        let writing = async {
            let (head, head_time) = sql::begin_and_lock(connection).await?;
            let facts = sql::facts(connection, units).await?;
            let decided = self.decide(units, head, head_time, facts).await?;
            sql::write(connection, &decided.0).await?;
            Ok::<_, Failure>(decided)
        };
        let decided = timeout(PATIENCE, writing).await.map_err(timed_out)??;
        match timeout(PATIENCE, connection.execute("COMMIT")).await {
            Ok(Ok(_)) => Ok(decided),
            _ => Err(Failure::DuringCommit),
        }
    }

    async fn decide<'a>(
        &self,
        units: &[&'a Submission],
        head: i64,
        head_time: DateTime,
        facts: Facts,
    ) -> Result<Decided<'a>, Failure> {
        let meters = self.meters(units, &facts).await.map_err(Failure::BeforeCommit)?;
        let mut batch = Batch::new(head, head_time.max(self.clock.now()), facts, meters);
        let outcomes = units.iter().map(|unit| batch.admit(unit)).collect();
        Ok((batch, outcomes))
    }

    /// Each meter at its version in `facts`. The batch commits only if those are still the latest.
    async fn meters(&self, units: &[&Submission], facts: &Facts) -> Result<ByStream<Arc<Meter>>, Error> {
        let mut meters = ByStream::with_capacity(units.len());
        for late in units.iter().flat_map(|unit| unit.meters()) {
            let stream = &late.envelope.stream;
            let Some(&version) = facts.versions.get(stream).filter(|_| !meters.contains_key(stream)) else {
                continue;
            };
            let newer = (late.known.version != version).then(|| self.loader.cache.get(stream)).flatten();
            let known = newer.unwrap_or_else(|| late.known.clone());
            let current = match version - known.version {
                0 => Ok(known),
                1..=SNAPSHOT_EVERY => self.loader.catch_up::<Meter>(stream, known).await,
                _ => self.loader.latest::<Meter>(stream).await,
            };
            match current {
                Ok(current) if current.version == version => {
                    drop(meters.insert(stream.clone(), current.state()?))
                }
                // Only the units that need this meter fail.
                Ok(_) | Err(Error::Corrupt(_)) => {}
                Err(error) => return Err(error),
            }
        }
        Ok(meters)
    }
}
