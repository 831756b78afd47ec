//! `procura serve`.

mod database;
mod server;

use std::path::PathBuf;

use anyhow::Result;
use procura_domain::{Addresses, ServerMode};
use procura_store::Clock;
use tokio::signal::unix::{SignalKind, signal};

pub use self::database::{Database, DatabaseArgs};
pub use self::server::Server;
pub(crate) use self::server::{declare_in, options, safe_address};
use crate::config::Config;
use crate::telemetry::{LogFormat, OtlpConfig, start_logging};

pub const DEFAULT_LISTEN: &str = "127.0.0.1:7700";

#[derive(Clone, clap::Parser)]
pub struct ServeArgs {
    /// The address to listen on.
    #[arg(long, env = "PROCURA_LISTEN", default_value = DEFAULT_LISTEN)]
    pub listen: String,
    /// The base URL as clients see it; by default http:// and the listen address.
    #[arg(long, env = "PROCURA_PUBLIC_URL")]
    pub public_url: Option<Addresses>,
    /// `local` (the default; no sign-in, loopback only) or `authenticated`.
    #[arg(long, env = "PROCURA_MODE")]
    pub mode: Option<ServerMode>,
    /// A TOML file of tenants, limits and other settings.
    #[arg(long, env = "PROCURA_CONFIG")]
    pub config: Option<PathBuf>,
    #[command(flatten)]
    pub database: DatabaseArgs,
    /// RabbitMQ. Without it the bus waits, and catches up when one is given.
    #[arg(long, env = "PROCURA_AMQP_URL", hide_env_values = true)]
    pub amqp_url: Option<String>,
    /// Where to send mail, such as smtps://user:password@host; overrides the configuration file.
    #[arg(long, env = "PROCURA_SMTP_URL", hide_env_values = true)]
    pub smtp_url: Option<String>,
    /// An OpenTelemetry collector's base URL, for traces and metrics; overrides the configuration file.
    #[arg(long, env = "PROCURA_OTLP_ENDPOINT")]
    pub otlp_endpoint: Option<String>,
    /// Run only a part of the server.
    #[arg(long, env = "PROCURA_ROLE", value_enum, default_value_t)]
    pub role: ServerRole,
    #[arg(long, env = "PROCURA_LOG_FORMAT", value_enum, default_value_t)]
    pub log_format: LogFormat,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum ServerRole {
    #[default]
    All,
    Api,
    /// Serves only health and metrics.
    Workers,
}

impl ServeArgs {
    pub async fn run(self) -> Result<()> {
        start_logging(self.log_format);
        let stop_requested = stop_signal()?;
        let server = Server::start(&self, self.read_config()?, Clock::default()).await?;
        stop_requested.await;
        tracing::info!("draining");
        server.stop().await;
        Ok(())
    }

    pub(crate) fn read_config(&self) -> Result<Config> {
        Ok(self.config.as_deref().map(Config::read).transpose()?.unwrap_or_default())
    }

    pub(crate) fn otlp(&self, config: &Config) -> OtlpConfig {
        let otlp_endpoint = self.otlp_endpoint.clone().or(config.telemetry.otlp_endpoint.clone());
        OtlpConfig { otlp_endpoint, ..config.telemetry.clone() }
    }
}

/// Listens from now on, so that a signal during start-up still leads to a clean stop.
pub fn stop_signal() -> Result<impl Future<Output = ()>> {
    let (mut terminate, mut interrupt) = (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
    Ok(async move {
        tokio::select! { _ = terminate.recv() => {}, _ = interrupt.recv() => {} }
    })
}
