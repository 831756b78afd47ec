//! Logs, metrics and traces.

mod otlp;

use std::io::IsTerminal;

use anyhow::Result;
use opentelemetry::global::BoxedTracer;
use opentelemetry::metrics::{Meter, MeterProvider};
use opentelemetry::trace::TracerProvider;
use opentelemetry_sdk::metrics::SdkMeterProvider;
use opentelemetry_sdk::trace::SdkTracerProvider;
use procura_store::Tracer;
use prometheus::{Registry, TextEncoder};
use tokio::task::spawn_blocking;
use tracing_subscriber::EnvFilter;

use self::otlp::Collector;
pub use self::otlp::OtlpConfig;

const DEFAULT_FILTER: &str = "warn,procura=info,lapin=off,rmcp::service=error,sqlx_core::pool=error";

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum LogFormat {
    #[default]
    Text,
    /// One object a line.
    Json,
}

/// To standard error. `PROCURA_LOG` takes a filter such as `procura=debug`.
pub fn start_logging(format: LogFormat) {
    let filter = EnvFilter::try_from_env("PROCURA_LOG").unwrap_or_else(|_| DEFAULT_FILTER.into());
    let logs = tracing_subscriber::fmt().with_env_filter(filter).with_writer(std::io::stderr);
    match format {
        LogFormat::Text => logs.with_ansi(std::io::stderr().is_terminal()).with_target(false).init(),
        LogFormat::Json => logs.json().flatten_event(true).init(),
    }
}

/// One server's metrics, and its traces if there is a collector to send them to.
#[derive(Clone)]
pub struct Telemetry {
    registry: Registry,
    provider: SdkMeterProvider,
    traces: Option<SdkTracerProvider>,
}

impl Telemetry {
    pub fn new(config: &OtlpConfig) -> Result<Self> {
        let (registry, collector) = (Registry::new(), Collector::new(config)?);
        let exporter = opentelemetry_prometheus::exporter().with_registry(registry.clone());
        let exporter = exporter.without_target_info().scope_info_enabled(false).build()?;
        let mut metrics = SdkMeterProvider::builder().with_reader(exporter);
        if let Some(collector) = &collector {
            metrics = metrics.with_periodic_exporter(collector.metrics()?).with_resource(otlp::resource());
        }
        let traces = collector.as_ref().map(Collector::traces).transpose()?;
        Ok(Self { registry, provider: metrics.build(), traces })
    }

    pub fn is_exported(&self) -> bool {
        self.traces.is_some()
    }

    pub fn tracer(&self) -> Tracer {
        let boxed = |traces: &SdkTracerProvider| BoxedTracer::new(Box::new(traces.tracer("procura")));
        self.traces.as_ref().map(boxed).map(Tracer::new).unwrap_or_default()
    }

    /// Sends what is still waiting. A failure is in the log already.
    pub async fn finish(self) {
        let Self { provider, traces: Some(traces), .. } = self else { return };
        let _ = tokio::join!(
            spawn_blocking(move || traces.shutdown()),
            spawn_blocking(move || provider.shutdown())
        );
    }

    pub fn meter(&self) -> Meter {
        self.provider.meter("procura")
    }

    pub fn render(&self) -> String {
        TextEncoder::new().encode_to_string(&self.registry.gather()).unwrap_or_default()
    }
}
