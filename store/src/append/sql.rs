//! The statements of the append transaction.

use std::collections::{BTreeSet, HashSet};

use procura_domain::DateTime;
use sqlx::postgres::{PgArguments, PgConnectOptions};
use sqlx::query::Query;
use sqlx::{Executor, PgConnection, PgPool, Postgres, Row};
use uuid::Uuid;

use super::Draft;
use super::batch::{Batch, Facts};
use crate::cache::Versioned;
use crate::key_check::FittedKey;
use crate::loader::SNAPSHOT_EVERY;
use crate::stream::StreamId;
use crate::unit::Submission;

macro_rules! versions {
    () => {
        "ARRAY(
            SELECT coalesce(
                (SELECT max(sequence) FROM events WHERE aggregate_type = s.kind AND aggregate_id = s.id), 0)
            FROM unnest($1::text[], $2::text[]) WITH ORDINALITY s(kind, id, n) ORDER BY n)"
    };
}

/// `$rows` gives the columns of `snapshots`, from the parameters that `with_snapshots` binds.
macro_rules! save_snapshots {
    ($rows:literal) => {
        concat!(
            "INSERT INTO snapshots ",
            $rows,
            " ON CONFLICT (aggregate_type, aggregate_id) DO UPDATE SET
                last_sequence = excluded.last_sequence, current_snapshot = excluded.current_snapshot,
                payload = excluded.payload"
        )
    };
}

/// In a select list `unnest` streams its rows; in `FROM` it would first copy each array into a store of its own.
macro_rules! append {
    ($($also:expr),*) => {
        concat!(
            "WITH head AS (
                UPDATE log_head SET position = $2, time = CASE WHEN $2 > $1 THEN $3 ELSE time END
                WHERE is_head AND position = $1 RETURNING true),
             appended AS (
                INSERT INTO events
                SELECT unnest($4::text[]), unnest($5::text[]), unnest($6::bigint[]), unnest($7::text[]),
                       unnest($8::text[]), unnest($9::text[])::json, unnest($10::text[])::json,
                       generate_series($1::bigint + 1, $2::bigint), $3, unnest($11::text[]), unnest($12::text[])
                FROM head),
             burnt AS (INSERT INTO one_time_values SELECT unnest($13::uuid[]), unnest($14::timestamptz[]) FROM head)",
            $($also,)*
            " SELECT CASE WHEN $15 AND $2 > $1 THEN pg_notify('procura_log', '')::text END FROM head",
        )
    };
}

const APPEND: &str = append!();
/// Most batches have no snapshot due, and PostgreSQL would prepare to write them all the same.
const APPEND_WITH_SNAPSHOTS: &str = append!(
    ", saved AS (",
    save_snapshots!(
        "SELECT unnest($16::text[]), unnest($17::text[]), unnest($18::bigint[]), unnest($18::bigint[]) / $20,
                unnest($19::text[])::json FROM head"
    ),
    ")"
);

/// Every statement here goes by index. Planning each anew costs more than running it, and a plan
/// made while the tables were small must not scan them once they are large.
pub(super) async fn connect(address: &PgConnectOptions, key: &FittedKey) -> sqlx::Result<PgConnection> {
    let mut connection = crate::store::connect(address).await?;
    let settings = "SET plan_cache_mode = force_generic_plan; SET enable_seqscan = off;
                    SET idle_in_transaction_session_timeout = '10s'";
    connection.execute(settings).await?;
    key.confirm(&mut connection).await?;
    Ok(connection)
}

pub(super) async fn begin_and_lock(connection: &mut PgConnection) -> sqlx::Result<(i64, DateTime)> {
    let rows =
        connection.fetch_all("BEGIN; SELECT position, time FROM log_head WHERE is_head FOR UPDATE").await?;
    let head = rows.first().ok_or(sqlx::Error::RowNotFound)?;
    Ok((head.try_get(0)?, head.try_get(1)?))
}

pub(super) async fn facts(connection: &mut PgConnection, units: &[&Submission]) -> sqlx::Result<Facts> {
    let streams: BTreeSet<_> = units.iter().flat_map(|unit| unit.streams()).collect();
    let (kinds, ids): (Vec<_>, Vec<_>) = streams.iter().map(|stream| (stream.kind, &*stream.id)).unzip();
    let (versions, taken_keys, burnt): (Vec<i64>, Vec<String>, Vec<Uuid>) = sqlx::query_as(concat!(
        "SELECT ",
        versions!(),
        ", ARRAY(SELECT key FROM unique_keys WHERE key = ANY($3)),
           ARRAY(SELECT digest FROM one_time_values WHERE digest = ANY($4))"
    ))
    .bind(kinds)
    .bind(ids)
    .bind(units.iter().flat_map(|unit| unit.claims.keys()).map(String::as_str).collect::<Vec<_>>())
    .bind(units.iter().flat_map(|unit| unit.burns.keys()).copied().collect::<Vec<_>>())
    .fetch_one(connection)
    .await?;
    Ok(Facts {
        versions: streams.into_iter().cloned().zip(versions).collect(),
        taken_keys: HashSet::from_iter(taken_keys),
        burnt: burnt.into_iter().collect(),
    })
}

