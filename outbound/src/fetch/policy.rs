//! Which URLs and addresses may be called.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use ipnet::IpNet;
use url::{Host, Url};

use super::{AddressKind, FetchError};

/// Exceptions to "public addresses over https only".
#[derive(Clone, Debug, Default)]
pub struct FetchPolicy {
    /// Private ranges that may be called, over https or plain http.
    pub allow_networks: Vec<IpNet>,
    /// Each `host:port` here may be called at any private address, over https or plain http.
    pub allow_hosts: Vec<String>,
    /// Certificates to trust besides the system's, as PEM text.
    pub extra_ca_pem: Vec<String>,
    /// Call nothing but what is allowed above, and look up no other name.
    pub listed_only: bool,
}

/// What a URL says about the addresses that may serve it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Lane {
    pub is_tls: bool,
    pub is_listed: bool,
}

#[derive(Debug)]
pub(super) struct Guard {
    networks: Vec<IpNet>,
    hosts: Vec<(Host, u16)>,
    listed_only: bool,
}

impl Guard {
    pub fn new(policy: &FetchPolicy) -> Result<Self, FetchError> {
        let hosts = policy.allow_hosts.iter().map(|entry| host_and_port(entry)).collect::<Result<_, _>>()?;
        Ok(Self { networks: policy.allow_networks.clone(), hosts, listed_only: policy.listed_only })
    }

    /// The lanes that [`Self::lane`] can return.
    pub fn lanes(&self) -> impl Iterator<Item = Lane> {
        [(true, false), (false, false), (true, true), (false, true)]
            .map(|(is_tls, is_listed)| Lane { is_tls, is_listed })
            .into_iter()
            .filter(|lane| !lane.is_listed || !self.hosts.is_empty())
    }

    /// Refuses what can be refused without a lookup. An IP literal never meets the resolver, so it is judged here.
    pub fn lane(&self, url: &Url) -> Result<Lane, FetchError> {
        let is_web = matches!(url.scheme(), "http" | "https");
        let host = url.host().filter(|_| is_web).ok_or(FetchError::NotHttps)?.to_owned();
        if !url.username().is_empty() || url.password().is_some() {
            return Err(FetchError::UserInUrl);
        }
        let is_this =
            |(listed, port): &(Host, u16)| *listed == host && Some(*port) == url.port_or_known_default();
        let lane = Lane { is_tls: url.scheme() == "https", is_listed: self.hosts.iter().any(is_this) };
        let is_possible = match &host {
            Host::Ipv4(address) => self.admits(lane, (*address).into()),
            Host::Ipv6(address) => self.admits(lane, (*address).into()),
            Host::Domain(name) if name.trim_end_matches('.').rsplit('.').next() == Some("localhost") => {
                self.admits(lane, Ipv4Addr::LOCALHOST.into()) || self.admits(lane, Ipv6Addr::LOCALHOST.into())
            }
            Host::Domain(_) if self.listed_only => lane.is_listed,
            Host::Domain(_) => lane.is_tls || lane.is_listed || !self.networks.is_empty(),
        };
        match (is_possible, lane.is_tls) {
            (true, _) => Ok(lane),
            (false, true) => Err(FetchError::NoAllowedAddress),
            (false, false) => Err(FetchError::NotHttps),
        }
    }

    pub fn admits(&self, lane: Lane, address: IpAddr) -> bool {
        let address = address.to_canonical();
        match AddressKind::of(address) {
            AddressKind::Public => lane.is_tls && (lane.is_listed || !self.listed_only),
            AddressKind::Private => {
                lane.is_listed || self.networks.iter().any(|network| network.contains(&address))
            }
            AddressKind::Forbidden => false,
        }
    }
}

fn host_and_port(entry: &str) -> Result<(Host, u16), FetchError> {
    entry
        .rsplit_once(':')
        .filter(|(host, _)| !host.contains('*'))
        .and_then(|(host, port)| Some((Host::parse(host).ok()?, port.parse().ok()?)))
        .ok_or_else(|| FetchError::Policy(format!("allow_hosts takes an exact \"host:port\", not {entry:?}")))
}
