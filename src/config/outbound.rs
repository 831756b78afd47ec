//! Where the server may send requests, beyond public https addresses.

use std::net::{Ipv4Addr, Ipv6Addr};
use std::path::PathBuf;

use anyhow::Result;
use ipnet::IpNet;
use procura_domain::ServerMode;
use procura_outbound::{FetchPolicy, Fetcher};
use serde::Deserialize;
use url::Url;

use super::{Config, networks, read_certificates};

#[derive(Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Outbound {
    /// For URLs that anyone may supply, such as a JWKS.
    #[serde(deserialize_with = "networks")]
    allow_networks: Vec<IpNet>,
    allow_hosts: Vec<String>,
    /// For URLs that admins supply: upstreams and subscriptions.
    #[serde(deserialize_with = "networks")]
    upstream_networks: Vec<IpNet>,
    upstream_hosts: Vec<String>,
    /// Reach no public address either, but for the hosts named here and the upstreams in this file.
    listed_only: bool,
    pub(super) ca_files: Vec<PathBuf>,
}

impl Config {
    pub fn outsiders_fetcher(&self) -> Result<Fetcher> {
        Ok(Fetcher::new(self.outbound.policy()?)?)
    }

    /// Also reaches each upstream that this file names and, in local mode, this machine, whose user is the admin.
    pub fn admins_fetcher(&self, mode: ServerMode) -> Result<Fetcher> {
        let mut policy = self.outbound.policy()?;
        policy.allow_networks.extend(&self.outbound.upstream_networks);
        policy.allow_hosts.extend(self.outbound.upstream_hosts.iter().cloned());
        let upstreams = self
            .tenants
            .values()
            .flat_map(|tenant| &tenant.capabilities)
            .filter_map(|offer| offer.upstream.as_ref());
        let urls = upstreams.filter_map(|upstream| Url::parse(upstream.url()?).ok());
        policy
            .allow_hosts
            .extend(urls.filter_map(|url| Some(format!("{}:{}", url.host()?, url.port_or_known_default()?))));
        if mode == ServerMode::Local {
            policy.allow_networks.extend([
                IpNet::new(Ipv4Addr::LOCALHOST.into(), 8)?.trunc(),
                IpNet::new(Ipv6Addr::LOCALHOST.into(), 128)?,
            ]);
        }
        Ok(Fetcher::new(policy)?)
    }
}

impl Outbound {
    fn policy(&self) -> Result<FetchPolicy> {
        Ok(FetchPolicy {
            allow_networks: self.allow_networks.clone(),
            allow_hosts: self.allow_hosts.clone(),
            listed_only: self.listed_only,
            extra_ca_pem: self.ca_files.iter().map(|path| read_certificates(path)).collect::<Result<_>>()?,
        })
    }
}
