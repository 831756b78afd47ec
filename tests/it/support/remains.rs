//! Looks through what each test leaves in its database.

use sqlx::{Connection, PgConnection};

use super::{secret_pattern, unique};

/// The events that hold a secret.
pub async fn examine(database_url: &str, used: &[String]) -> sqlx::Result<Vec<String>> {
    let mut connection = PgConnection::connect(database_url).await?;
    if let Ok(folder) = std::env::var("PROCURA_TEST_KEEP_LOGS") {
        std::fs::write(
            format!("{folder}/{}.jsonl", unique("log")),
            entries(&mut connection).await?.join("\n"),
        )?;
    }
    let sql = "SELECT event_type FROM events, concat(payload, metadata, personal) whole
               WHERE whole ~ $1 OR EXISTS (SELECT FROM unnest($2::text[]) used WHERE strpos(whole, used) > 0) LIMIT 5";
    sqlx::query_scalar(sql).bind(secret_pattern()).bind(used).fetch_all(&mut connection).await
}

/// The start of the log as it is exported, from which the fixture of a new format is chosen.
async fn entries(connection: &mut PgConnection) -> sqlx::Result<Vec<String>> {
    let sql = "SELECT position, tenant, time, event_type, event_version, aggregate_type, aggregate_id, sequence,
                      payload::text, metadata::text, NULL::text FROM events WHERE position <= 200 ORDER BY position";
    let events: Vec<procura_store::Recorded> = sqlx::query_as(sql).fetch_all(connection).await?;
    Ok(events.iter().map(|event| serde_json::to_string(event).unwrap()).collect())
}
