//! PostgreSQL, and what the server keeps in it.

use std::fmt;

use anyhow::{Result, anyhow};
use procura_domain::{Protocol, ServerMode, TenantId};
use procura_store::{Inspection, KeyFit, MasterKey, OpenError, Origin, Store, StoreOptions};

use super::Report;
use crate::config::Config;
use crate::serve::{DatabaseArgs, declare_in};

const DATABASE: &str = "database";
const SCHEMA: &str = "schema";
const KEY: &str = "master key";
const TENANTS: &str = "tenants";
const WORKERS: &str = "workers";

const OLDEST_VERSION: i32 = 14;
const CONNECTIONS_PER_REPLICA: i32 = 24;
/// Half of what replicas may differ by, since each is held against the database.
const MAX_SKEW_SECONDS: i64 = 15;
const MAX_LAG: i64 = 10_000;

pub(super) async fn check(report: &mut Report, args: &DatabaseArgs, config: &Config, mode: ServerMode) {
    let key = report.attempt(KEY, async { args.existing_key() }).await;
    let Some(url) = args.running_url() else {
        return report
            .skip(DATABASE, "no database URL, and no private cluster is running in the data folder");
    };
    let inspecting = async {
        let options = StoreOptions::new(key.clone().flatten().unwrap_or_else(MasterKey::generate));
        let store = Store::attach(&url, options)?;
        Ok::<_, OpenError>((store.inspect().await?, store))
    };
    let Some((found, store)) = report.attempt(DATABASE, inspecting).await else { return };
    check_server(report, &found, &store);
    if check_schema(report, &found) {
        if let Some(key) = key {
            check_key(report, &store, key.is_some()).await;
        }
        if report.attempt(TENANTS, rehearse(&store, config, mode)).await.is_some() {
            report.ok(
                TENANTS,
                format_args!("the {} in the configuration can be applied", config.tenants.len()),
            );
        }
        check_workers(report, &store).await;
    } else {
        report.skip(TENANTS, "they and the master key are checked once the schema is ready");
    }
    store.close().await;
}

fn check_server(report: &mut Report, found: &Inspection, store: &Store) {
    let standby = if found.is_replicated { "a" } else { "no" };
    match found.major_version {
        ..OLDEST_VERSION => {
            report.fail(DATABASE, format_args!("PostgreSQL {OLDEST_VERSION} or later is needed"))
        }
        major => report.ok(DATABASE, format_args!("PostgreSQL {major}, with {standby} synchronous standby")),
    }
    if !found.is_durable {
        report.fail(DATABASE, "fsync is off, so a loss of power can lose what was acknowledged");
    }
    if found.max_connections < 2 * CONNECTIONS_PER_REPLICA {
        let most = found.max_connections;
        report.warn(
            DATABASE,
            format_args!("max_connections is {most}; a replica opens {CONNECTIONS_PER_REPLICA}"),
        );
    }
    let skew = (store.now() - found.time).num_seconds().abs();
    if skew > MAX_SKEW_SECONDS {
        report.warn(DATABASE, format_args!("its clock and this machine's are {skew} seconds apart"));
    }
}

/// Whether the tables can be used as they are.
fn check_schema(report: &mut Report, found: &Inspection) -> bool {
    match (found.pending_migrations, found.missing_privileges.as_slice()) {
        (0, []) if found.owns_log => {
            report.warn(SCHEMA, "up to date, but this role owns the log and could turn off its triggers");
        }
        (0, []) => report.ok(SCHEMA, "up to date, and this role cannot change it"),
        (0, missing) => report.fail(
            SCHEMA,
            format_args!("this role lacks {}; run `procura migrate --server-role ROLE`", missing.join(", ")),
        ),
        (pending, _) if found.may_migrate => {
            report.warn(SCHEMA, format_args!("migrations that the next start will apply: {pending}"));
        }
        _ => report.fail(SCHEMA, OpenError::NotMigrated),
    }
    found.pending_migrations == 0 && found.missing_privileges.is_empty()
}

async fn check_key(report: &mut Report, store: &Store, is_given: bool) {
    match (report.attempt(KEY, store.key_fit()).await, is_given) {
        (None, _) => {}
        (Some(KeyFit::Fits), _) => report.ok(KEY, "it opens the database's secrets"),
        (Some(KeyFit::Unset), true) => report.ok(KEY, "the first start will bind the database to it"),
        (Some(KeyFit::Unset), false) => {
            report.warn(
                KEY,
                "the first start will make one in the data folder; replicas need PROCURA_MASTER_KEY",
            );
        }
        (Some(KeyFit::Wrong), true) => report.fail(KEY, OpenError::WrongMasterKey),
        (Some(KeyFit::Wrong), false) => {
            report.fail(KEY, "the database has one; set PROCURA_MASTER_KEY to it")
        }
    }
}

async fn check_workers(report: &mut Report, store: &Store) {
    let Some(states) = report.attempt(WORKERS, store.worker_states()).await else { return };
    for state in &states {
        match &state.problem {
            Some(problem) => report.warn(WORKERS, format_args!("{} is stuck: {problem}", state.worker)),
            None if state.lag > MAX_LAG => {
                report.warn(WORKERS, format_args!("{} is {} events behind", state.worker, state.lag));
            }
            None => {}
        }
    }
    if states.iter().all(|state| state.problem.is_none() && state.lag <= MAX_LAG) {
        report.ok(WORKERS, "none is stuck or far behind");
    }
}

#[derive(Debug)]
struct Rehearsed;

impl fmt::Display for Rehearsed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("only a rehearsal")
    }
}

/// Applies the file as a start would, then fails the unit so that nothing is recorded.
async fn rehearse(store: &Store, config: &Config, mode: ServerMode) -> Result<()> {
    let (main, origin) = (TenantId::main(), Origin::system(Protocol::Configuration));
    let declare = async |unit| declare_in(&unit, config, mode).await.and(Err(anyhow!(Rehearsed)));
    match store.transact(&main, &origin, declare).await {
        Err(error) if error.is::<Rehearsed>() => Ok(()),
        outcome => outcome,
    }
}
