//! Tickets, access tokens, the keys that sign them, and the suspension that stops them.

use std::sync::Arc;

use cqrs_es::Aggregate;
use procura_domain::*;

use crate::examples::*;

fn ticket() -> Box<TicketIssue> {
    Box::new(TicketIssue { id: "crd_1".parse().unwrap(), expires_at: at(120), ..TicketIssue::default() })
}

fn issued() -> TicketEvent {
    TicketEvent::Issued { issue: ticket() }
}

fn token() -> AccessToken {
    AccessToken {
        id: "crd_2".parse().unwrap(),
        agent_id: registration().id,
        scopes: "pay".parse().unwrap(),
        at: at(0),
        expires_at: at(3600),
        ..AccessToken::default()
    }
}

fn chain_after(events: Vec<AgentEvent>) -> Chain {
    let mut chain = chain(Terms::default());
    events.into_iter().for_each(|event| Arc::make_mut(&mut chain.agent).apply(event));
    chain
}

fn rotation(time: u32, notice: u32, overlap: u32) -> Rotation {
    Rotation { at: at(time), notice: Seconds(notice), overlap: Seconds(overlap) }
}

fn rotated(generation: u32, time: u32, signs_from: u32, earlier_retire_at: u32) -> KeyRingEvent {
    KeyRingEvent::Rotated {
        generation,
        at: at(time),
        signs_from: at(signs_from),
        earlier_retire_at: at(earlier_retire_at),
    }
}

/// The generation that signs, and those that are believed.
fn keys_at(ring: &KeyRing, time: u32) -> (u32, Vec<u32>) {
    (ring.signing(at(time)), ring.believed(at(time)).map(|generation| generation.number).collect())
}

fn suspend() -> AgentCommand {
    AgentCommand::Suspend(Suspension::Requested)
}

fn suspended() -> AgentEvent {
    AgentEvent::Suspended { cause: Suspension::Requested }
}

#[test]
fn a_ticket_is_redeemed_once_and_only_after_it_was_issued() {
    let redeem = || TicketCommand::Redeem { at: at(5) };
    let redeemed = || TicketEvent::Redeemed { at: at(5) };
    given::<Ticket>(vec![]).when(redeem()).then_expect_error(Refusal::NotFound(Thing::Key));
    given::<Ticket>(vec![issued()]).when(redeem()).then_expect_events(vec![redeemed()]);
    given::<Ticket>(vec![issued(), redeemed()])
        .when(redeem())
        .then_expect_error_message("this has already been redeemed");
}

#[test]
fn issuing_a_ticket_again_does_not_prolong_it() {
    given::<Ticket>(vec![]).when(TicketCommand::Issue(ticket())).then_expect_events(vec![issued()]);
    let later = Box::new(TicketIssue { expires_at: at(999), ..*ticket() });
    given::<Ticket>(vec![issued()]).when(TicketCommand::Issue(later)).then_expect_events(vec![]);
    let ticket: Ticket = replay(vec![issued()]);
    assert_eq!([119, 120].map(|time| ticket.has_expired(at(time))), [false, true]);
}

#[test]
fn a_token_is_revoked_once_and_the_event_names_its_agent() {
    let of = chain_after(vec![]).about();
    let revoked = || TokenRevocationEvent::Revoked { id: token().id, of: of.clone() };
    given::<TokenRevocation>(vec![]).when(revoked()).then_expect_events(vec![revoked()]);
    given::<TokenRevocation>(vec![revoked()]).when(revoked()).then_expect_events(vec![]);
    assert_eq!(replay::<TokenRevocation>(vec![revoked()]).about().agent_id, Some(registration().id));
}

#[test]
fn a_token_ends_by_its_time_by_its_revocation_or_with_all_of_its_agents() {
    let (before, after) = (chain_after(vec![]), chain_after(vec![AgentEvent::TokensRevoked]));
    assert_eq!([3599, 3600].map(|time| token().held(&before, false).is_live(at(time))), [true, false]);
    assert!(!token().held(&before, true).is_live(at(1)));
    assert!(!token().held(&after, false).is_live(at(1)));
    assert!(AccessToken { epoch: 1, ..token() }.held(&after, false).is_live(at(1)));
}