pub(crate) async fn stale_streams(
    pool: &PgPool,
    expected: &[(StreamId, i64)],
) -> sqlx::Result<Vec<(StreamId, i64)>> {
    if expected.is_empty() {
        return Ok(Vec::new());
    }
    let (kinds, ids): (Vec<_>, Vec<_>) =
        expected.iter().map(|(stream, _)| (stream.kind, &*stream.id)).unzip();
    let query = sqlx::query_scalar(concat!("SELECT ", versions!())).bind(kinds).bind(ids);
    let versions: Vec<i64> = query.fetch_one(pool).await?;
    Ok(expected
        .iter()
        .zip(versions)
        .filter(|(read, now)| read.1 != *now)
        .map(|(read, _)| read.clone())
        .collect())
}

pub(super) async fn write(connection: &mut PgConnection, batch: &Batch<'_>) -> sqlx::Result<()> {
    if !batch.keys.is_empty() {
        let (keys, owners): (Vec<&str>, Vec<Option<&str>>) =
            batch.keys.iter().map(|(key, owner)| (*key, *owner)).unzip();
        let sql = "WITH changes AS (SELECT * FROM unnest($1::text[], $2::text[]) c(key, owner)),
                   released AS (DELETE FROM unique_keys WHERE key = ANY(ARRAY(SELECT key FROM changes WHERE owner IS NULL)))
                   INSERT INTO unique_keys SELECT * FROM changes WHERE owner IS NOT NULL
                   ON CONFLICT (key) DO UPDATE SET owner = excluded.owner";
        sqlx::query(sql).bind(keys).bind(owners).execute(&mut *connection).await?;
    }
    for secret in &batch.secrets {
        secret.apply(&mut *connection).await?;
    }
    if batch.events.is_empty() && batch.burns.is_empty() {
        return Ok(());
    }
    let is_written = write_events(connection, batch, true).await?;
    if is_written { Ok(()) } else { Err(sqlx::Error::RowNotFound) }
}

/// Writes nothing, and says so, unless the head is where the batch starts. The head is locked before all else.
pub(super) async fn write_events(
    connection: &mut PgConnection,
    batch: &Batch<'_>,
    notify: bool,
) -> sqlx::Result<bool> {
    fn column<'a, T>(batch: &'a Batch<'_>, value: impl Fn(&'a Draft) -> T) -> Vec<T> {
        batch.events.iter().map(|draft| value(draft)).collect()
    }

    let (digests, expiries): (Vec<_>, Vec<_>) = batch.burns.iter().copied().unzip();
    let due = batch.snapshots_due();
    let query = sqlx::query(if due.is_empty() { APPEND } else { APPEND_WITH_SNAPSHOTS })
        .bind(batch.head)
        .bind(batch.position())
        .bind(batch.time)
        .bind(column(batch, |draft| draft.envelope.stream.kind))
        .bind(column(batch, |draft| &*draft.envelope.stream.id))
        .bind(column(batch, |draft| draft.sequence))
        .bind(column(batch, |draft| draft.event_type))
        .bind(column(batch, |draft| draft.version.as_str()))
        .bind(column(batch, |draft| draft.payload.as_str()))
        .bind(column(batch, |draft| draft.envelope.metadata.as_str()))
        .bind(column(batch, |draft| draft.envelope.tenant.as_str()))
        .bind(column(batch, |draft| draft.envelope.personal.as_deref()))
        .bind(digests)
        .bind(expiries)
        .bind(notify);
    let query = if due.is_empty() { query } else { with_snapshots(query, &due)? };
    // `execute` reads on to the end of the reply, which outside a transaction comes after the commit.
    Ok(query.execute(connection).await?.rows_affected() == 1)
}

pub(crate) async fn write_snapshots(
    connection: &mut PgConnection,
    states: &[(&StreamId, &Versioned)],
) -> sqlx::Result<()> {
    let sql = save_snapshots!(
        "SELECT unnest($1::text[]), unnest($2::text[]), unnest($3::bigint[]), unnest($3::bigint[]) / $5,
                unnest($4::text[])::json"
    );
    with_snapshots(sqlx::query(sql), states)?.execute(connection).await.map(drop)
}

/// Binds the next five parameters.
fn with_snapshots<'q>(
    query: Query<'q, Postgres, PgArguments>,
    states: &[(&StreamId, &Versioned)],
) -> sqlx::Result<Query<'q, Postgres, PgArguments>> {
    let payloads: Result<Vec<_>, _> = states.iter().map(|(_, state)| state.to_json()).collect();
    Ok(query
        .bind(states.iter().map(|(stream, _)| stream.kind).collect::<Vec<_>>())
        .bind(states.iter().map(|(stream, _)| stream.id.to_string()).collect::<Vec<_>>())
        .bind(states.iter().map(|(_, state)| state.version).collect::<Vec<_>>())
        .bind(payloads.map_err(|error| sqlx::Error::Encode(error.into()))?)
        .bind(SNAPSHOT_EVERY))
}
