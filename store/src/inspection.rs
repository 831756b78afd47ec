//! What can be learned of a database without changing it.

use procura_domain::DateTime;
use sqlx::Connection;

use crate::store::connect;
use crate::{OpenError, Result, Store, schema};

#[derive(Debug)]
pub struct Inspection {
    pub major_version: i32,
    pub time: DateTime,
    /// Whether a commit outlives a loss of power.
    pub is_durable: bool,
    /// Whether a commit waits for a standby.
    pub is_replicated: bool,
    pub max_connections: i32,
    pub pending_migrations: usize,
    pub may_migrate: bool,
    /// Whether this role could turn off the triggers that guard the log.
    pub owns_log: bool,
    pub missing_privileges: Vec<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum KeyFit {
    /// No server has started on the database yet.
    Unset,
    Fits,
    Wrong,
}

impl Store {
    pub async fn inspect(&self) -> Result<Inspection, OpenError> {
        // Not the pool, which would report only that it timed out.
        let mut connection = connect(&self.pool().connect_options()).await?;
        let pending_migrations = schema::pending(&mut connection).await?;
        let missing_privileges = match pending_migrations {
            0 => procura_migrations::missing_privileges(&mut connection).await?,
            _ => Vec::new(),
        };
        let facts = sqlx::query_as(
            "SELECT current_setting('server_version_num')::int / 10000, clock_timestamp(),
                    current_setting('fsync')::bool,
                    current_setting('synchronous_standby_names') <> ''
                        AND current_setting('synchronous_commit') <> 'local',
                    current_setting('max_connections')::int,
                    coalesce(has_schema_privilege(current_schema(), 'CREATE'), false),
                    EXISTS (SELECT FROM pg_class WHERE oid = to_regclass('events') AND pg_has_role(relowner, 'MEMBER'))",
        );
        let (major_version, time, is_durable, is_replicated, max_connections, may_migrate, owns_log) =
            facts.fetch_one(&mut connection).await?;
        connection.close().await?;
        Ok(Inspection {
            major_version,
            time,
            is_durable,
            is_replicated,
            max_connections,
            pending_migrations,
            may_migrate,
            owns_log,
            missing_privileges,
        })
    }
}
