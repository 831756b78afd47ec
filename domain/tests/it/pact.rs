//! PACT's standard registry, and which clients share identifiers.

use procura_domain::*;
use proptest::prelude::*;
use serde_json::json;

use crate::examples::*;
use crate::seeded;

fn asking(standard_registry: bool, is_declaration: bool) -> Change {
    let pact = PactSettings { standard_registry, ..PactSettings::default() };
    Change { sections: vec![Section::Pact(Box::new(pact))], is_declaration, ..Change::default() }
}

/// The history with the change's events after it.
fn after(mut history: Vec<TenantEvent>, change: Change) -> Vec<TenantEvent> {
    history.extend(
        given::<Tenant>(history.clone()).when(TenantCommand::Change(change)).inspect_result().unwrap(),
    );
    history
}

fn strengths(history: Vec<TenantEvent>) -> Vec<String> {
    let tenant: Tenant = replay(history);
    let named = |known: &Capability| format!("{}:{}", known.name, known.strength(ServerMode::Authenticated));
    tenant.capabilities.values().map(|known| named(known)).collect()
}

#[test]
fn the_standard_registry_comes_and_goes_with_the_files_setting() {
    let seeded = after(tenant_events(), asking(true, true));
    let all = "check_compliance:none pay:biometric purchase:biometric read_profile:session request_approval:session";
    assert_eq!(strengths(seeded.clone()).join(" "), all);
    given::<Tenant>(seeded.clone())
        .when(TenantCommand::Change(asking(true, true)))
        .then_expect_events(vec![]);

    let dropped = after(seeded, asking(false, true));
    assert_eq!(strengths(dropped.clone()), ["pay:biometric"]);
    let tenant: Tenant = replay(dropped);
    assert!(tenant.scopes.is_empty() && tenant.sections.pact.policies().is_empty());
}

#[test]
fn the_standard_registry_never_replaces_a_tenants_own_definition() {
    let own =
        || vec![parsed(json!({ "name": "check_compliance", "description": "", "approval": "biometric" }))];
    let by_api = after(tenant_events(), Change { capabilities: own(), ..Change::default() });
    for history in [
        after(by_api.clone(), asking(true, true)),
        after(by_api, asking(true, false)),
        after(tenant_events(), Change { capabilities: own(), ..asking(true, true) }),
    ] {
        assert_eq!(strengths(history)[0], "check_compliance:biometric");
    }
}

#[test]
fn a_default_policy_takes_the_tenants_terms_and_keeps_its_capability_from_removal() {
    let limited = json!({ "limits": { "daily_count": 3 } });
    let pact: PactSettings =
        parsed(json!({ "standard_registry": true, "host_policies": { "check_compliance": limited } }));
    assert_eq!(json!(pact.policies()), json!({ "check_compliance": limited, "request_approval": {} }));

    let remove = vec![Item::Capability(REQUEST_APPROVAL.parse().unwrap())];
    let removing = given::<Tenant>(after(tenant_events(), asking(true, false)))
        .when(TenantCommand::Change(Change { remove, ..Change::default() }));
    assert!(removing.inspect_result().unwrap_err().to_string().contains(REQUEST_APPROVAL));
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn a_client_has_a_site_only_if_every_redirect_is_on_one_public_https_host(
        picks in proptest::collection::vec(0..6_usize, 0..4),
    ) {
        let origins =
            ["https://a.example", "https://a.example:8443", "https://b.example", "https://localhost", "http://127.0.0.1", "app://a.example"];
        let redirect_uris = picks.iter().enumerate().map(|(path, pick)| format!("{}/{path}", origins[*pick])).collect();
        let only = picks.first().filter(|first| **first < 3 && picks.iter().all(|pick| pick == *first));
        let site = Client { redirect_uris, ..Client::default() }.site();
        prop_assert_eq!(site.as_deref(), only.map(|pick| &origins[*pick]["https://".len()..]));
    }
}