#[test]
fn new_keys_are_published_before_they_sign_and_the_old_are_believed_for_the_overlap() {
    given::<KeyRing>(vec![]).when(rotation(100, 10, 50)).then_expect_events(vec![rotated(1, 100, 110, 160)]);
    assert_eq!(keys_at(&KeyRing::default(), 0), (0, vec![0]));
    let ring = replay(vec![rotated(1, 100, 110, 160)]);
    assert_eq!(
        [109, 110, 159, 160].map(|time| keys_at(&ring, time)),
        [(0, vec![0, 1]), (1, vec![0, 1]), (1, vec![0, 1]), (1, vec![1])]
    );
}

#[test]
fn a_later_rotation_never_prolongs_a_key_and_an_immediate_one_drops_them_all() {
    let twice = || vec![rotated(1, 100, 110, 160), rotated(2, 120, 130, 180)];
    assert_eq!(keys_at(&replay(twice()), 160), (2, vec![1, 2]));
    let leaked = replay([twice(), vec![rotated(3, 125, 125, 125)]].concat());
    // Also on a replica whose clock is behind.
    assert_eq!([120, 125].map(|time| keys_at(&leaked, time)), [(3, vec![3]), (3, vec![3])]);
}

#[test]
fn five_generations_in_use_hold_up_a_planned_rotation_but_not_an_immediate_one() {
    let full = || given::<KeyRing>((1..=4).map(|n| rotated(n, n, n + 10, n + 60)).collect());
    full()
        .when(rotation(60, 10, 50))
        .then_expect_error_message("five generations of keys are in use; wait for the oldest to retire");
    full().when(rotation(60, 0, 0)).then_expect_events(vec![rotated(5, 60, 60, 60)]);
    full().when(rotation(61, 10, 50)).then_expect_events(vec![rotated(5, 61, 71, 121)]);
}

#[test]
fn only_an_active_agent_is_suspended_and_repeating_either_step_records_nothing() {
    let active = || given::<Agent>(active_agent(Terms::default()));
    active().when(suspend()).then_expect_events(vec![suspended()]);
    active().and(vec![suspended()]).when(suspend()).then_expect_events(vec![]);
    active().and(vec![suspended()]).when(AgentCommand::Resume).then_expect_events(vec![AgentEvent::Resumed]);
    active().when(AgentCommand::Resume).then_expect_events(vec![]);
    given::<Agent>(vec![AgentEvent::Registered { registration: registration() }])
        .when(suspend())
        .then_expect_error(Denial::AgentPending.into());
    active()
        .and(vec![AgentEvent::Expired { clock: Lapse::Session }])
        .when(suspend())
        .then_expect_error(Denial::AgentExpired.into());
}

#[test]
fn a_suspended_agent_can_be_revoked_and_is_then_not_resumed() {
    let paused = || given::<Agent>(active_agent(Terms::default())).and(vec![suspended()]);
    let revoked = || AgentEvent::Revoked { cause: Cause::Requested };
    paused().when(AgentCommand::Revoke(Cause::Requested)).then_expect_events(vec![revoked()]);
    paused().and(vec![revoked()]).when(AgentCommand::Resume).then_expect_error(Denial::AgentRevoked.into());
}

#[test]
fn a_suspended_agent_gets_no_token_and_no_use_while_its_clocks_go_on() {
    let issue = |events| {
        let metering = Metering::Issue(chain_after(events), token().into());
        given::<Meter>(vec![]).when(MeterCommand { metering, now: at(1) })
    };
    issue(vec![suspended()]).then_expect_error(Denial::AgentSuspended.into());
    issue(vec![suspended(), AgentEvent::Resumed])
        .then_expect_events(vec![MeterEvent::TokenIssued { token: token().into(), at: at(1) }]);

    let using = |events| {
        decide(
            &Attempt::new(chain_after(events), call(None)),
            Meters { own: &Meter::default(), pool: &Meter::default() },
            at(1),
        )
    };
    assert!(matches!(using(vec![suspended()]), Decision::Deny { reason: Denial::AgentSuspended, .. }));
    assert!(matches!(using(vec![suspended(), AgentEvent::Resumed]), Decision::Allow { .. }));
    assert_eq!(chain_after(vec![suspended()]).standing(None, at(500_000)), Standing::Expired(Lapse::Session));
}
