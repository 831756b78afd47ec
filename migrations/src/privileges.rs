//! The least that a running server needs of each table.

use sqlx::{Executor, PgConnection};

const READ_MODEL: &[&str] = &["SELECT", "INSERT", "UPDATE", "TRUNCATE"];
const NEVER_REMOVED: &[&str] = &["SELECT", "INSERT", "UPDATE"];
const NEVER_EDITED: &[&str] = &["SELECT", "INSERT", "DELETE"];
const MUTABLE: &[&str] = &["SELECT", "INSERT", "UPDATE", "DELETE"];

const NEEDED: &[(&str, &[&str])] = &[
    ("_sqlx_migrations", &["SELECT"]),
    ("events", &["SELECT", "INSERT", ERASE]),
    ("log_head", &["SELECT", "UPDATE"]),
    ("snapshots", MUTABLE),
    ("unique_keys", MUTABLE),
    ("one_time_values", NEVER_EDITED),
    ("vault", MUTABLE),
    ("checkpoints", NEVER_REMOVED),
    ("deliveries", NEVER_REMOVED),
    ("audit_tiles", NEVER_REMOVED),
    ("audit_checkpoints", NEVER_EDITED),
    ("erasure_progress", NEVER_EDITED),
    ("entities", READ_MODEL),
    ("activity", READ_MODEL),
    ("audit_index", READ_MODEL),
    ("usage", READ_MODEL),
];
const ERASE: &str = "UPDATE (personal)";

/// Replaces what `role` was granted on these tables. It is one transaction, so running servers notice nothing.
pub async fn grant_to(connection: &mut PgConnection, role: &str) -> sqlx::Result<()> {
    // Unlike a bare name in GRANT, this cannot come to mean PUBLIC.
    let quoted = sqlx::query_scalar("SELECT quote_ident($1)::regrole::text").bind(role);
    let role: String = quoted.fetch_one(&mut *connection).await?;
    let statements = NEEDED.iter().map(|(table, privileges)| {
        format!("REVOKE ALL ON {table} FROM {role}; GRANT {} ON {table} TO {role};", privileges.join(", "))
    });
    connection.execute(statements.collect::<String>().as_str()).await.map(drop)
}

/// What the connection's own role lacks, each as `INSERT on events`.
pub async fn missing_privileges(connection: &mut PgConnection) -> sqlx::Result<Vec<String>> {
    let pairs = NEEDED.iter().flat_map(|(table, needed)| needed.iter().map(move |one| (*table, *one)));
    let (tables, privileges): (Vec<_>, Vec<_>) = pairs.unzip();
    let sql = "SELECT privilege || ' on ' || name FROM unnest($1::text[], $2::text[]) n(name, privilege)
               WHERE NOT CASE privilege WHEN $3 THEN has_column_privilege(name, 'personal', 'UPDATE')
                                        ELSE has_table_privilege(name, privilege) END";
    sqlx::query_scalar(sql).bind(tables).bind(privileges).bind(ERASE).fetch_all(connection).await
}
