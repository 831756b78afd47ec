//! Procura's database schema. A released migration is never edited.

use sqlx::PgConnection;
use sqlx::migrate::{MigrateError, Migration, MigrationType, Migrator};

const FILES: &[(i64, &str, &str)] = include!(concat!(env!("OUT_DIR"), "/files.rs"));

/// Applies what is missing, under an advisory lock, so replicas may start at once.
pub async fn run(connection: &mut PgConnection) -> Result<(), MigrateError> {
    let migration = |&(version, description, sql): &(i64, &'static str, &'static str)| {
        Migration::new(version, description.into(), MigrationType::Simple, sql.into(), false)
    };
    Migrator { migrations: FILES.iter().map(migration).collect(), ..Migrator::DEFAULT }
        .run_direct(connection)
        .await
}
