//! `procura migrate`.

use anyhow::Result;
use clap::builder::NonEmptyStringValueParser;

use crate::manage::output::print;

#[derive(clap::Args)]
pub struct MigrateArgs {
    /// PostgreSQL, as the role that owns the schema. No master key is needed.
    #[arg(long, env = "PROCURA_DATABASE_URL", hide_env_values = true, value_parser = NonEmptyStringValueParser::new())]
    database_url: String,
    /// The role that the servers connect as. It is granted what they need, and no more.
    #[arg(long, env = "PROCURA_SERVER_ROLE", value_name = "ROLE")]
    server_role: Option<String>,
}

impl MigrateArgs {
    pub async fn run(self) -> Result<()> {
        let applied = procura_store::migrate(&self.database_url, self.server_role.as_deref()).await?;
        print(format!("The schema is up to date; migrations applied: {applied}\n"))?;
        self.server_role.iter().try_for_each(|role| print(format!("Granted {role} what a server needs\n")))
    }
}
