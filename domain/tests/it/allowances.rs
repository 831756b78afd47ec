use std::sync::Arc;

use cqrs_es::Aggregate;
use procura_domain::*;
use serde_json::{Value, json};

use crate::examples::*;

fn with_key(restrictions: Restrictions, arguments: Value) -> Call {
    let issue = Issue { id: "crd_1".parse().unwrap(), ..Issue::default() };
    let credential = Arc::new(Credential { issue, has_ended: false, restrictions });
    Call { credential: Some(HeldCredential { credential, sponsor: None }), ..call(Some(arguments)) }
}

#[test]
fn a_spend_limit_starts_again_with_its_calendar_period() {
    // The examples' clock starts on a Thursday, the first of January.
    for (period, days) in [(Period::Day, 1), (Period::Week, 4), (Period::Month, 31)] {
        let allowance = Allowance::new("key", Measure::Amount, 10, period);
        let restrictions = Restrictions { allowances: vec![allowance.clone()], ..Restrictions::default() };
        let (mut chain, mut meter, end) = (chain(Terms::default()), Meter::default(), days * 86_400);
        Arc::make_mut(&mut chain.agent).activation.as_mut().unwrap().session_seconds = Seconds::days(40);
        let mut spend = |amount: Value, second| {
            use_once(
                &mut meter,
                &chain,
                with_key(restrictions.clone(), json!({ "amount": amount })),
                at(second),
            )
        };
        assert_eq!(spend(json!(9.5), 1), Ok(()));
        assert!(matches!(spend(json!(-5), 2), Err(Denial::AmountRequired { .. })));
        let full = Denial::AllowanceExceeded { allowance: allowance.into(), retry_at: Some(at(end)) };
        assert_eq!(spend(json!(0.51), end - 1), Err(full));
        assert_eq!(spend(json!(10), end), Ok(()));
    }
}

#[test]
fn a_dry_run_is_decided_and_not_counted() {
    let (chain, mut meter) = (chain(parsed(json!({ "limits": { "daily_count": 1 } }))), Meter::default());
    let dry = || Call { signals: Signals { is_dry_run: true, ..Signals::default() }, ..call(None) };
    assert_eq!(use_once(&mut meter, &chain, dry(), at(1)), Ok(()));
    assert_eq!(use_once(&mut meter, &chain, call(None), at(2)), Ok(()));
    assert!(matches!(use_once(&mut meter, &chain, dry(), at(3)), Err(Denial::LimitExceeded { .. })));
}

#[test]
fn a_nested_amount_may_be_a_plain_decimal_string_in_one_unambiguous_place() {
    let chain = chain(parsed(json!({ "constraints": { "amount.value": { "max": 30 } } })));
    let is_allowed = |given| use_once(&mut Meter::default(), &chain, call(Some(given)), at(1)).is_ok();
    assert!(is_allowed(json!({ "amount": { "value": "29.99" } })));
    for value in ["30.01", "1e1", "+5", "010", " 5", "5.", "", "0x1"] {
        assert!(!is_allowed(json!({ "amount": { "value": value } })), "{value}");
    }
    assert!(!is_allowed(json!({ "amount.value": 1, "amount": { "value": 99 } })));
}

#[test]
fn agents_of_one_host_share_its_limits_in_one_currency() {
    let (mut chain, mut pool) = (chain(Terms::default()), Meter::default());
    Arc::make_mut(&mut chain.host)
        .policies
        .insert(pay(), parsed(json!({ "limits": { "daily_amount": 50 } })));
    let mut is_allowed = |value: &str, currency: &str| {
        let call = call(Some(json!({ "amount": { "value": value, "currency": currency } })));
        let metering = Metering::Use(Attempt::new(chain.clone(), call).into());
        let (_, pooled) = Meter::default().run(metering, &pool, at(1)).unwrap();
        pooled.map(|event| pool.apply(event)).is_some()
    };
    let tries = [("29.99", "USD"), ("-9", "USD"), ("1", "BTC"), ("20.02", "USD"), ("20.01", "USD")];
    assert_eq!(tries.map(|(value, currency)| is_allowed(value, currency)), [true, false, false, false, true]);
}
