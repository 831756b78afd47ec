use std::collections::BTreeMap;

use procura_domain::{About, AnyEvent, DateTime, Entity};
use procura_store::{Recorded, Result};
use sqlx::PgConnection;

use super::Listed;
use crate::projector::Parsed;

/// A tenant and an aggregate's id.
type Key<'a> = (&'a str, &'a str);

/// One aggregate after its events in this batch.
struct Folded<'a, A> {
    state: A,
    first: &'a Recorded,
    last: &'a Recorded,
}

pub(crate) async fn project(connection: &mut PgConnection, events: &[Parsed]) -> Result<()> {
    macro_rules! fold_each {
        ($($aggregate:ident),+) => {$(
            let own = events.iter().filter_map(|parsed| match &parsed.event {
                AnyEvent::$aggregate(event) => Some((&*parsed.recorded, event.clone())),
                _ => None,
            });
            let own: Vec<_> = own.collect();
            fold::<procura_domain::$aggregate>(connection, own).await?;
        )+};
    }
    fold_each!(Tenant, Host, Agent, Approval, User, Membership, Credential, Subscription, HeldCall);
    fold_each!(Budget, Expense, Goal, Invite, Project, Seat, Task);
    Ok(())
}

async fn fold<A: Listed>(connection: &mut PgConnection, events: Vec<(&Recorded, A::Event)>) -> Result<()> {
    if events.is_empty() {
        return Ok(());
    }
    let (tenants, ids): (Vec<_>, Vec<_>) = events.iter().map(|(recorded, _)| key(recorded)).unzip();
    let sql = "SELECT e.tenant, e.id, e.state FROM (SELECT DISTINCT * FROM unnest($2::text[], $3::text[])) k(tenant, id),
               LATERAL (SELECT * FROM entities WHERE tenant = k.tenant AND kind = $1 AND id = k.id LIMIT 1) e";
    let rows: Vec<(String, String, String)> =
        sqlx::query_as(sql).bind(A::TYPE).bind(tenants).bind(ids).fetch_all(&mut *connection).await?;
    let mut stored = BTreeMap::<Key<'_>, A>::new();
    for (tenant, id, state) in &rows {
        stored.insert((tenant, id), serde_json::from_str(state)?);
    }

    let mut folded = BTreeMap::new();
    for (recorded, event) in events {
        let start = || Folded {
            state: stored.remove(&key(recorded)).unwrap_or_default(),
            first: recorded,
            last: recorded,
        };
        let entry = folded.entry(key(recorded)).or_insert_with(start);
        entry.state.apply(event);
        entry.last = recorded;
    }
    save(connection, &folded.into_values().collect::<Vec<_>>()).await
}

async fn save<A: Listed>(connection: &mut PgConnection, rows: &[Folded<'_, A>]) -> Result<()> {
    fn column<'a, A, T>(rows: &'a [Folded<'a, A>], value: impl Fn(&'a Folded<'a, A>) -> T) -> Vec<T> {
        rows.iter().map(value).collect()
    }

    let about = |part: fn(About) -> Option<String>| column(rows, |row| part(Entity::about(&row.state)));
    let idle_until =
        |row: &Folded<'_, A>| -> Option<DateTime> { row.state.idle_clock().map(|(at, idle)| idle.after(at)) };
    let states = rows.iter().map(|row| serde_json::to_string(&row.state)).collect::<Result<Vec<_>, _>>()?;
    sqlx::query(
        "INSERT INTO entities (kind, tenant, id, first_position, position, created_at, updated_at, status,
                               agent_id, host_id, user_id, due_at, idle_until, idle_seconds, state)
         SELECT $1, * FROM unnest($2::text[], $3::text[], $4::bigint[], $5::bigint[], $6::timestamptz[],
             $7::timestamptz[], $8::text[], $9::text[], $10::text[], $11::text[], $12::timestamptz[],
             $13::timestamptz[], $14::bigint[], $15::text[])
         ON CONFLICT (tenant, kind, id) DO UPDATE SET
             position = excluded.position, updated_at = excluded.updated_at, status = excluded.status,
             agent_id = excluded.agent_id, host_id = excluded.host_id, user_id = excluded.user_id,
             due_at = excluded.due_at, idle_until = excluded.idle_until, idle_seconds = excluded.idle_seconds,
             state = excluded.state",
    )
    .bind(A::TYPE)
    .bind(column(rows, |row| row.last.tenant.as_str()))
    .bind(column(rows, |row| row.last.aggregate_id.as_str()))
    .bind(column(rows, |row| row.first.position))
    .bind(column(rows, |row| row.last.position))
    .bind(column(rows, |row| row.first.time))
    .bind(column(rows, |row| row.last.time))
    .bind(column(rows, |row| if row.state.exists() { row.state.status() } else { "gone" }))
    .bind(about(|about| about.agent_id.map(|id| id.to_string())))
    .bind(about(|about| about.host_id.map(|id| id.to_string())))
    .bind(about(|about| about.user_id.map(|id| id.to_string())))
    .bind(column(rows, |row| row.state.due_at()))
    .bind(column(rows, idle_until))
    .bind(column(rows, |row| row.state.idle_clock().map(|(_, idle)| i64::from(idle.0))))
    .bind(states)
    .execute(connection)
    .await?;
    Ok(())
}

fn key(recorded: &Recorded) -> Key<'_> {
    (recorded.tenant.as_str(), &recorded.aggregate_id)
}
