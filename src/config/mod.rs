//! The configuration file.

mod outbound;
mod sign_in;
mod tenant;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, ensure};
use ipnet::IpNet;
use procura_api::{HttpLimits, RateLimits};
use procura_domain::{Matrix, Seconds, ServerMode, TenantId};
use procura_outbound::import::decode_text;
use procura_workers::BusOptions;
use serde::{Deserialize, Deserializer, de};

pub use self::outbound::Outbound;
pub use self::sign_in::SignIn;
pub use self::tenant::TenantConfig;
use crate::telemetry::OtlpConfig;

const MAX_BYTES: u64 = 16 << 20;

#[derive(Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Config {
    pub mode: Option<ServerMode>,
    #[serde(deserialize_with = "networks")]
    pub trusted_proxies: Vec<IpNet>,
    pub client_certificate_header: Option<String>,
    #[serde(deserialize_with = "retention")]
    pub personal_retention: Option<Seconds>,
    pub rate_limits: RateLimits,
    pub http: HttpLimits,
    pub outbound: Outbound,
    pub sign_in: SignIn,
    pub mail: Mail,
    pub bus: Bus,
    pub telemetry: OtlpConfig,
    pub permissions: Matrix,
    pub tenants: BTreeMap<TenantId, TenantConfig>,
}

#[derive(Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Mail {
    pub smtp_url: Option<String>,
    pub from: Option<String>,
}

#[derive(Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Bus {
    pub exchange: Option<String>,
    pub stream: Option<String>,
    pub ca_file: Option<PathBuf>,
}

impl Config {
    /// Paths in the file are relative to the file.
    pub fn read(path: &Path) -> Result<Self> {
        let read = || {
            ensure!(std::fs::metadata(path)?.len() <= MAX_BYTES, "it is over 16 MiB");
            let mut config = Self::parse(&decode_text(&std::fs::read(path)?)?)?;
            for file in config
                .outbound
                .ca_files
                .iter_mut()
                .chain(&mut config.bus.ca_file)
                .chain(&mut config.telemetry.ca_file)
                .chain(config.sign_in.files())
            {
                *file = path.parent().unwrap_or(path).join(&file);
            }
            Ok(config)
        };
        read().with_context(|| format!("the configuration file {}", path.display()))
    }

    /// An error gives the line's number but not its text, which may hold a password.
    pub fn parse(text: &str) -> Result<Self> {
        toml::from_str(text).map_err(|error| {
            let (before, from) =
                error.span().and_then(|span| text.split_at_checked(span.start)).unwrap_or_default();
            let hint = match from.chars().next() {
                Some('“' | '”' | '‘' | '’') => " (this is a curly quote; use a straight one)",
                Some('\u{a0}') => " (this is a no-break space; use a plain one)",
                _ if text.starts_with("```") => " (the file starts with a Markdown fence; remove it)",
                _ => "",
            };
            anyhow!("line {}: {}{hint}", before.matches('\n').count() + 1, error.message())
        })
    }
}

impl Bus {
    pub fn options(&self) -> Result<BusOptions> {
        let BusOptions { exchange, stream, .. } = BusOptions::default();
        Ok(BusOptions {
            exchange: self.exchange.clone().unwrap_or(exchange),
            stream: self.stream.clone().unwrap_or(stream),
            ca_certificates: self.ca_file.as_deref().map(read_certificates).transpose()?,
        })
    }
}

pub(crate) fn read_certificates(path: &Path) -> Result<String> {
    std::fs::read_to_string(path).with_context(|| format!("the certificates in {}", path.display()))
}

/// Each is a network such as `10.0.0.0/8`, or one address.
fn networks<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<IpNet>, D::Error> {
    let parse = |text: &String| {
        let network = text.parse().or_else(|_| text.parse::<std::net::IpAddr>().map(IpNet::from));
        network.map_err(|_| {
            de::Error::custom(format!("{text:?} is not an address, or a network such as 10.0.0.0/8"))
        })
    };
    Vec::<String>::deserialize(deserializer)?.iter().map(parse).collect()
}

/// Only hours and days, so that `6m` cannot erase after six minutes what was meant to stay six months.
fn retention<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<Seconds>, D::Error> {
    let text = String::deserialize(deserializer)?;
    let in_unit = |suffix, unit: Seconds| text.strip_suffix(suffix)?.parse::<u32>().ok()?.checked_mul(unit.0);
    let seconds = in_unit('d', Seconds::DAY).or(in_unit('h', Seconds::HOUR)).filter(|seconds| *seconds > 0);
    let expected =
        "personal_retention is a number of days or hours, such as \"90d\" or \"12h\", from 1h to 49710d";
    seconds.map(|seconds| Some(Seconds(seconds))).ok_or_else(|| de::Error::custom(expected))
}
