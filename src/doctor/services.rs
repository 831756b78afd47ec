//! The broker, the mail server and the collector.

use http::StatusCode;
use procura_workers::{WorkerOptions, probe_broker};

use super::Report;
use crate::telemetry::OtlpConfig;

const BROKER: &str = "broker";
const MAIL: &str = "mail";
const COLLECTOR: &str = "collector";

pub(super) async fn check(report: &mut Report, options: WorkerOptions, otlp: &OtlpConfig) {
    match &options.amqp_url {
        None => report.skip(BROKER, "no AMQP URL, so the bus waits"),
        Some(url) => {
            if report.attempt(BROKER, probe_broker(url, options.bus)).await.is_some() {
                report.ok(BROKER, "RabbitMQ accepts the user and the virtual host");
            }
        }
    }
    match &options.mailer {
        None => report.skip(MAIL, "no SMTP URL, so no mail is sent"),
        Some(mailer) => match report.attempt(MAIL, mailer.probe()).await {
            Some(true) => report.ok(MAIL, "the SMTP server accepts the connection"),
            Some(false) => report.skip(MAIL, "no SMTP URL, so mail is kept in the data folder"),
            None => {}
        },
    }
    // The server runs well without its collector, so nothing here is a failure.
    match otlp.probe().await {
        Ok(None) => report.skip(COLLECTOR, "no OTLP endpoint"),
        Ok(Some(status)) if status.is_success() => report.ok(COLLECTOR, "it accepts OTLP over HTTP"),
        Ok(Some(StatusCode::UNAUTHORIZED | StatusCode::FORBIDDEN)) => {
            report.warn(
                COLLECTOR,
                "it wants a credential; this check does not send OTEL_EXPORTER_OTLP_HEADERS",
            );
        }
        Ok(Some(status)) => report.warn(COLLECTOR, format_args!("it answered {status}")),
        Err(error) => report.warn(COLLECTOR, error),
    }
}
