//! Classification is a pure function: nothing here opens a socket.

use procura_outbound::AddressKind;

fn assert_all(kind: AddressKind, addresses: &str) {
    for address in addresses.split_whitespace() {
        assert_eq!(AddressKind::of(address.parse().unwrap()), kind, "{address}");
    }
}

#[test]
fn public_addresses_in_every_form() {
    assert_all(
        AddressKind::Public,
        "11.0.0.1 172.32.0.1 100.128.0.1 2600::1 ::ffff:11.0.0.1 64:ff9b::b00:1 2002:b00:1::",
    );
}

#[test]
fn private_addresses_in_every_form() {
    assert_all(
        AddressKind::Private,
        "127.0.0.1 127.9.9.9 10.0.0.1 172.16.0.1 172.31.255.255 192.168.1.1 100.64.0.1 198.18.0.1 192.0.2.1 240.0.0.1
         ::1 fc00::1 fd12::1 fec0::1 2001:db8::1 ::ffff:127.0.0.1 64:ff9b::10.0.0.1 2002:7f00:1::1",
    );
}

#[test]
fn addresses_that_nothing_opens() {
    assert_all(
        AddressKind::Forbidden,
        "0.0.0.0 0.1.2.3 169.254.0.1 169.254.255.255 100.100.100.200 168.63.129.16 192.0.0.192 224.0.0.1 255.255.255.255
         :: fe80::1 ff02::1 fd00:ec2::254 fd20:ce::254 ::ffff:169.254.0.1 64:ff9b::169.254.0.1 2002:a9fe:1::
         ::127.0.0.1 ::ffff:0:127.0.0.1 64:ff9b:1::1 2001::1 2600::5efe:10.0.0.1",
    );
}
