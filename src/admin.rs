//! Commands that work on the database itself, and so need the server's own shell.

use anyhow::Result;
use indicatif::{ProgressBar, ProgressStyle};
use procura_commands::people::accounts;
use procura_domain::{Addresses, Protocol, TenantId};
use procura_store::{Origin, Store};

use crate::serve::DatabaseArgs;

#[derive(clap::Subcommand)]
pub enum AdminCommand {
    /// Print a link that creates an instance admin. It works once, for 15 minutes, and revokes any earlier one.
    Bootstrap {
        /// The server's base URL.
        #[arg(long, env = "PROCURA_PUBLIC_URL", default_value = "http://localhost:7700")]
        public_url: Addresses,
        #[command(flatten)]
        database: DatabaseArgs,
    },
    /// Put the database under a new master key, while no server runs. Access tokens and pending codes end.
    ///
    /// With PROCURA_MASTER_KEY, give the new key in PROCURA_NEW_MASTER_KEY. A key in the data folder is replaced there.
    RotateMasterKey(DatabaseArgs),
}

#[derive(clap::Subcommand)]
pub enum ProjectionsCommand {
    /// Empty the read models and replay the log into them. Agents are served meanwhile; lists and searches answer 503.
    Rebuild {
        /// Also rebuild the snapshots and the index of unique keys. Every write waits for that.
        #[arg(long)]
        indexes: bool,
        #[command(flatten)]
        database: DatabaseArgs,
    },
}

impl AdminCommand {
    pub async fn run(self) -> Result<()> {
        match self {
            Self::Bootstrap { public_url, database } => bootstrap(&public_url, &database).await,
            Self::RotateMasterKey(database) => crate::rotate_master_key::run(&database).await,
        }
    }
}

impl ProjectionsCommand {
    pub async fn run(self) -> Result<()> {
        let Self::Rebuild { indexes, database } = self;
        let database = database.open_existing().await?;
        let outcome = rebuild(&database.store, indexes).await;
        database.close().await;
        outcome
    }
}

async fn bootstrap(public_url: &Addresses, database: &DatabaseArgs) -> Result<()> {
    let (database, origin) = (database.open_existing().await?, Origin::system(Protocol::Shell));
    let issue = async |unit| accounts::issue_bootstrap_link(&unit).await;
    let token = database.store.transact(&TenantId::instance(), &origin, issue).await;
    database.close().await;
    println!("{}", public_url.bootstrap_page(token?.reveal()));
    eprintln!("Open this link within 15 minutes. Whoever does becomes an instance admin.");
    Ok(())
}

async fn rebuild(store: &Store, indexes: bool) -> Result<()> {
    if indexes {
        eprintln!("Rebuilding snapshots and unique keys");
        store.rebuild_indexes().await?;
    }
    let bar = ProgressBar::no_length()
        .with_style(ProgressStyle::with_template("{wide_bar} {human_pos}/{human_len} events, {eta} left")?);
    procura_projections::rebuild(store, |position, head| {
        bar.set_length(head.unsigned_abs());
        bar.set_position(position.unsigned_abs());
    })
    .await?;
    bar.finish_and_clear();
    println!(
        "Rebuilt the read models from {} events in {:.1} s",
        bar.position(),
        bar.elapsed().as_secs_f64()
    );
    Ok(())
}
