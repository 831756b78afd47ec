//! `deploy/postgres/roles.sql` and `procura migrate`. The fault tests run their whole load with these roles.

use procura_store::MasterKey;

use super::*;
use crate::faults::postgres::{BACKUP, OWNER, Postgres, SERVER, SUPERUSER};

async fn as_server(postgres: &Postgres, args: &[&str]) -> Finished {
    let mut command = procura(args);
    command
        .env("PROCURA_DATABASE_URL", postgres.url(SERVER))
        .env("PROCURA_MASTER_KEY", MasterKey::generate().reveal());
    finish(command.env("PROCURA_MODE", "authenticated").env("PROCURA_LISTEN", "127.0.0.1:0")).await
}

#[tokio::test]
async fn only_the_owner_migrates_and_a_server_refuses_any_other_schema() {
    let postgres = Postgres::new().await;
    as_server(&postgres, &["serve"]).await.failed_saying("run `procura migrate");
    assert_finding(&as_server(&postgres, &["doctor"]).await, "FAIL", "schema", "procura migrate");
    postgres.migrate(SERVER, SERVER).await.failed_saying("as its owner");

    assert!(!postgres.migrate(OWNER, SERVER).await.ok().contains("applied: 0"));
    assert!(postgres.migrate(OWNER, SERVER).await.ok().contains("applied: 0"));
    assert_finding(&as_server(&postgres, &["doctor"]).await, "ok", "schema", "cannot change it");
    postgres.migrate(SERVER, BACKUP).await.failed_saying("connect as the role that owns");
    postgres.migrate(OWNER, OWNER).await.failed_saying("name another role");
    for role in ["nobody_at_all", "public", "x; DROP TABLE vault"] {
        postgres.migrate(OWNER, role).await.failed_saying("does not exist");
    }

    postgres.execute(OWNER, "REVOKE UPDATE ON events FROM procura_server").await.unwrap();
    assert_finding(
        &as_server(&postgres, &["doctor"]).await,
        "FAIL",
        "schema",
        "lacks UPDATE (personal) on events",
    );

    postgres
        .execute(OWNER, "INSERT INTO _sqlx_migrations VALUES (9999, '', now(), true, '', 0)")
        .await
        .unwrap();
    as_server(&postgres, &["serve"]).await.failed_saying("a later version");
    postgres.migrate(OWNER, SERVER).await.failed_saying("a later version");
}

#[tokio::test]
async fn neither_the_server_nor_the_backup_role_can_rewrite_the_log() {
    let postgres = Postgres::migrated().await;
    postgres.execute(OWNER, "GRANT ALL ON events TO procura_server").await.unwrap();
    postgres.migrate(OWNER, SERVER).await.ok();
    let assert_refused = async |role, sql| {
        let refusal = postgres.execute(role, sql).await.expect_err(sql).to_string();
        assert!(
            refusal.contains("permission denied") || refusal.contains("must be owner"),
            "{sql}: {refusal}"
        );
    };
    for sql in [
        "UPDATE events SET payload = '{}'",
        "DELETE FROM events",
        "TRUNCATE events",
        "DROP TABLE events",
        "ALTER TABLE events DISABLE TRIGGER USER",
        "DROP FUNCTION refuse_change CASCADE",
        "SET session_replication_role = replica",
        "SET ROLE procura_owner",
        "DELETE FROM log_head",
        "DELETE FROM audit_tiles",
        "DELETE FROM _sqlx_migrations",
        "CREATE TABLE more ()",
        "CREATE TEMPORARY TABLE events ()",
    ] {
        assert_refused(SERVER, sql).await;
        assert_refused(BACKUP, sql).await;
    }
    assert_refused(BACKUP, "UPDATE events SET personal = NULL").await;
    postgres.execute(SUPERUSER, "CREATE ROLE stranger LOGIN").await.unwrap();
    assert_refused("stranger", "SELECT").await;

    let forgotten = "SELECT tablename::text FROM pg_tables WHERE schemaname = 'public'
                     AND NOT has_table_privilege('procura_server', schemaname || '.' || tablename, 'SELECT')";
    assert_eq!(postgres.texts(forgotten).await, [""; 0], "add these to migrations/src/privileges.rs");
}
