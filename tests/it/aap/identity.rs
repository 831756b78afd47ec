//! How an operator is proven.

use super::site::{IDENTITY, JWKS, Site};
use super::*;

const SUMMARY: &str = "/aap/access-summary";

#[tokio::test]
async fn a_new_key_is_found_and_a_withdrawn_one_stops_working() {
    let World { server, operator: old, .. } = &World::new().await;
    old.get(SUMMARY).await.ok();
    for alg in ["ES384", "RS256", "PS256"] {
        let new = Operator { key: old.jose.key(alg), ..old.clone() };
        old.site.publish(JWKS, json!({ "keys": [old.key.public, new.key.public] }));
        server.advance(10);
        new.get(SUMMARY).await.ok();
        old.get(SUMMARY).await.ok();
    }
    assert_eq!(old.site.visits(JWKS).len(), 4);
    old.site.publish(JWKS, json!({ "keys": [old.jose.key("ES256").public] }));
    server.advance(3600);
    old.get(SUMMARY).await.fails(401, "operator_not_found");
}

#[tokio::test]
async fn an_unreachable_site_is_believed_for_an_hour_and_no_longer() {
    for path in [JWKS, IDENTITY] {
        let World { server, operator, .. } = &World::new().await;
        operator.get(SUMMARY).await.ok();
        operator.site.fail(path);
        server.advance(3000);
        operator.get(SUMMARY).await.ok();
        server.advance(601);
        operator.get(SUMMARY).await.fails(401, "operator_not_found");
    }
}

#[tokio::test]
async fn a_site_counts_only_with_a_trusted_certificate_at_an_allowed_address() {
    let world = World::new().await;
    let untrusted = Operator::start(&world.server, &Certificate::new()).await;
    untrusted.ask(json!({})).await.fails(401, "operator_not_found").saying("certificate");

    let guarded = TestServer::bank().await;
    let operator = Operator { api: guarded.api.clone(), ..world.operator.clone() };
    operator.ask(json!({})).await.fails(401, "operator_not_found").saying("not allowed");
    assert!(operator.site.visits(IDENTITY).is_empty());
}

#[tokio::test]
async fn a_manifest_must_be_whole_and_its_domains_own() {
    let World { server, operator, .. } = &World::new().await;
    let in_the_clear = format!("http://{}{JWKS}", operator.site.domain);
    for wrong in [
        json!({ "domain": "bank.example" }),
        json!({ "contact": 7 }),
        json!({ "signing_keys": in_the_clear }),
    ] {
        operator.site.publish_identity(wrong);
        server.advance(3600);
        operator.get(SUMMARY).await.fails(401, "operator_not_found").saying(IDENTITY);
    }
}

#[tokio::test]
async fn an_operator_jwt_keeps_to_the_profile() {
    let World { operator, .. } = &World::new().await;
    let (now, domain) = (operator.now(), &operator.site.domain);
    let ask = async |jwt: String| operator.ask(json!({ "operator_jwt": jwt })).await;
    for skewed in [json!({ "iat": now + 250 }), json!({ "iat": now - 900, "exp": now - 200 })] {
        ask(operator.jwt(skewed)).await.ok();
    }
    ask(operator.jwt(json!({ "iat": now - 900, "exp": now - 310 }))).await.fails(401, "operator_jwt_expired");
    let claims = json!({ "iss": domain, "aud": operator.api.issuer(), "iat": now, "exp": now + 60 });
    let edwards = operator.jose.key("EdDSA");
    for wrong in [
        operator.jwt(json!({ "iat": now + 900 })),
        operator.jwt(json!({ "exp": now + 90_000 })),
        operator.jwt(json!({ "iss": format!("{domain}/users/eve?") })),
        operator.jwt(json!({ "iss": format!("bank.example@{domain}") })),
        operator.jwt(json!({ "consent_method": "explicit_ui" })),
        operator.jose.sign(&operator.key, json!({}), claims.clone()),
        operator.jose.sign(&edwards, json!({ "kid": edwards.public["kid"] }), claims),
        "no JWT".to_owned(),
    ] {
        ask(wrong).await.fails(401, "operator_jwt_invalid");
    }
}

#[tokio::test]
async fn tier_4_needs_good_standing_in_the_tenants_registries() {
    let world = World::new().await;
    let (delegation, provider) =
        (world.operator.delegation(json!({})).await, Site::start(&world.certificate).await);
    let (path, site) = ("/.well-known/agent-operators.json", &world.operator.site);
    let listing = |standing: &str| json!({ "operators": [{ "domain": site.domain, "standing": standing }] });
    site.publish(path, listing("good"));
    site.publish_identity(json!({ "provider_registry_urls": [site.url(path)] }));
    world.configure(json!({ "minimum_tier": 4, "provider_registries": [provider.url(path)] })).await;
    let register = async |registry: Option<Value>| {
        match registry {
            Some(registry) => provider.publish(path, registry),
            None => provider.fail(path),
        }
        world.server.advance(3600);
        delegation.try_register(json!({})).await
    };
    register(Some(json!({ "operators": [] }))).await.fails(403, "operator_suspended");
    register(Some(listing("good"))).await.ok();
    register(None).await.fails(401, "operator_not_found");
    for standing in ["suspended", "revoked"] {
        register(Some(listing(standing))).await.fails(403, "operator_suspended");
    }
}

#[tokio::test]
async fn revoking_an_operators_host_ends_its_delegations_and_bars_new_ones() {
    let world = World::new().await;
    let session = world.session().await;
    let host = text(&world.server.items("/hosts").await[0]["id"]);
    world.server.post(&format!("/hosts/{host}/revoke"), json!({})).await.ok();
    session.echo().await.revoked("delegation_revoked", "manual_revoke");
    world.operator.ask(json!({})).await.fails(403, "operator_suspended");
}
