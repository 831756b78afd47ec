//! `procura doctor`: what `serve` would meet with the same flags, variables and file.

mod database;
mod report;
mod services;

use anyhow::Result;
use procura_domain::ServerMode;
use procura_workers::WorkerOptions;

use self::report::Report;
use crate::config::Config;
use crate::serve::{self, ServeArgs};
use crate::telemetry::{OtlpConfig, Telemetry};

const CONFIGURATION: &str = "configuration";

pub async fn run(args: &ServeArgs) -> Result<()> {
    let mut report = Report::default();
    let Some(config) = report.attempt(CONFIGURATION, async { args.read_config() }).await else {
        return report.finish();
    };
    let mode = args.mode.or(config.mode).unwrap_or_default();
    let options = report.attempt(CONFIGURATION, prepare(args, &config, mode)).await;
    if options.is_some() {
        report.ok(CONFIGURATION, format_args!("{mode} mode on {}", args.listen));
        warnings(args, &config, mode).iter().for_each(|warning| report.warn(CONFIGURATION, warning));
    }
    database::check(&mut report, &args.database, &config, mode).await;
    if let Some(options) = options {
        services::check(&mut report, options, &args.otlp(&config)).await;
    }
    report.finish()
}

/// The server's own preparations, short of listening: it may be running.
async fn prepare(args: &ServeArgs, config: &Config, mode: ServerMode) -> Result<WorkerOptions> {
    let address = serve::safe_address(args, config, mode).await?;
    let addresses = args.public_url.clone().map_or_else(|| format!("http://{address}").parse(), Ok)?;
    args.otlp(config).validate()?;
    // Local mode makes its mail folder at once.
    let (mut args, scratch) =
        (args.clone(), (mode == ServerMode::Local).then(tempfile::tempdir).transpose()?);
    if let Some(scratch) = &scratch {
        args.database.data_dir = scratch.path().to_owned();
    }
    Ok(serve::options(&args, config, mode, &addresses, Telemetry::new(&OtlpConfig::default())?)?.1)
}

fn warnings(args: &ServeArgs, config: &Config, mode: ServerMode) -> Vec<String> {
    let is_behind_proxy = args.public_url.as_ref().is_some_and(|public| public.url().scheme() == "https");
    let risks = [
        (
            mode == ServerMode::Local,
            "local mode has no sign-in: any program on this machine can act as the admin",
        ),
        (!config.rate_limits.enabled, "rate limits are off"),
        (
            is_behind_proxy && config.trusted_proxies.is_empty(),
            "without trusted_proxies, all clients have the proxy's address and share its rate limit",
        ),
    ];
    let risks = risks.into_iter().filter(|(applies, _)| *applies).map(|(_, risk)| risk.to_owned());
    risks.chain(config.permissions.warnings()).collect()
}
