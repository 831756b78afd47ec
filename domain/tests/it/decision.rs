use std::sync::Arc;

use cqrs_es::Aggregate;
use procura_domain::*;
use proptest::prelude::*;
use serde_json::json;

use crate::examples::*;

fn denial(chain: Chain, call: Call, now: DateTime) -> Option<Denial> {
    match decide(&Attempt::new(chain, call), Meters { own: &Meter::default(), pool: &Meter::default() }, now)
    {
        Decision::Allow { .. } => None,
        Decision::Deny { reason, .. } => Some(reason),
    }
}

fn apply<A: Aggregate + Clone>(state: &mut Arc<A>, events: impl IntoIterator<Item = A::Event>) {
    events.into_iter().for_each(|event| Arc::make_mut(state).apply(event));
}

#[test]
fn the_end_of_any_link_denies_at_once_and_its_return_revives_nothing() {
    type End = fn(&mut Chain);
    let breaks: [(End, Denial); 7] = [
        (
            |chain| apply(&mut chain.tenant, [TenantEvent::Stopped, TenantEvent::Resumed]),
            Denial::AgentRevoked,
        ),
        (
            |chain| {
                apply(
                    &mut chain.tenant,
                    [TenantEvent::CapabilityRemoved { capability: pay() }, tenant_events().remove(1)],
                )
            },
            Denial::CapabilityRemoved,
        ),
        (
            |chain| {
                apply(&mut chain.sponsor.as_mut().unwrap().user, [UserEvent::Disabled, UserEvent::Enabled])
            },
            Denial::AgentRevoked,
        ),
        (
            |chain| apply(&mut chain.sponsor.as_mut().unwrap().membership, [MembershipEvent::Removed]),
            Denial::AgentRevoked,
        ),
        (
            |chain| apply(&mut chain.host, [HostEvent::Revoked { cause: Cause::Requested }]),
            Denial::HostRevoked,
        ),
        (
            |chain| {
                apply(&mut chain.host, [HostEvent::Unlinked, HostEvent::Linked { sponsor: sponsor("usr_1") }])
            },
            Denial::AgentRevoked,
        ),
        (
            |chain| apply(&mut chain.agent, [AgentEvent::Revoked { cause: Cause::Requested }]),
            Denial::AgentRevoked,
        ),
    ];
    for (end, expected) in breaks {
        let mut chain = chain(Terms::default());
        assert_eq!(denial(chain.clone(), call(None), at(1)), None);
        end(&mut chain);
        assert_eq!(denial(chain, call(None), at(1)), Some(expected));
    }
}

#[test]
fn each_clock_ends_the_agent_at_its_very_second() {
    let chain = chain(Terms::default());
    let standing = |last_active, now| chain.standing(Some(at(last_active)), at(now));
    assert_eq!(standing(10, 500_009), Standing::Active { expires_at: at(500_010) });
    assert_eq!(standing(10, 500_010), Standing::Expired(Lapse::Session));
    assert_eq!(standing(4_999_998, 4_999_999), Standing::Active { expires_at: at(5_000_000) });
    assert_eq!(standing(4_999_999, 5_000_000), Standing::Expired(Lapse::MaxLifetime));
    assert_eq!(standing(4_999_999, 9_000_000), Standing::Revoked(Cause::AbsoluteLifetime));
}

#[test]
fn terms_that_cannot_be_evaluated_deny() {
    for terms in [json!({ "constraints": { "amount": 1 } }), json!({ "limits": { "daily_amount": 1 } })] {
        assert_eq!(denial(chain(parsed(terms)), call(None), at(1)), Some(Denial::ArgumentsUnknown));
    }
}

proptest! {
    #![proptest_config(crate::seeded())]

    /// Against a plain list of the allowed uses. Room may come back up to a minute late.
    #[test]
    fn no_day_holds_more_than_the_limits_and_no_use_that_fits_is_denied(
        (count, total, cooldown) in (1..6_usize, 0..50_u32, 0..100_u32),
        uses in proptest::collection::vec((prop_oneof![0..70_u32, 0..50_000_u32], 0..20_u32), 1..30),
    ) {
        let chain = chain(parsed(json!({ "limits": { "daily_count": count, "daily_amount": total, "cooldown_seconds": cooldown } })));
        let (mut meter, mut allowed, mut now) = (Meter::default(), Vec::<(u32, u32)>::new(), 0);
        for (gap, amount) in uses {
            now += gap;
            meter.apply(MeterEvent::SessionExtended { at: at(now) });
            let fits = |window: u32| {
                let recent = || allowed.iter().filter(|(then, _)| now - then < window);
                recent().count() < count
                    && recent().map(|(_, spent)| spent).sum::<u32>() + amount <= total
                    && allowed.last().is_none_or(|(then, _)| now - then >= cooldown)
            };
            match decide(&Attempt::new(chain.clone(), call(Some(json!({ "amount": amount })))), Meters { own: &meter, pool: &Meter::default() }, at(now)) {
                Decision::Deny { .. } => prop_assert!(!fits(86_460)),
                Decision::Allow { grant_id, cost: Cost { charge, .. } } => {
                    prop_assert!(fits(86_400));
                    meter.apply(MeterEvent::Allowed { capability: pay(), grant_id, door: Door::Gateway, credential_id: None, charge, at: at(now) });
                    allowed.push((now, amount));
                }
            }
        }
    }

    #[test]
    fn no_exception_lets_an_agent_do_more_than_read_and_work_and_a_denial_always_wins(
        role in proptest::sample::select(Role::ALL),
        permission in proptest::sample::select(Permission::ALL),
        is_admin: bool,
    ) {
        let reach = |effect, is_admin| {
            let exceptions = [(permission, Exception { effect, expires_at: None })].into();
            let member = Membership { role: Some(role), exceptions, ..Membership::default() };
            Authority::new(PrincipalId::default(), is_admin, &member, None, &Matrix::default(), at(0)).reach(permission)
        };
        prop_assert_eq!(reach(Effect::Deny, is_admin), Reach::None);
        let work = ["task:write", "task:assign", "cost:report", "budget:manage", "agent:create", "agent:configure"];
        let is_harmless = permission.as_str().ends_with(":read") || work.contains(&permission.as_str());
        prop_assert!(role != Role::Agent || is_harmless || reach(Effect::Allow, false) == Reach::None);
    }
}
