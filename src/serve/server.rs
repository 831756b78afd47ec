//! Puts the store, the API and the workers together.

use std::net::SocketAddr;

use anyhow::{Context, Result, bail, ensure};
use procura_api::App;
use procura_commands::people::accounts;
use procura_commands::{Rules, catalogue};
use procura_domain::{Addresses, Change, Protocol, ServerMode, TenantId, is_loopback};
use procura_store::{Clock, Origin, Store, StoreOptions, Unit};
use procura_workers::{MailOptions, Mailer, WorkerOptions};
use tokio::net::TcpListener;
use tokio::task::JoinHandle;
use tokio_util::sync::{CancellationToken, DropGuard};
use tokio_util::task::TaskTracker;

use super::{Database, ServeArgs, ServerRole};
use crate::config::Config;
use crate::telemetry::Telemetry;

/// Dropping it stops it without waiting.
pub struct Server {
    pub address: SocketAddr,
    pub addresses: Addresses,
    database: Database,
    telemetry: Telemetry,
    api: (DropGuard, JoinHandle<()>),
    workers: (DropGuard, Option<TaskTracker>),
}

impl Server {
    pub async fn start(args: &ServeArgs, config: Config, clock: Clock) -> Result<Self> {
        Self::start_with(args, config, |store| store.clock = clock).await
    }

    /// `adjust` has the last word on the store's options, for a program that brings its own clock or tracer.
    pub async fn start_with(
        args: &ServeArgs,
        config: Config,
        adjust: impl FnOnce(&mut StoreOptions),
    ) -> Result<Self> {
        let mode = args.mode.or(config.mode).unwrap_or_default();
        let (listener, addresses) = listen(args, &config, mode).await?;
        let telemetry = Telemetry::new(&args.otlp(&config))?;
        let (api_options, worker_options) = options(args, &config, mode, &addresses, telemetry.clone())?;
        let database = args
            .database
            .open(|store| {
                (store.meter, store.tracer) = (telemetry.meter(), telemetry.tracer());
                adjust(store);
            })
            .await?;
        let (stop_api, stop_workers) = (CancellationToken::new(), CancellationToken::new());
        let starting = async {
            let store = &database.store;
            declare(store, &config, mode).await?;
            let app = App::new(store, api_options, &stop_api).await?;
            announce(store, &config, mode, &addresses, listener.local_addr()?).await?;
            let workers = match args.role {
                ServerRole::Api => None,
                _ => Some(procura_workers::start(store, worker_options, &stop_workers).await?),
            };
            if telemetry.is_exported() {
                tokio::spawn(procura_api::keep_measuring_workers(app.clone()));
            }
            anyhow::Ok((app, workers, listener.local_addr()?))
        };
        match starting.await {
            Ok((app, workers, address)) => Ok(Self {
                address,
                addresses,
                database,
                telemetry,
                api: (stop_api.drop_guard(), tokio::spawn(procura_api::serve(app, listener))),
                workers: (stop_workers.drop_guard(), workers),
            }),
            Err(error) => {
                stop_api.cancel();
                stop_workers.cancel();
                database.close().await;
                Err(error)
            }
        }
    }

    pub fn store(&self) -> &Store {
        &self.database.store
    }

    /// The workers stop last, because the requests being drained may be waiting for them.
    pub async fn stop(self) {
        drop(self.api.0);
        if let Err(error) = self.api.1.await {
            tracing::error!(%error, "the API stopped abnormally");
        }
        drop(self.workers.0);
        if let Some(workers) = self.workers.1 {
            workers.wait().await;
        }
        self.database.close().await;
        self.telemetry.finish().await;
    }
}

/// Refuses an unsafe combination before any port is opened.
pub(crate) async fn safe_address(args: &ServeArgs, config: &Config, mode: ServerMode) -> Result<SocketAddr> {
    let resolved = tokio::net::lookup_host(&args.listen)
        .await
        .ok()
        .and_then(|found| found.min_by_key(SocketAddr::is_ipv6));
    let wanted = resolved.with_context(|| {
        format!("--listen {} is not an address and port, such as 127.0.0.1:7700", args.listen)
    })?;
    match (mode, &args.public_url) {
        (ServerMode::Local, _) if !wanted.ip().is_loopback() => bail!(
            "local mode has no sign-in, so it listens only on loopback, not on {wanted}; use --mode authenticated"
        ),
        (ServerMode::Local, _) if !config.trusted_proxies.is_empty() => {
            bail!(
                "local mode has no sign-in, so it cannot be behind trusted_proxies; use --mode authenticated"
            )
        }
        (ServerMode::Authenticated, None) if !wanted.ip().is_loopback() => {
            bail!(
                "a server that listens on {wanted} needs --public-url, the https address that its clients use"
            )
        }
        (ServerMode::Authenticated, Some(public))
            if public.url().scheme() != "https" && !is_loopback(public.url()) =>
        {
            bail!("--public-url must be https, or passwords and tokens would cross the network in the clear")
        }
        _ => {}
    }
    let is_forgeable = config.client_certificate_header.is_some() && config.trusted_proxies.is_empty();
    ensure!(
        !is_forgeable,
        "client_certificate_header needs trusted_proxies, the only senders that it is believed from"
    );
    Ok(wanted)
}

