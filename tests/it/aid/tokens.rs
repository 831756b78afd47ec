use jsonwebtoken::jwk::JwkSet;
use jsonwebtoken::{Algorithm, DecodingKey, Validation};

use super::*;

#[tokio::test]
async fn each_signature_form_gets_an_rs256_token_that_verifies_from_the_jwks() {
    let server = server().await;
    let (agent, id) = Identity::registered(&server, 2).await;
    let keys: JwkSet =
        serde_json::from_value(send(server.at_issuer(Method::GET, "/.well-known/jwks.json")).await.ok())
            .unwrap();
    let mut validation = Validation::new(Algorithm::RS256);
    validation.set_audience(&[server.issuer()]);
    for form in [Signed::Indented, Signed::Sorted, Signed::SortedWithPrefix] {
        let reply = agent.present(&agent.document(form, json!({}))).await.ok();
        assert_eq!((&reply["scope"], &reply["expires_in"]), (&json!("bank.read"), &json!(3600)), "{form:?}");
        assert_eq!(reply["agent_address"], agent.address);
        let token = text(&reply["access_token"]);
        let key = keys.find(&jsonwebtoken::decode_header(&token).unwrap().kid.unwrap()).unwrap();
        let claims = jsonwebtoken::decode::<Value>(&token, &DecodingKey::from_jwk(key).unwrap(), &validation)
            .unwrap()
            .claims;
        assert_eq!(
            (text(&claims["sub"]), text(&claims["agent_role"])),
            (format!("agent:{id}"), "reader".into())
        );
        assert_eq!(claims["token_type"], "agent");
        call(&server, &token, "echo").await.ok();
    }
    assert_eq!(server.event_types(&format!("agent_id={id}&type=token.issued")).await.len(), 3);
}

