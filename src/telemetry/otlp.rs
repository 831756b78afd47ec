//! Traces and metrics sent to an OpenTelemetry collector, as protobuf over HTTP.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use opentelemetry::KeyValue;
use opentelemetry_http::{Bytes, HttpClient, HttpError, Request, Response};
use opentelemetry_otlp::{MetricExporter, SpanExporter, WithExportConfig, WithHttpConfig};
use opentelemetry_sdk::Resource;
use opentelemetry_sdk::trace::{Sampler, SdkTracerProvider};
use procura_domain::web_url;
use procura_outbound::{FetchError, FetchPolicy, Fetcher};
use serde::Deserialize;
use tokio::runtime::Handle;
use url::Url;

use crate::config::read_certificates;

/// Short, because stopping the server waits for the last export.
const TIMEOUT: Duration = Duration::from_secs(3);

#[derive(Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct OtlpConfig {
    /// The collector's base URL. Without one nothing is sent.
    pub otlp_endpoint: Option<String>,
    /// The share of requests that are traced, of those whose caller has not decided.
    pub sample_ratio: Option<f64>,
    pub ca_file: Option<PathBuf>,
}

impl OtlpConfig {
    /// The collector's answer to an export of no spans; None if there is no collector.
    pub(crate) async fn probe(&self) -> Result<Option<http::StatusCode>> {
        let Some(Collector { base, fetcher, .. }) = Collector::new(self)? else { return Ok(None) };
        let request = fetcher.request(http::Method::POST, &Url::parse(&format!("{base}/v1/traces"))?)?;
        let request = request.header("content-type", "application/x-protobuf").header("content-length", 0);
        Ok(Some(request.timeout(TIMEOUT).send().await.map_err(FetchError::from)?.status()))
    }

    pub(crate) fn validate(&self) -> Result<()> {
        Collector::new(self).map(drop)
    }
}

/// The exporters run on threads of their own, and lend their requests to the server's runtime.
#[derive(Clone, Debug)]
pub(super) struct Collector {
    base: String,
    sample_ratio: f64,
    fetcher: Fetcher,
    runtime: Handle,
}

impl Collector {
    pub fn new(config: &OtlpConfig) -> Result<Option<Self>> {
        let sample_ratio = config.sample_ratio.unwrap_or(1.0);
        ensure!((0.0..=1.0).contains(&sample_ratio), "sample_ratio under [telemetry] is from 0 to 1");
        let Some(endpoint) = config.otlp_endpoint.as_deref().filter(|url| !url.is_empty()) else {
            return Ok(None);
        };
        let url = web_url(endpoint).context("the OTLP endpoint")?;
        ensure!(url.query().is_none(), "the OTLP endpoint cannot have a query");
        // The operator named this host, so it may be a private one.
        let own_host =
            url.host().zip(url.port_or_known_default()).map(|(host, port)| format!("{host}:{port}"));
        let fetcher = Fetcher::new(FetchPolicy {
            allow_hosts: own_host.into_iter().collect(),
            extra_ca_pem: config
                .ca_file
                .as_deref()
                .map(read_certificates)
                .into_iter()
                .collect::<Result<_>>()?,
            ..FetchPolicy::default()
        })?;
        fetcher.check(&url).context("the OTLP endpoint")?;
        let base = url.as_str().trim_end_matches('/').to_owned();
        Ok(Some(Self { base, sample_ratio, fetcher, runtime: Handle::current() }))
    }

    pub fn traces(&self) -> Result<SdkTracerProvider> {
        let exporter = self.aim(SpanExporter::builder().with_http(), "traces").build()?;
        let sampler = Sampler::ParentBased(Box::new(Sampler::TraceIdRatioBased(self.sample_ratio)));
        let provider = SdkTracerProvider::builder().with_batch_exporter(exporter).with_sampler(sampler);
        Ok(provider.with_resource(resource()).build())
    }

    pub fn metrics(&self) -> Result<MetricExporter> {
        Ok(self.aim(MetricExporter::builder().with_http(), "metrics").build()?)
    }

    fn aim<B: WithExportConfig + WithHttpConfig>(&self, builder: B, signal: &str) -> B {
        builder
            .with_endpoint(format!("{}/v1/{signal}", self.base))
            .with_timeout(TIMEOUT)
            .with_http_client(self.clone())
    }
}

#[async_trait::async_trait]
impl HttpClient for Collector {
    async fn send_bytes(&self, request: Request<Bytes>) -> Result<Response<Bytes>, HttpError> {
        let (head, body) = request.into_parts();
        let request = self.fetcher.request(head.method, &Url::parse(&head.uri.to_string())?)?;
        let request = request.headers(head.headers).body(body).timeout(TIMEOUT);
        let answer =
            self.runtime.spawn(async move { request.send().await.map_err(FetchError::from) }).await?;
        match answer.as_ref().map(reqwest::Response::status) {
            Ok(status) if status.is_success() => {}
            Ok(status) => tracing::warn!(status = status.as_u16(), "the OTLP collector refused telemetry"),
            Err(error) => tracing::warn!(%error, "telemetry did not reach the OTLP collector"),
        }
        Ok(Response::builder().status(answer?.status()).body(Bytes::new())?)
    }
}

/// `OTEL_SERVICE_NAME` and `OTEL_RESOURCE_ATTRIBUTES` add to it.
pub(super) fn resource() -> Resource {
    static INSTANCE: std::sync::LazyLock<String> =
        std::sync::LazyLock::new(|| uuid::Uuid::new_v4().to_string());
    let name = std::env::var("OTEL_SERVICE_NAME").unwrap_or_else(|_| "procura".to_owned());
    (Resource::builder().with_service_name(name))
        .with_attribute(KeyValue::new("service.version", env!("CARGO_PKG_VERSION")))
        // Without it, replicas' counters would be taken for one series.
        .with_attribute(KeyValue::new("service.instance.id", INSTANCE.as_str()))
        .build()
}
