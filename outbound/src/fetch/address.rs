//! Sorts IP addresses by who may be behind them.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

/// Cloud metadata services that are not in a link-local range: Alibaba, Azure and Oracle.
const METADATA_V4: [[u8; 4]; 3] = [[100, 100, 100, 200], [168, 63, 129, 16], [192, 0, 0, 192]];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum AddressKind {
    Public,
    /// Loopback, private and other special ranges, which configuration can open.
    Private,
    /// Link-local, metadata, multicast and unspecified addresses, which nothing opens.
    Forbidden,
}

impl AddressKind {
    pub fn of(address: IpAddr) -> Self {
        match address.to_canonical() {
            IpAddr::V4(address) => Self::of_v4(address),
            IpAddr::V6(address) => Self::of_v6(address),
        }
    }

    fn of_v4(address: Ipv4Addr) -> Self {
        match address.octets() {
            octets if METADATA_V4.contains(&octets) => Self::Forbidden,
            [0, ..] | [169, 254, ..] | [224..=239, ..] | [255, 255, 255, 255] => Self::Forbidden,
            [100, 64..=127, ..]
            | [192, 0, 0, _]
            | [192, 88, 99, _]
            | [198, 18..=19, ..]
            | [240..=255, ..] => Self::Private,
            _ if address.is_loopback() || address.is_private() || address.is_documentation() => Self::Private,
            _ => Self::Public,
        }
    }

    fn of_v6(address: Ipv6Addr) -> Self {
        let carried = |high: u16, low: u16| Self::of_v4((u32::from(high) << 16 | u32::from(low)).into());
        match address.segments() {
            _ if address.is_loopback() => Self::Private,
            // NAT64 and 6to4 deliver to the IPv4 address inside.
            [0x64, 0xff9b, 0, 0, 0, 0, high, low] | [0x2002, high, low, ..] => carried(high, low),
            // The metadata services of AWS and Google.
            [0xfd00, 0xec2, ..] | [0xfd20, 0xce, 0, 0, 0, 0, 0, 0x254] => Self::Forbidden,
            // Teredo and ISATAP tunnels end wherever their relay says.
            [0x2001, 0, ..] | [_, _, _, _, 0 | 0x200, 0x5efe, _, _] => Self::Forbidden,
            [0xfc00..=0xfdff | 0xfec0..=0xfeff, ..] => Self::Private,
            [0x2001, 1..=0x1ff | 0xdb8, ..] | [0x3fff, 0..=0xfff, ..] => Self::Private,
            [0x2000..=0x3fff, ..] => Self::Public,
            _ => Self::Forbidden,
        }
    }
}