async fn listen(args: &ServeArgs, config: &Config, mode: ServerMode) -> Result<(TcpListener, Addresses)> {
    let wanted = safe_address(args, config, mode).await?;
    let listener = TcpListener::bind(wanted).await.with_context(|| format!("cannot listen on {wanted}"))?;
    let host = args.listen.rsplit_once(':').map_or("", |(host, _)| host);
    let own = || anyhow::Ok(format!("http://{host}:{}", listener.local_addr()?.port()).parse()?);
    let addresses = args.public_url.clone().map_or_else(own, Ok)?;
    Ok((listener, addresses))
}

pub(crate) fn options(
    args: &ServeArgs,
    config: &Config,
    mode: ServerMode,
    addresses: &Addresses,
    telemetry: Telemetry,
) -> Result<(procura_api::Options, WorkerOptions)> {
    let admins_fetcher = config.admins_fetcher(mode)?;
    let mail = match args.smtp_url.clone().or(config.mail.smtp_url.clone()) {
        Some(url) => Some(MailOptions::Smtp {
            url,
            from: config.mail.from.clone().context("SMTP needs `from` under [mail]")?,
        }),
        None => (mode == ServerMode::Local).then(|| MailOptions::Folder(args.database.data_dir.join("mail"))),
    };
    let certificate_header = config.client_certificate_header.as_deref().map(str::parse).transpose();
    let api = procura_api::Options {
        addresses: addresses.clone(),
        rules: Rules { mode, matrix: config.permissions.clone() },
        rate_limits: config.rate_limits.clone(),
        http: config.http,
        trusted_proxies: config.trusted_proxies.clone(),
        client_certificate_header: certificate_header.context("client_certificate_header")?,
        fetcher: config.outsiders_fetcher()?,
        upstream_fetcher: admins_fetcher.clone(),
        providers: config.sign_in.providers(&admins_fetcher)?,
        sends_mail: mail.is_some(),
        is_health_only: args.role == ServerRole::Workers,
        render_metrics: Box::new(move || telemetry.render()),
    };
    let workers = WorkerOptions {
        addresses: addresses.clone(),
        mailer: mail.map(Mailer::new).transpose()?,
        amqp_url: args.amqp_url.clone().filter(|url| !url.is_empty()),
        bus: config.bus.options()?,
        personal_retention: config.personal_retention,
        fetcher: admins_fetcher,
    };
    Ok((api, workers))
}

/// All tenants in one unit, so that a file with a mistake in it changes nothing.
async fn declare(store: &Store, config: &Config, mode: ServerMode) -> Result<()> {
    let (main, origin) = (TenantId::main(), Origin::system(Protocol::Configuration));
    store.transact(&main, &origin, async |unit| declare_in(&unit, config, mode).await).await
}

pub(crate) async fn declare_in(unit: &Unit, config: &Config, mode: ServerMode) -> Result<()> {
    for (slug, tenant) in &config.tenants {
        let declared = catalogue::declare(&unit.within(slug), tenant.clone().declaration(slug)).await;
        declared.with_context(|| format!("the configuration of tenants.{slug}"))?;
    }
    catalogue::declare(unit, Change::default()).await?;
    if mode == ServerMode::Local {
        accounts::ensure_local_admin(unit).await?;
    }
    Ok(())
}

async fn announce(
    store: &Store,
    config: &Config,
    mode: ServerMode,
    addresses: &Addresses,
    listen: SocketAddr,
) -> Result<()> {
    tracing::info!(%mode, %listen, "serving {0}; the console is at {0}/console", addresses.base());
    config.permissions.warnings().iter().for_each(|warning| tracing::warn!("{warning}"));
    if mode == ServerMode::Local {
        tracing::warn!(
            "local mode has no sign-in: any program on this machine, an agent included, can act as the admin"
        );
    } else if store
        .read(&TenantId::instance(), async |unit| accounts::is_bootstrap_pending(&unit).await)
        .await?
    {
        tracing::warn!("there is no admin yet; run `procura admin bootstrap` on this machine");
    }
    Ok(())
}
