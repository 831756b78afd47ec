use cqrs_es::test::AggregateTestExecutor;
use procura_domain::{AddressBookCommand as Do, AddressBookEvent as Event, *};
use proptest::prelude::*;

use crate::examples::{given, replay};

fn address(byte: u8) -> KeyAddress {
    [byte; 20].into()
}

fn opening() -> Vec<Event> {
    vec![Event::MasterEnrolled { master: address(0) }, Event::AgentEnrolled { index: 0, address: address(1) }]
}

fn book() -> AggregateTestExecutor<AddressBook> {
    given(opening())
}

#[test]
fn an_index_has_one_address_for_ever() {
    let enrol = |index, byte| Do::EnrolAgent { index, address: address(byte) };
    book().when(enrol(0, 1)).then_expect_events(vec![]);
    book().when(enrol(1, 2)).then_expect_events(vec![Event::AgentEnrolled { index: 1, address: address(2) }]);
    for taken in [enrol(0, 2), enrol(1, 1)] {
        book()
            .when(taken)
            .then_expect_error_message("an index has one address for ever, and an address one index");
    }
    book().when(enrol(1, 0)).then_expect_error_message("a master cannot be its own agent");
    given::<AddressBook>(vec![]).when(enrol(0, 1)).then_expect_error(Refusal::NotFound(Thing::Host));
}

#[test]
fn a_threshold_only_rises() {
    let (revoke, revoked) = (
        |counter| Do::RevokeUpTo { issuer: address(1), counter },
        |counter| Event::KeysRevoked { issuer: address(1), counter },
    );
    book().when(revoke(0)).then_expect_events(vec![revoked(0)]);
    book().and(vec![revoked(5)]).when(revoke(5)).then_expect_events(vec![]);
    book().and(vec![revoked(5)]).when(revoke(6)).then_expect_events(vec![revoked(6)]);
}

#[test]
fn the_first_recovery_code_stands_and_works_once() {
    let with_code = || book().and(vec![Event::RecoverySet { digest: "first".to_owned() }]);
    with_code().when(Do::SetRecovery("second".to_owned())).then_expect_events(vec![]);
    with_code().when(Do::Recover("second".to_owned())).then_expect_error(Refusal::Unauthenticated);
    with_code().when(Do::Recover("first".to_owned())).then_expect_events(vec![Event::RecoveryUsed]);
    with_code()
        .and(vec![Event::RecoveryUsed])
        .when(Do::Recover("first".to_owned()))
        .then_expect_error(Refusal::Unauthenticated);
}

#[test]
fn a_master_has_a_bounded_number_of_devices() {
    let id = |number: u32| format!("{number:08x}").parse().unwrap();
    let full = (0..32).map(|number| Event::DeviceEnrolled { id: id(number), key: None }).collect();
    book()
        .and(full)
        .when(Do::EnrolDevice { id: id(32), key: None })
        .then_expect_error_message("a master has at most 32 devices");
}

proptest! {
    #![proptest_config(crate::seeded())]

    #[test]
    fn the_effective_whitelist_is_the_masters_the_agents_and_those_two_addresses(
        for_all in prop::collection::btree_set(0..8_u8, 0..4),
        for_one in prop::collection::btree_set((0..8_u8, 1..4_u8), 0..6),
        (issuer, agent) in (0..8_u8, 1..4_u8),
    ) {
        let entries = for_all.iter().map(|issuer| (*issuer, None)).chain(for_one.iter().map(|(issuer, agent)| (*issuer, Some(*agent))));
        let trusted = entries.map(|(issuer, agent)| Event::Trusted { entry: TrustedIssuer { issuer: address(issuer), agent: agent.map(address) } });
        let book: AddressBook = replay(opening().into_iter().chain(trusted).collect());
        let expected = [0, agent].contains(&issuer) || for_all.contains(&issuer) || for_one.contains(&(issuer, agent));
        prop_assert_eq!(book.trusts(&address(issuer), &address(agent)), expected);
    }
}
