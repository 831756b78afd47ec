//! PyPI's eth-keys signs what we verify, and verifies what we sign.

use super::shell::Shell;
use super::*;
use crate::siem::python;

async fn library(action: &str, given: Value) -> Value {
    python::run("address_signatures.py", action, given).await
}

async fn signature(key: &str, domain: &str, payload: &str) -> String {
    text(&library("sign", json!({ "key": key, "domain": domain, "payload": payload })).await["signature"])
}

#[tokio::test]
async fn what_eth_keys_signs_is_enrolled_and_let_through() {
    let server = TestServer::bank().await;
    let [master_key, agent_key, device_key] = ["11", "22", "33"].map(|byte| byte.repeat(32));
    let address = async |key: &str| {
        library("sign", json!({ "key": key, "domain": "", "payload": "" })).await["address"].clone()
    };
    let (master, agent) = (address(&master_key).await, address(&agent_key).await);
    let asserted =
        async |payload: &str| library("assert", json!({ "key": device_key, "payload": payload })).await;

    let device = json!({ "id": "0a1b2c3d", "key": asserted("").await["key"] });
    let enrol =
        json!({ "address": agent, "index": 0, "name": "helper", "capabilities": ["echo"], "device": device });
    let order = json!({ "aud": server.issuer(), "iat": now(&server), "iss": master, "nonce": "1", "order": { "enrol": enrol } }).to_string();
    let signed = json!({
        "payload": encode(&order),
        "signature": signature(&master_key, "Procura Signed Order", &order).await,
        "agent_signature": signature(&agent_key, "Procura Signed Order", &order).await,
    });
    let standing = send(server.at_issuer(Method::POST, ORDERS).json(&signed)).await.ok();
    assert_eq!((&standing["master"], &standing["agents"][0]["address"]), (&master, &agent));
    server.approve(&text(&standing["agents"][0]["agent_id"]), json!({})).await.ok();

    // Not as we would write it: spaced, unsorted, with a null and a plain slash.
    let payload = format!(
        r#"{{"nonce": "n", "iss": {agent}, "aud": {agent}, "lbl": "é/", "exp": null, "iat": 1, "cnt": 1}}"#
    );
    let key = format!(
        "osk-v1.{}.{}",
        encode(&payload),
        signature(&agent_key, "Osaurus Signed Access", &payload).await
    );
    echo(&server, &key).await.ok();

    let (iat, act) = (now(&server), format!("POST {EXECUTE}"));
    let claims = json!({ "iss": agent, "dev": "0a1b2c3d", "cnt": 2, "iat": iat, "exp": iat + 60, "aud": "127.0.0.1", "act": act, "par": master, "idx": 0 });
    let payload = claims.to_string();
    let (by_agent, by_device) =
        (signature(&agent_key, "Osaurus Signed Message", &payload).await, asserted(&payload).await);
    echo(
        &server,
        &[encode(TOKEN_HEADER), encode(&payload), by_agent, text(&by_device["assertion"])].join("."),
    )
    .await
    .ok();

    // 404 rather than 401: the signature is good, and the agent is unknown.
    let by_connector = signature(&master_key, "Osaurus Signed Pairing", "né").await;
    let pairing = json!({ "connectorAddress": master, "agentId": uuid::Uuid::new_v4(), "nonce": "né", "signature": by_connector });
    assert_eq!(send(server.at_issuer(Method::POST, "/pair").json(&pairing)).await.status, 404);
}

#[tokio::test]
async fn eth_keys_finds_our_addresses_in_what_the_command_line_signs() {
    let shell = Shell::with_keychain("secret-tool");
    let master = shell.json("create").await["master"].clone();
    let agent = shell.json("add helper").await["address"].clone();
    for (line, domain, signer) in [
        ("key mint --expires never", "Osaurus Signed Access", &master),
        ("key mint --agent helper --label café/ci", "Osaurus Signed Access", &agent),
        ("token GET https://api.example/v1/models", "Osaurus Signed Message", &master),
        ("token GET https://api.example/v1/models --agent helper", "Osaurus Signed Message", &agent),
    ] {
        let signed = shell.ok(line).await;
        let given = json!({ "domain": domain, "payload": payload_of(&signed), "signature": signed.split('.').nth(2) });
        assert_eq!(&library("recover", given).await, signer, "{line}");
    }
}
