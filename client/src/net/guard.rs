//! Decides which URLs and addresses the client may connect to.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};

use reqwest::dns::{Addrs, Name, Resolve, Resolving};
use url::{Host, Url};

use crate::{Error, Result};

const MAX_URL_BYTES: usize = 8192;

/// What may be reached beyond the public internet.
#[derive(Clone, Copy)]
pub(crate) struct Reach {
    pub loopback: bool,
    pub private: bool,
}

#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub(super) struct Blocked(&'static str);

impl Reach {
    /// Parses and checks a URL. A host name is checked again, by address, when it is resolved.
    pub fn check(self, text: &str) -> Result<Url> {
        let refuse = |reason: String| Error::UnsafeUrl { url: text.chars().take(200).collect(), reason };
        if text.len() > MAX_URL_BYTES {
            return Err(refuse(format!("it is longer than {MAX_URL_BYTES} bytes")));
        }
        let url = Url::parse(text).map_err(|error| refuse(format!("it is not a URL ({error})")))?;
        if !url.username().is_empty() || url.password().is_some() {
            let url = url.origin().ascii_serialization();
            return Err(Error::UnsafeUrl { url, reason: "it holds a user name or password".into() });
        }
        if url.scheme() != "https" && !(url.scheme() == "http" && is_loopback(&url)) {
            return Err(refuse("only https is allowed, or http on loopback".into()));
        }
        if let Some(address) = literal_address(&url) {
            self.admit(address).map_err(|blocked| refuse(blocked.to_string()))?;
        }
        Ok(url)
    }

    fn admit(self, address: IpAddr) -> Result<(), Blocked> {
        match zone(address) {
            Zone::Loopback if !self.loopback => {
                Err(Blocked("it is on loopback, and the user did not name it"))
            }
            Zone::Private if !self.private => {
                Err(Blocked("it is on a private network (see --allow-private)"))
            }
            Zone::Reserved => Err(Blocked("its address is link-local or reserved")),
            _ => Ok(()),
        }
    }
}

/// The connection uses exactly the addresses checked here, so a name cannot be rebound in between.
impl Resolve for Reach {
    fn resolve(&self, name: Name) -> Resolving {
        let reach = *self;
        Box::pin(async move {
            let addresses: Vec<SocketAddr> = tokio::net::lookup_host((name.as_str(), 0)).await?.collect();
            addresses.iter().try_for_each(|address| reach.admit(address.ip()))?;
            Ok(Box::new(addresses.into_iter()) as Addrs)
        })
    }
}

pub(crate) fn is_loopback(url: &Url) -> bool {
    literal_address(url).is_some_and(|address| address.to_canonical().is_loopback())
}

fn literal_address(url: &Url) -> Option<IpAddr> {
    match url.host()? {
        Host::Ipv4(address) => Some(address.into()),
        Host::Ipv6(address) => Some(address.into()),
        Host::Domain("localhost") => Some(Ipv4Addr::LOCALHOST.into()),
        Host::Domain(_) => None,
    }
}

#[derive(Debug, PartialEq)]
enum Zone {
    Public,
    Loopback,
    Private,
    Reserved,
}

fn zone(address: IpAddr) -> Zone {
    match address.to_canonical() {
        IpAddr::V4(address) => zone_v4(address),
        IpAddr::V6(address) => zone_v6(address),
    }
}

fn zone_v4(address: Ipv4Addr) -> Zone {
    match address.octets() {
        [127, ..] => Zone::Loopback,
        [10, ..] | [172, 16..=31, ..] | [192, 168, ..] | [100, 64..=127, ..] | [198, 18..=19, ..] => {
            Zone::Private
        }
        [0, ..] | [169, 254, ..] | [192, 0, 0, _] | [224..=255, ..] => Zone::Reserved,
        _ => Zone::Public,
    }
}

fn zone_v6(address: Ipv6Addr) -> Zone {
    let embedded = |high: u16, low: u16| match zone_v4(Ipv4Addr::from(u32::from(high) << 16 | u32::from(low)))
    {
        Zone::Loopback => Zone::Reserved,
        zone => zone,
    };
    match address.segments() {
        [0, 0, 0, 0, 0, 0, 0, 1] => Zone::Loopback,
        [0xfc00..=0xfdff, ..] => Zone::Private,
        // NAT64 and 6to4 carry an IPv4 address; Teredo hides one.
        [0x64, 0xff9b, 0, 0, 0, 0, high, low] | [0x2002, high, low, ..] => embedded(high, low),
        [0x2001, 0, ..] => Zone::Reserved,
        [0x2000..=0x3fff, ..] => Zone::Public,
        _ => Zone::Reserved,
    }
}

/// These tests only parse text and resolve `localhost`; nothing is sent.
#[cfg(test)]
mod tests {
    use super::*;

    const PUBLIC: Reach = Reach { loopback: false, private: false };
    const WIDEST: Reach = Reach { loopback: true, private: true };

    #[test]
    fn urls_are_judged_by_scheme_and_address() {
        for (url, in_public, in_widest) in [
            ("https://provider.example/x", true, true),
            ("https://[2001:db8::1]/", true, true),
            ("http://provider.example/", false, false),
            ("https://user:secret@provider.example/", false, false),
            ("file:///x", false, false),
            ("http://localhost:1/", false, true),
            ("https://0x7f.1/", false, true),
            ("http://[::ffff:127.0.0.1]/", false, true),
            ("https://10.0.0.1/", false, true),
            ("http://10.0.0.1/", false, false),
            ("https://172.31.0.1/", false, true),
            ("https://[fd00::1]/", false, true),
            ("https://[64:ff9b::a00:1]/", false, true),
            ("https://169.254.1.1/", false, false),
            ("https://[fe80::1]/", false, false),
            ("https://0.0.0.0/", false, false),
        ] {
            assert_eq!(
                (PUBLIC.check(url).is_ok(), WIDEST.check(url).is_ok()),
                (in_public, in_widest),
                "{url}"
            );
        }
    }

    #[tokio::test]
    async fn names_are_judged_by_what_they_resolve_to() {
        let refused = PUBLIC.resolve("localhost".parse().unwrap()).await.err().unwrap();
        assert!(refused.is::<Blocked>());
        assert!(WIDEST.resolve("localhost".parse().unwrap()).await.is_ok());
    }
}