#[tokio::test]
async fn a_document_that_is_not_whole_current_and_its_keys_own_is_an_invalid_grant() {
    let server = server().await;
    let (agent, _) = Identity::registered(&server, 2).await;
    let with = |changes| agent.document(Signed::Indented, changes);
    let good = with(json!({}));
    let unsigned_expiry =
        with(json!({ "expires_at": null })).replace("\n}", ",\"expires_at\":\"2999-01-01T00:00:00Z\"}");
    for (document, problem) in [
        (good.replace("2999", "2998"), "signature is wrong"),
        (unsigned_expiry, "signature is wrong"),
        (good.replacen('{', r#"{"address":"a@b","#, 1), "appears twice"),
        (with(json!({ "expires_at": "2020-01-01T00:00:00Z" })), "expired"),
        (with(json!({ "aid_version": "2.0" })), "aid_version"),
        (with(json!({ "key_algorithm": "RSA" })), "Ed25519"),
        (with(json!({ "fingerprint": "SHA256:x" })), "fingerprint"),
        (with(json!({ "address": "root@default.local" })), "another address"),
        (with(json!({ "alias": "x".repeat(17_000) })), "16 KiB"),
        ("[".to_owned(), "agent_identity"),
    ] {
        agent.present(&document).await.refused(400, "invalid_grant").saying(problem);
    }
    Identity::new(&server).token(json!({})).await.refused(403, "agent_not_registered");
    agent.token(json!({ "proof": null })).await.refused(400, "invalid_request");
    agent.token(json!({ "requested_credential_type": "api_key" })).await.refused(400, "invalid_request");
    agent.token(json!({ "resource": "https://other.example" })).await.refused(400, "invalid_target");
}

#[tokio::test]
async fn a_proof_must_be_recent_by_the_key_and_for_this_issuer() {
    let server = server().await;
    let ((agent, _), issuer) = (Identity::registered(&server, 2).await, server.issuer());
    for proof in [
        agent.proof(&issuer, -330),
        agent.proof(&issuer, 330),
        agent.proof(&server.in_tenant("acme").issuer(), 0),
        Identity::new(&server).proof(&issuer, 0),
        "short".to_owned(),
    ] {
        agent.token(json!({ "proof": proof })).await.refused(400, "invalid_proof");
    }
    agent.token(json!({ "proof": agent.proof(&issuer, -270) })).await.ok();
}

#[tokio::test]
async fn a_proof_can_be_repeated_for_five_seconds_on_any_replica_and_then_on_none() {
    let server = server().await;
    let replica = server.replica(&config(), &[]).await;
    let (agent, _) = Identity::registered(&server, 2).await;
    // Making the first signing key may take seconds.
    agent.token(json!({ "proof": agent.proof(&server.issuer(), -100) })).await.ok();
    let form = agent.form(&agent.document(Signed::Indented, json!({})), json!({}));
    exchange(&server, &form).await.ok();
    exchange(&server, &form).await.ok();
    exchange(&replica, &form).await.ok();
    server.advance(6);
    let padded = merged(form.clone(), json!({ "proof": format!("{}=", text(&form["proof"])) }));
    for (api, form) in [(&server, &form), (&replica, &form), (&replica, &padded)] {
        exchange(api, form).await.refused(400, "invalid_proof").saying("used before");
    }
    Identity { api: replica.api.clone(), ..agent }.token(json!({})).await.ok();
}

#[tokio::test]
async fn scopes_are_those_asked_for_within_the_role_as_it_is_now() {
    let server = server().await;
    let (agent, id) = Identity::registered(&server, 3).await;
    let scope = async |asked: &str| agent.token(json!({ "scope": asked })).await;
    let next = || server.advance(1);
    assert_eq!(scope("").await.ok()["scope"], "bank.read bank.write");
    assert_eq!(scope("bank.write bank.read").await.ok()["scope"], "bank.write bank.read");
    next();
    let narrow = text(&scope("bank.read").await.ok()["access_token"]);
    assert_eq!(call(&server, &narrow, "transfer").await.status, 403);
    scope("bank.read admin openid")
        .await
        .refused(400, "invalid_scope")
        .saying("not permitted: admin, openid");

    server.delete(&format!("/agents/{id}/grants/transfer")).await.ok();
    next();
    scope("bank.write").await.refused(400, "invalid_scope");
    assert_eq!(scope("").await.ok()["scope"], "bank.read");
    server.put("/roles/teller", json!({ "id": 3, "scopes": ["bank.write"] })).await.ok();
    next();
    scope("").await.refused(400, "invalid_scope");
}

#[tokio::test]
async fn an_issuer_typed_with_a_final_slash_works_in_a_tenant_with_a_path() {
    let server = server().await;
    let acme = server.in_tenant("acme");
    acme.put("/scopes/look", json!({ "description": "Look", "allows": ["echo"] })).await.ok();
    acme.put("/roles/looker", json!({ "id": 2, "scopes": ["look"] })).await.ok();
    for api in [&server.api, &acme] {
        let agent = Identity::new(api);
        send(api.at_issuer(Method::POST, "//agent_registrations").json(&agent.body(json!({ "role_id": 2 }))))
            .await
            .ok();
        let proof = json!({ "proof": agent.proof(&format!("{}/", api.issuer()), 0) });
        let form = agent.form(&agent.document(Signed::Indented, json!({})), proof);
        send(api.at_issuer(Method::POST, "//oauth/token").form(&form)).await.ok();
        let other = if api.tenant == "acme" { &server.api } else { &acme };
        Identity { api: other.clone(), ..agent }.token(json!({})).await.refused(403, "agent_not_registered");
    }
}

#[tokio::test]
async fn it_is_advertised_and_served_only_while_it_is_on() {
    let server = server().await;
    let (agent, id) = Identity::registered(&server, 2).await;
    let token = agent.access_token().await;
    let metadata =
        async || send(server.at_issuer(Method::GET, "/.well-known/oauth-authorization-server")).await;
    let offered = metadata().await.saying(GRANT).ok();
    assert_eq!(
        offered["aid_grant"]["registration_request_endpoint"],
        format!("{}/agent_registrations/request", server.issuer())
    );

    server.patch("/settings", json!({ "disabled_protocols": ["aid"] })).await.ok();
    let withdrawn = metadata().await;
    assert!(!withdrawn.text.contains(GRANT) && withdrawn.ok().get("aid_grant").is_none());
    agent.token(json!({})).await.refused(400, "unsupported_grant_type");
    Identity::new(&server).request(json!({})).await.refused(404, "not_found");
    agent.poll(&id).await.refused(404, "not_found");
    assert_eq!(introspect(&server, &token).await["active"], false);
}

#[tokio::test]
async fn mangled_keys_documents_and_proofs_are_answered() {
    let server = server().await;
    let (identity, _) = Identity::registered(&server, 2).await;
    let document = identity.document(Signed::Indented, json!({}));
    fuzz_requests(|| {
        server.at_issuer(Method::POST, "/oauth/token").form(&identity.form(&document, json!({})))
    })
    .await;
    let asking = || {
        let stranger = Identity {
            address: format!("{}@default.local", unique("a").replace('_', "")),
            ..Identity::new(&server)
        };
        server.at_issuer(Method::POST, "/agent_registrations/request").json(&stranger.body(json!({})))
    };
    fuzz_requests(asking).await;
}
