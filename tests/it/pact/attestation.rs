//! A vendor's word for a host.

use axum::routing::get as route;
use axum::{Json, Router};
use procura_client::Config;
use procura_client::pact::{Attestation, ClientCredentials, Login, Provider};

use super::*;

/// Also returns the vendor's issuer.
async fn trusting(vendor: &Key) -> (TestServer, String) {
    let keys = json!({ "keys": [merged(vendor.jwk(), json!({ "kid": vendor.thumbprint() }))] });
    let site = mock(Router::new().route("/jwks", route(async move || Json(keys)))).await;
    let config = format!(
        "{SHOP}\n[tenants.default.pact.attesters]\nVendor = {{ issuer = \"{site}\", jwks_uri = \"{site}/jwks\" }}\n\
         [outbound]\nallow_hosts = [\"{}\"]",
        site.trim_start_matches("http://")
    );
    (TestServer::start(&config, &[]).await, site)
}

#[tokio::test]
async fn only_a_trusted_vendors_word_for_this_very_key_attests_a_host() {
    let (vendor, stranger) = (Key::new(), Key::new());
    let (server, site) = trusting(&vendor).await;
    let (app, key, now) = (App::of(&server).await, Key::new(), server.clock.now().timestamp());
    let register = async |signer: &Key, changes: Value, prover: &Key| {
        let attested = merged(
            json!({ "iss": site, "sub": app.client.id, "exp": now + 600, "cnf": { "jwk": key.jwk() } }),
            changes,
        );
        let proof = json!({ "aud": server.issuer(), "jti": unique("pop"), "iat": now });
        let request = (app.presenting(&app.bootstrap(BOOTSTRAP).await, "/pact/register-host"))
            .header(
                "oauth-client-attestation",
                signer.sign(json!({ "typ": "oauth-client-attestation+jwt" }), &attested),
            )
            .header(
                "oauth-client-attestation-pop",
                prover.sign(json!({ "typ": "oauth-client-attestation-pop+jwt" }), &proof),
            );
        send(request.json(&json!({ "publicKey": key.jwk(), "name": "Laptop" }))).await.ok()
    };
    for (signer, changes, prover) in [
        (&stranger, json!({}), &key),
        (&vendor, json!({}), &stranger),
        (&vendor, json!({ "iss": "https://unlisted.example" }), &key),
        (&vendor, json!({ "exp": now - 100 }), &key),
        (&vendor, json!({ "cnf": { "jwk": stranger.jwk() } }), &key),
    ] {
        let host = register(signer, changes, prover).await;
        assert!(host["attestation_tier"] == "unverified" && host["attestation_error"].is_string(), "{host}");
    }
    let host = register(&vendor, json!({}), &key).await;
    assert_eq!(host["attestation_tier"], "attested");

    let session =
        Installed { app: app.clone(), key: key.clone(), id: text(&host["hostId"]) }.session(json!([])).await;
    let tokens = session.silently(tip("1")).await;
    assert_eq!(claims(&tokens)["agent"]["runtime"]["attested"], true);
    let seen = session.client.introspect(&tokens["access_token"]).await;
    assert_eq!(seen["zentity"]["attestation"], json!({ "tier": "attested", "provider": "Vendor" }));
    let approval = session.approval(&session.waiting(json!({})).await).await;
    get(&server, &format!("/console/t/default/approvals/{approval}")).await.saying("Verified by Vendor");
}

#[tokio::test]
async fn our_client_presents_an_attestation_with_proof_of_its_host_key() {
    let (vendor, home) = (Key::new(), tempfile::tempdir().unwrap());
    let (server, site) = trusting(&vendor).await;
    let app = App::of(&server).await;
    let login = Login { access_token: text(&app.login["access_token"]), subject: text(&app.subject()) };
    let client = ClientCredentials { id: app.client.id.clone(), secret: None };
    let provider = Provider::discover(&Config::new(home.path()), &server.issuer(), client).await.unwrap();
    let is_attested = async |jwk: Value| {
        let said = json!({ "iss": site, "sub": app.client.id, "exp": server.clock.now().timestamp() + 600, "cnf": { "jwk": jwk } });
        let attestation = Attestation(vendor.sign(json!({ "typ": "oauth-client-attestation+jwt" }), &said));
        provider.register_host(login.clone(), "Laptop", Some(&attestation)).await.unwrap().is_attested
    };
    assert!(!is_attested(Key::new().jwk()).await);
    assert!(is_attested(provider.host_key(&login.subject).unwrap()).await);
}
