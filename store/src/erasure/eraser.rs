//! Carries out the erasures in the log, one after another and a stretch of the log at a time.

use procura_domain::{Erasure, Fact, FactEvent, PartKind, PartSubject, TenantId, UserId};
use sqlx::{Executor, PgConnection};

use crate::stream::scoped;
use crate::{Error, Lease, Metadata, Result, Store};

pub const ERASER: &str = "eraser";
/// How many positions one transaction passes over.
const STRETCH: i64 = 20_000;

impl Store {
    /// Does the next stretch of work inside the lease, and returns the position up to which all is done.
    pub async fn erase_next(&self, lease: &mut Lease) -> Result<i64> {
        let (mut events, reached) = lease.next_events_of(&["personal.erased"], 1).await?;
        let Some(event) = events.pop() else { return Ok(reached) };
        let FactEvent::Erased { erasure } = event.event_of::<Fact>(self.upcasters())? else {
            return Err(Error::Corrupt(format!("the event at position {} is no erasure", event.position)));
        };
        let (start, end) = match erasure {
            Erasure::Retention { after, up_to } => (after, up_to),
            Erasure::Person { .. } | Erasure::Agent { .. } => (0, event.position),
        };
        let connection = lease.connection();
        let resume = sqlx::query_scalar("DELETE FROM erasure_progress WHERE position = $1 RETURNING reached");
        let after = resume.bind(event.position).fetch_optional(&mut *connection).await?.unwrap_or(start);
        let stretch = Stretch { tenant: &event.tenant, after, up_to: end.min(after + STRETCH) };
        stretch.erase_covered(connection, &erasure).await?;
        if matches!(erasure, Erasure::Retention { .. }) {
            stretch.erase_names_of_ended(connection).await?;
        }
        if stretch.up_to < end {
            let pause = sqlx::query("INSERT INTO erasure_progress VALUES ($1, $2)");
            pause.bind(event.position).bind(stretch.up_to).execute(connection).await?;
            return Ok(event.position - 1);
        }
        if let Erasure::Person { user_id, .. } = &erasure
            && event.tenant.is_instance()
        {
            forget_account(connection, user_id).await?;
        }
        Ok(event.position)
    }

    /// Returns once every erasure recorded before this call is done. The caller works on it too.
    pub async fn finish_erasures(&self) -> Result<()> {
        let erase = |mut lease: Lease| async move {
            let reached = self.erase_next(&mut lease).await?;
            lease.commit(reached).await
        };
        self.advance_worker(ERASER, self.head().await?, erase).await
    }
}

struct Stretch<'a> {
    tenant: &'a TenantId,
    after: i64,
    up_to: i64,
}

impl Stretch<'_> {
    /// Judged by the domain's rule rather than in SQL, so that it cannot differ from the verifier's.
    async fn erase_covered(&self, connection: &mut PgConnection, erasure: &Erasure) -> Result<()> {
        let query = sqlx::query_as(
            "SELECT position, aggregate_type, sequence, metadata::text FROM events
             WHERE tenant = $1 AND position > $2 AND position <= $3 AND personal IS NOT NULL",
        );
        let query = query.bind(self.tenant.as_str()).bind(self.after).bind(self.up_to);
        let parts: Vec<(i64, String, i64, String)> = query.fetch_all(&mut *connection).await?;
        let mut covered = Vec::new();
        for (position, aggregate_type, sequence, metadata) in parts {
            let (kind, metadata) =
                (PartKind::of(&aggregate_type, sequence), serde_json::from_str::<Metadata>(&metadata)?);
            let subject = PartSubject { kind, about: metadata.about(), actor_id: metadata.actor_id };
            if erasure.covers(&subject, position, (kind == PartKind::Detail).then_some(position)) {
                covered.push(position);
            }
        }
        let update = sqlx::query("UPDATE events SET personal = NULL WHERE position = ANY($1)");
        Ok(update.bind(covered).execute(connection).await.map(drop)?)
    }

    async fn erase_names_of_ended(&self, connection: &mut PgConnection) -> Result<()> {
        let update = sqlx::query(
            "UPDATE events SET personal = NULL WHERE personal IS NOT NULL AND position = ANY(ARRAY(
                 SELECT (SELECT position FROM events
                         WHERE aggregate_type = e.aggregate_type AND aggregate_id = e.aggregate_id AND sequence = 1)
                 FROM events e WHERE tenant = $1 AND position > $2 AND position <= $3 AND event_type = ANY($4)))",
        );
        let update =
            update.bind(self.tenant.as_str()).bind(self.after).bind(self.up_to).bind(PartKind::ENDINGS);
        Ok(update.execute(connection).await.map(drop)?)
    }
}

/// Removes the key made from the user's address, and every secret that has their id in its name.
async fn forget_account(connection: &mut PgConnection, user: &UserId) -> Result<()> {
    // A rebuild of the keys holds this lock, and could otherwise put the address's key back.
    connection.execute("SELECT FROM log_head FOR UPDATE").await?;
    let delete = sqlx::query(
        "WITH address AS (DELETE FROM unique_keys WHERE key >= $1 || 'email/' AND key < $1 || 'email0' AND owner = $2)
         DELETE FROM vault WHERE starts_with(name, $1) AND $2 = ANY(string_to_array(name, '/'))",
    );
    let delete = delete.bind(scoped(&TenantId::instance(), "")).bind(user.as_str());
    Ok(delete.execute(connection).await.map(drop)?)
}
