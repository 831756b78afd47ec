use cqrs_es::Aggregate;
use procura_domain::*;
use proptest::prelude::*;

use crate::examples::*;

fn payer() -> AgentId {
    "agt_1".parse().unwrap()
}

fn set(monthly_cents: u64) -> BudgetEvent {
    BudgetEvent::Set { spender: Spender::Company, monthly_cents }
}

fn charged(cents: u64, now: DateTime) -> BudgetEvent {
    BudgetEvent::Charged { spender: Spender::Company, cents, month: month_of(now) }
}

fn charge(cents: u64, now: DateTime) -> BudgetCommand {
    BudgetCommand::Charge { spender: Spender::Company, cents, by: payer(), now }
}

#[test]
fn the_alert_comes_at_80_percent_rounded_up_and_the_stop_at_100() {
    let after = |spent| given::<Budget>(vec![set(101), charged(spent, at(0))]).when(charge(1, at(0)));
    after(79).then_expect_events(vec![charged(1, at(0))]);
    after(80).then_expect_events(vec![
        charged(1, at(0)),
        BudgetEvent::Alerted { spent_cents: 81, monthly_cents: 101 },
    ]);
    after(100).then_expect_events(vec![
        charged(1, at(0)),
        BudgetEvent::Spent { spent_cents: 101, monthly_cents: 101 },
        BudgetEvent::Stopped { agent_id: payer() },
    ]);
}

#[test]
fn a_utc_month_starts_from_nothing_and_a_late_clock_does_not_go_back() {
    let (january, february) =
        ("2026-01-31T23:59:59Z".parse().unwrap(), "2026-02-01T00:00:00Z".parse().unwrap());
    let mut budget: Budget = replay(vec![set(100), charged(100, january)]);
    assert!(budget.is_spent(january) && !budget.is_spent(february));
    budget.apply(charged(10, february));
    budget.apply(charged(5, january));
    assert_eq!(budget.spent(february), 15);
}

#[test]
fn only_a_raise_above_what_is_spent_reopens_a_budget() {
    let raise = |monthly_cents| {
        given::<Budget>(vec![set(100), charged(120, at(0)), BudgetEvent::Stopped { agent_id: payer() }])
            .when(BudgetCommand::Set { spender: Spender::Company, monthly_cents, now: at(1) })
    };
    raise(120).then_expect_events(vec![set(120)]);
    raise(121).then_expect_events(vec![set(121), BudgetEvent::Reopened]);
    raise(0).then_expect_events(vec![set(0), BudgetEvent::Reopened]);
}

proptest! {
    #![proptest_config(crate::seeded())]

    #[test]
    fn each_threshold_is_announced_once_and_only_if_reached(
        limit in 1..500u64,
        costs in proptest::collection::vec(0..120u64, 1..8),
    ) {
        let mut history = vec![set(limit)];
        for cents in &costs {
            history.extend(given::<Budget>(history.clone()).when(charge(*cents, at(0))).inspect_result().unwrap());
        }
        let (total, count) = (costs.iter().sum::<u64>(), |name| history.iter().filter(|event| event.name() == name).count());
        prop_assert_eq!(count("budget.soft_threshold_crossed"), usize::from(total * 100 >= limit * 80));
        prop_assert_eq!(count("budget.hard_threshold_crossed"), usize::from(total >= limit));
    }
}
