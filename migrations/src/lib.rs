//! Procura's database schema. A released migration is never edited.

mod privileges;

use sqlx::PgConnection;
use sqlx::migrate::{Migrate, MigrateError, Migration, MigrationType, Migrator};

pub use privileges::{grant_to, missing_privileges};

const FILES: &[(i64, &str, &str)] = include!(concat!(env!("OUT_DIR"), "/files.rs"));

/// Applies what is missing, under an advisory lock, so replicas may start at once. With nothing missing it only
/// reads, so a role that cannot change the schema may call it.
pub async fn run(connection: &mut PgConnection) -> Result<(), MigrateError> {
    if pending(connection).await? == 0 {
        return Ok(());
    }
    Migrator { migrations: migrations().into(), ..Migrator::DEFAULT }.run_direct(connection).await
}

/// How many migrations the database lacks. It is an error if it has one that this version does not.
pub async fn pending(connection: &mut PgConnection) -> Result<usize, MigrateError> {
    let has_any = sqlx::query_scalar("SELECT to_regclass('_sqlx_migrations') IS NOT NULL");
    let has_any: bool = has_any.fetch_one(&mut *connection).await?;
    let applied = if has_any { connection.list_applied_migrations().await? } else { Vec::new() };
    let known = migrations();
    for applied in &applied {
        let ours = known.iter().find(|migration| migration.version == applied.version);
        if ours.ok_or(MigrateError::VersionMissing(applied.version))?.checksum != applied.checksum {
            return Err(MigrateError::VersionMismatch(applied.version));
        }
    }
    Ok(known.len().saturating_sub(applied.len()))
}

fn migrations() -> Vec<Migration> {
    let migration = |&(version, description, sql): &(i64, &'static str, &'static str)| {
        Migration::new(version, description.into(), MigrationType::Simple, sql.into(), false)
    };
    FILES.iter().map(migration).collect()
}
