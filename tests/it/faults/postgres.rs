//! A cluster of one test's own, reached only through a socket in its private folder.

use std::path::Path;

use sqlx::{Connection, PgConnection};
use tempfile::TempDir;

use super::services::{Service, private_folder, run, shell};
use super::*;

pub const SUPERUSER: &str = "postgres";
pub const OWNER: &str = "procura_owner";
pub const SERVER: &str = "procura_server";
pub const BACKUP: &str = "procura_backup";

const SETTINGS: &str = "
listen_addresses = ''
port = 5432
shared_buffers = 32MB
dynamic_shared_memory_type = mmap
wal_keep_size = 256MB
";

pub struct Postgres {
    postmaster: Option<Service>,
    folder: TempDir,
}

pub fn url_through(socket_folder: &Path, role: &str) -> String {
    format!("postgres:///procura?host={}&port=5432&user={role}&sslmode=disable", socket_folder.display())
}

/// A client program, such as `pg_dump`, of the same version as the server.
pub async fn client(program: &str, args: &[&str]) -> Finished {
    run(shell(&format!(r#"exec "$(postgres_bin)/{program}" "$@""#), args)).await
}

impl Postgres {
    /// With the roles and the empty database of `deploy/postgres/roles.sql`.
    pub async fn new() -> Self {
        let mut postgres = Self::empty().await;
        let initdb = r#"run_postgres_program initdb --pgdata "$1/data" --username postgres --auth trust \
                            --encoding UTF8 --locale C --no-sync --wal-segsize 1
                        echo "$2" >>"$1/data/postgresql.conf""#;
        run(shell(initdb, &[postgres.home(), SETTINGS])).await.ok();
        postgres.start().await;
        let psql = r#""$(postgres_bin)/psql" -X -h "$1" -p 5432 -U postgres -f deploy/postgres/roles.sql"#;
        let mut roles = shell(psql, &[postgres.home()]);
        roles.envs(
            ["OWNER", "SERVER", "BACKUP"].map(|role| (format!("POSTGRES_{role}_PASSWORD"), unique("it's"))),
        );
        run(roles).await.ok();
        postgres
    }

    pub async fn migrated() -> Self {
        let postgres = Self::new().await;
        postgres.migrate(OWNER, SERVER).await.ok();
        postgres
    }

    pub async fn migrate(&self, role: &str, server_role: &str) -> Finished {
        let mut migrate = procura(&["migrate", "--server-role", server_role]);
        finish(migrate.env("PROCURA_DATABASE_URL", self.url(role))).await
    }

    /// A standby that is streaming from this cluster.
    pub async fn standby(&self) -> Self {
        let mut standby = Self::empty().await;
        let copy = r#"run_postgres_program pg_basebackup -h "$1" -p 5432 -U postgres --pgdata "$2/data" \
                          --write-recovery-conf --checkpoint fast --no-sync"#;
        run(shell(copy, &[self.home(), standby.home()])).await.ok();
        standby.start().await;
        self.until("SELECT FROM pg_stat_replication WHERE state = 'streaming'").await;
        standby
    }

    pub async fn start(&mut self) {
        self.start_with_files_up_to("unlimited").await;
    }

    /// No file can grow past so many KiB.
    pub async fn start_with_files_up_to(&mut self, limit: &str) {
        let output = self.folder.path().join("output");
        for _ in 0..600 {
            // After a kill it will not start until the last of the old backends has gone.
            if self.postmaster.as_mut().is_none_or(Service::has_exited) {
                let script = r#"ulimit -f "$2"; exec_postgres_program postgres -D "$1/data" -k "$1""#;
                let command = shell(script, &[self.home(), limit]);
                self.postmaster = Some(Service::spawn(command, &output, Signal::SIGQUIT));
            }
            sleep(Duration::from_millis(100)).await;
            if PgConnection::connect(&self.url(SUPERUSER).replacen("/procura?", "/postgres?", 1))
                .await
                .is_ok()
            {
                return;
            }
        }
        panic!("PostgreSQL did not start: {}", std::fs::read_to_string(output).unwrap());
    }

    pub fn kill(&mut self) {
        self.postmaster.take().unwrap().kill();
    }

    pub fn socket_folder(&self) -> &Path {
        self.folder.path()
    }

    pub fn url(&self, role: &str) -> String {
        url_through(self.socket_folder(), role)
    }

    pub async fn execute(&self, role: &str, sql: &str) -> sqlx::Result<()> {
        sqlx::raw_sql(sql).execute(&mut PgConnection::connect(&self.url(role)).await?).await.map(drop)
    }

    /// Each row of a query of one text column.
    pub async fn texts(&self, sql: &str) -> Vec<String> {
        let mut connection = PgConnection::connect(&self.url(SUPERUSER)).await.unwrap();
        sqlx::query_scalar(sql).fetch_all(&mut connection).await.unwrap()
    }

    pub async fn finds(&self, query: &str) -> bool {
        self.texts(&format!("SELECT EXISTS ({query})::text")).await == ["true"]
    }

    pub async fn until(&self, query: &str) {
        eventually(query, async || self.finds(query).await.then_some(())).await;
    }

    pub async fn set(&self, setting: &str, value: &str) {
        self.execute(SUPERUSER, &format!("ALTER SYSTEM SET {setting} = '{value}'")).await.unwrap();
        self.execute(SUPERUSER, "SELECT pg_reload_conf()").await.unwrap();
        self.until(&format!("SELECT WHERE current_setting('{setting}') = '{value}'")).await;
    }

    async fn empty() -> Self {
        let postgres = Self { postmaster: None, folder: private_folder() };
        run(shell(r#"((EUID != 0)) || chown "$(postgres_account)" "$1""#, &[postgres.home()])).await.ok();
        postgres
    }

    fn home(&self) -> &str {
        self.folder.path().to_str().unwrap()
    }
}
