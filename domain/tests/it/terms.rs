use procura_domain::{Arguments, Constraints, Terms};
use proptest::prelude::*;
use proptest::{collection, option, sample};
use serde_json::{Value, json};

use crate::examples::parsed;

fn admits(constraints: &Constraints, arguments: &Arguments) -> bool {
    constraints.violations(arguments).is_empty()
}

#[test]
fn each_operator_admits_what_it_says_and_no_other_type() {
    for (rule, admitted, violating) in [
        ("10", &["10", "10.00", "1e1"][..], &["\"10\"", "[10]", "10.0000000000000000001", "null"][..]),
        ("0", &["0.0", "-0", "0e5"], &["false", "\"\""]),
        (r#"{"eq":{"a":[1],"b":2}}"#, &[r#"{"b":2.0,"a":[1]}"#], &[r#"{"a":[1]}"#, r#"{"a":["1"],"b":2}"#]),
        (r#"{"min":0,"max":0.3}"#, &["0", "0.30"], &["-0.01", "0.30000000000000004", "\"0.1\"", "true"]),
        (r#"{"max":9007199254740992}"#, &["9007199254740992"], &["9007199254740993", "1e999999999"]),
        (r#"{"in":["EUR",5]}"#, &["\"EUR\"", "5.0"], &["\"eur\"", "[\"EUR\"]", "\"5\""]),
        (r#"{"not_in":["root"]}"#, &["\"guest\""], &["\"root\"", "[\"root\"]", "0", "null"]),
        (r#"{"in":[]}"#, &[], &["1", "null"]),
    ] {
        let field = |text: &str| format!(r#"{{"x":{text}}}"#);
        let constraints: Constraints = serde_json::from_str(&field(rule)).unwrap();
        let verdict =
            |argument: &&str| admits(&constraints, &serde_json::from_str(&field(argument)).unwrap());
        assert!(admitted.iter().all(verdict) && !violating.iter().any(verdict), "{rule}");
        assert!(!admits(&constraints, &Arguments::new()), "{rule} admits a missing argument");
    }
}

#[test]
fn a_rule_that_cannot_be_enforced_is_refused() {
    for rule in [
        json!({ "lt": 1 }),
        json!({}),
        json!({ "max": "1" }),
        json!({ "in": "a" }),
        json!({ "not_in": [1, "a"] }),
    ] {
        assert!(serde_json::from_value::<Constraints>(json!({ "x": rule })).is_err(), "{rule}");
    }
}

/// Few values, so that rules overlap often.
fn value() -> impl Strategy<Value = Value> + Clone {
    sample::select(&["0", "1", "1.0", "2", "3", "\"a\"", "\"b\"", "true", "null", "[1]"][..])
        .prop_map(|text| serde_json::from_str(text).unwrap())
}

fn constraints() -> impl Strategy<Value = Constraints> {
    let (bound, list) = (
        option::of((0..4).prop_map(Value::from)),
        option::weighted(0.3, collection::vec(value(), 0..5).prop_map(Value::from)),
    );
    let operators = (option::weighted(0.1, value()), bound.clone(), bound, list.clone(), list).prop_map(
        |(eq, min, max, one_of, not_in)| {
            let given = [("eq", eq), ("min", min), ("max", max), ("in", one_of), ("not_in", not_in)];
            given.into_iter().filter_map(|(name, operand)| Some((name, operand?))).collect::<Value>()
        },
    );
    let rules = collection::btree_map(
        sample::select(&["x", "y"][..]),
        prop_oneof![1 => value(), 4 => operators],
        0..3,
    );
    rules.prop_filter_map("not a valid rule", |rules| serde_json::from_value(json!(rules)).ok())
}

proptest! {
    #![proptest_config(crate::seeded())]

    #[test]
    fn an_intersection_admits_exactly_what_both_admit(a in constraints(), b in constraints(), x in value(), y in value()) {
        let (both, arguments) = (a.intersect(&b), parsed(json!({ "x": x, "y": y })));
        prop_assert_eq!(admits(&both, &arguments), admits(&a, &arguments) && admits(&b, &arguments));
        prop_assert_eq!(parsed::<Constraints>(json!(both)), both, "it must read back as it was stored");
    }

    #[test]
    fn terms_within_others_admit_no_more(a in constraints(), b in constraints(), x in value(), y in value()) {
        let (terms, arguments) = (|constraints| Terms { constraints, ..Terms::default() }, parsed(json!({ "x": x, "y": y })));
        prop_assert!(!terms(a.clone()).is_within(&terms(b.clone())) || !admits(&a, &arguments) || admits(&b, &arguments));
        let granted = terms(a).intersect(&terms(b));
        prop_assert!(granted.is_within(&granted), "a reactivated agent must be able to keep its terms");
    }
}
