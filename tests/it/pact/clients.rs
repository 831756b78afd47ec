//! Whole clients: npm's `openid-client`, a person in Chromium, and our own library.

use std::os::unix::fs::PermissionsExt;

use axum::Router;
use procura_client::Config;
use procura_client::pact::{ClientCredentials, Display, Login, Narrowing, Provider, Request};

use super::*;

#[tokio::test]
async fn openid_client_drives_ciba_dpop_and_token_exchange_on_a_tenant_with_a_path() {
    let server = TestServer::start(&SHOP.replace("tenants.default", "tenants.shop"), &[]).await;
    let api = server.in_tenant("shop");
    let facts = json!({ "issuer": api.issuer(), "management": format!("{}/v1/tenants/shop", api.url) });
    server.run_script("clients/pact/journey.mjs", Router::new(), &facts.to_string()).await;
    let uses = api.items("/audit?type=usage.allowed").await;
    assert_eq!(uses.iter().map(|event| &event["data"]["door"]).collect::<Vec<_>>(), ["consent", "gateway"]);
}

#[tokio::test]
async fn a_purchase_is_approved_with_a_passkey_in_chromium() {
    let server = TestServer::start(SHOP, AUTHENTICATED).await;
    let admin = server.admin().await;
    let session = App::of(&admin).await.install().await.session(json!(["purchase"])).await;
    let started = session.waiting(json!({ "authorization_details": [payment("purchase", "29.99")] })).await;
    let page = format!("{}/pact/approve/{}", server.issuer(), text(&started["auth_req_id"]));
    let facts = json!({ "page": page, "email": admin.email });
    server.run_script("browser/purchase.mjs", Router::new(), &facts.to_string()).await;
    assert_eq!(claims(&session.poll(&started).await.ok())["task"]["purpose"], "purchase");
    let approved = admin.items(&format!("/audit?type=approval.approved&agent_id={}", session.id)).await;
    assert_eq!(approved[0]["actor"]["auth"], "passkey");
}

#[tokio::test]
async fn our_client_keeps_its_host_key_and_no_session_key_and_goes_through_every_step() {
    let (server, home) = (TestServer::start(SHOP, &[]).await, tempfile::tempdir().unwrap());
    let (app, merchant) = (App::of(&server).await, relying_party(&server, "shop.example", json!({})).await);
    let login = Login { access_token: text(&app.login["access_token"]), subject: text(&app.subject()) };
    let register = async || {
        let client = ClientCredentials { id: app.client.id.clone(), secret: None };
        let provider = Provider::discover(&Config::new(home.path()), &server.issuer(), client).await.unwrap();
        provider.register_host(login.clone(), "Laptop", None).await.unwrap()
    };
    let (host, restarted) = (register().await, register().await);
    assert_eq!(host.id, restarted.id);
    let display = Display { name: "Shopper".into(), ..Display::default() };
    let session = host.start_session(&display, &["purchase".into()]).await.unwrap();
    let helper = restarted.start_session(&display, &[]).await.unwrap();

    let request = |detail| Request { message: MESSAGE.into(), details: vec![detail], ..Request::default() };
    let token = session.wait(session.ask(&request(payment("tip", "5"))).await.unwrap()).await.unwrap();
    let narrowing = Narrowing { audience: Some(server.issuer()), ..Narrowing::default() };
    let handed = session.exchange(&token, &narrowing, Some(&helper)).await.unwrap();
    let url = format!("{}/capability/execute", server.issuer()).parse().unwrap();
    let call = server.call_with(
        &json!(handed.access_token),
        "tip",
        merged(payment("tip", "5"), json!({ "type": null })),
    );
    send(call.header("dpop", handed.proof("POST", &url))).await.ok();

    let pending = session.ask(&request(payment("purchase", "5"))).await.unwrap();
    assert!(server.browse(pending.approval_page.as_ref().unwrap()).await.0.contains("/approvals/"));
    server.approve(&session.id, json!({})).await.ok();
    let artifact =
        session.purchase_artifact(&session.wait(pending).await.unwrap(), &merchant.id).await.unwrap();
    assert_eq!(artifact.authorization_details, [payment("purchase", "5")]);
    let key_of = |token: &str| jwt_part(&json!(token), 1)["cnf"].clone();
    assert_ne!(key_of(&artifact.access_token), key_of(&token.access_token));
    host.revoke_session(&session.id).await.unwrap();
    assert!(session.ask(&request(payment("tip", "5"))).await.err().unwrap().to_string().contains("revoked"));

    let mode = |path: &std::path::Path| path.metadata().unwrap().permissions().mode() & 0o777;
    let folders = std::fs::read_dir(home.path()).unwrap().map(|entry| entry.unwrap().path());
    let files =
        folders.flat_map(|folder| std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()));
    let records: Vec<_> = files.filter(|file| file.extension().is_some()).collect();
    assert_eq!(
        records.iter().map(|file| (mode(file), mode(file.parent().unwrap()))).collect::<Vec<_>>(),
        [(0o600, 0o700)]
    );
}
