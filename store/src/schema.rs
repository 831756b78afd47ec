//! Bringing a database up to this version's schema.

use sqlx::migrate::MigrateError;
use sqlx::{Connection, PgConnection};

use crate::OpenError;
use crate::store::{address, connect};

const INSUFFICIENT_PRIVILEGE: &str = "42501";

/// Applies what is missing and says how many migrations that was. `server_role` is then given what a running
/// server needs, and no more.
pub async fn migrate(database_url: &str, server_role: Option<&str>) -> Result<usize, OpenError> {
    let mut connection = connect(&address(database_url)?).await?;
    let applied = pending(&mut connection).await?;
    if applied > 0 {
        procura_migrations::run(&mut connection).await.map_err(explain)?;
    }
    if let Some(role) = server_role {
        grant(&mut connection, role).await?;
    }
    connection.close().await?;
    Ok(applied)
}

/// How many migrations are missing, if this version can use the database at all.
pub(crate) async fn pending(connection: &mut PgConnection) -> Result<usize, OpenError> {
    let encoding: String = sqlx::query_scalar("SHOW server_encoding").fetch_one(&mut *connection).await?;
    if encoding != "UTF8" {
        return Err(OpenError::Encoding(encoding));
    }
    procura_migrations::pending(connection).await.map_err(explain)
}

async fn grant(connection: &mut PgConnection, role: &str) -> Result<(), OpenError> {
    let failed = |error: sqlx::Error| OpenError::Grant(error.to_string());
    // PostgreSQL only warns when a role grants what is not its own, and lets an owner revoke its own rights.
    let sql = "SELECT pg_has_role(relowner, 'USAGE'), pg_get_userbyid(relowner) = $1::name
               FROM pg_class WHERE oid = 'events'::regclass";
    let roles = sqlx::query_as(sql).bind(role).fetch_one(&mut *connection).await;
    match roles.map_err(failed)? {
        (false, _) => Err(OpenError::Grant("connect as the role that owns the tables".to_owned())),
        (_, true) => Err(OpenError::Grant("it owns the tables; name another role".to_owned())),
        _ => procura_migrations::grant_to(connection, role).await.map_err(failed),
    }
}

fn explain(error: MigrateError) -> OpenError {
    match &error {
        MigrateError::VersionMissing(_) => OpenError::NewerSchema,
        MigrateError::Execute(cause) | MigrateError::ExecuteMigration(cause, _)
            if cause.as_database_error().and_then(|cause| cause.code()).as_deref()
                == Some(INSUFFICIENT_PRIVILEGE) =>
        {
            OpenError::NotMigrated
        }
        _ => error.into(),
    }
}
