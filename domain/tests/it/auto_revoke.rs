use std::sync::Arc;

use cqrs_es::Aggregate;
use procura_domain::*;
use proptest::option::of;
use proptest::prelude::*;

use crate::examples::*;

fn policies() -> impl Strategy<Value = AutoRevoke> {
    let seconds = || of((1..5000u32).prop_map(Seconds));
    let events = proptest::sample::subsequence(vec!["a", "b", "c"], 0..=3);
    (seconds(), seconds(), any::<bool>(), events, of(1..9u64), of(1..9u64)).prop_map(
        |(after_seconds, idle_seconds, on_task_completion, events, max_requests, max_writes)| AutoRevoke {
            after_seconds,
            idle_seconds,
            on_task_completion,
            on_events: events.into_iter().map(|name| name.parse().unwrap()).collect(),
            max_requests,
            max_writes,
        },
    )
}

fn tighten(chain: &mut Chain, of_user: &AutoRevoke, now: u32) {
    if let Some(fixed) = chain.tightened_policy(of_user, at(now)) {
        Arc::make_mut(&mut chain.agent).apply(AgentEvent::PolicyFixed { auto_revoke: fixed.into() });
    }
}

fn under(service: &AutoRevoke, operator: &AutoRevoke, user: &AutoRevoke) -> Chain {
    let mut chain = chain(Terms::default());
    Arc::make_mut(&mut chain.tenant).sections.auto_revoke = service.clone();
    let admission = Admission::new(AgentProtocol::OAuth, Lifetimes::default(), Scopes::default());
    Arc::make_mut(&mut chain.agent).admission =
        Some(Admission { auto_revoke: operator.clone(), ..admission });
    tighten(&mut chain, user, 0);
    chain
}

/// How many of these uses, each so long after the last, are allowed. The event is posted before the fourth.
fn allowed_uses(mut chain: Chain, gaps: &[u32], event: &str) -> usize {
    let (mut meter, mut now, mut allowed) = (Meter::default(), 0, 0);
    for (index, gap) in gaps.iter().enumerate() {
        now += gap;
        if index == 3 {
            Arc::make_mut(&mut chain.tenant)
                .apply(TenantEvent::LifecyclePosted { event: event.parse().unwrap() });
        }
        allowed += usize::from(use_once(&mut meter, &chain, call(None), at(now)).is_ok());
    }
    allowed
}

proptest! {
    #![proptest_config(crate::seeded())]

    #[test]
    fn an_effective_policy_is_never_looser_than_any_of_its_layers(
        layers in [policies(), policies(), policies()],
        later in policies(),
        gaps in proptest::collection::vec(0..1500u32, 1..12),
    ) {
        let none = AutoRevoke::default();
        let mut whole = under(&layers[0], &layers[1], &layers[2]);
        let uses = allowed_uses(whole.clone(), &gaps, "a");
        for layer in &layers {
            prop_assert!(uses <= allowed_uses(under(layer, &none, &none), &gaps, "a"));
            let effective = whole.agent.auto_revoke.clone().map(|fixed| fixed.policy).unwrap_or_default();
            prop_assert_eq!(effective.strictest(layer), effective);
        }
        tighten(&mut whole, &later, 0);
        prop_assert!(allowed_uses(whole, &gaps, "a") <= uses);
    }
}

#[test]
fn each_trigger_revokes_with_its_own_cause() {
    let (none, json) = (AutoRevoke::default(), |policy| parsed::<AutoRevoke>(policy));
    let timed = under(&json(serde_json::json!({ "after_seconds": 100, "idle_seconds": 60 })), &none, &none);
    assert_eq!(timed.standing(None, at(59)), Standing::Active { expires_at: at(60) });
    assert_eq!(timed.standing(None, at(60)), Standing::Revoked(Cause::Inactivity));
    assert_eq!(timed.standing(Some(at(90)), at(100)), Standing::Revoked(Cause::PolicyExpired));

    let listening = under(&json(serde_json::json!({ "on_events": ["a"] })), &none, &none);
    assert_eq!(allowed_uses(listening.clone(), &[1; 6], "a"), 3);
    assert_eq!(allowed_uses(listening, &[1; 6], "b"), 6);

    let (budgeted, mut meter) =
        (under(&none, &json(serde_json::json!({ "max_writes": 2 })), &none), Meter::default());
    let outcomes = [1, 2, 3].map(|second| use_once(&mut meter, &budgeted, call(None), at(second)));
    assert_eq!(outcomes, [Ok(()), Ok(()), Err(Denial::AutoRevoked { cause: Cause::UsageBudget })]);
}

#[test]
fn a_policy_is_fixed_when_access_is_given() {
    let none = AutoRevoke::default();
    let mut chain = under(&AutoRevoke { after_seconds: Some(Seconds(100)), ..none.clone() }, &none, &none);
    Arc::make_mut(&mut chain.tenant).sections.auto_revoke.after_seconds = Some(Seconds(5));
    tighten(&mut chain, &AutoRevoke { after_seconds: Some(Seconds(90)), ..none }, 50);
    assert_eq!(chain.standing(Some(at(99)), at(99)), Standing::Active { expires_at: at(100) });
}
