use reqwest::Method;

use crate::support::*;

#[tokio::test]
async fn unsafe_combinations_refuse_to_start_and_say_why() {
    let installation = Installation::new().await;
    for (config, flags, why) in [
        ("", &["--listen", "0.0.0.0:0"][..], "only on loopback"),
        ("trusted_proxies = [\"127.0.0.1\"]", &[], "cannot be behind"),
        ("mode = \"authenticated\"", &["--listen", "0.0.0.0:0"], "needs --public-url"),
        ("mode = \"authenticated\"", &["--public-url", "http://auth.example"], "must be https"),
        ("mode = \"authenticated\"\nclient_certificate_header = \"x-cert\"", &[], "needs trusted_proxies"),
        ("[permissions.agent]\n\"approval:decide\" = \"all\"", &[], "can never hold"),
    ] {
        let refusal = TestServer::try_start(installation.clone(), config, flags).await.err().unwrap();
        assert!(format!("{refusal:#}").contains(why), "{refusal:#}");
    }
}

#[tokio::test]
async fn the_local_admin_cannot_be_borrowed_by_a_page_a_proxy_or_a_credential() {
    let server = TestServer::bank().await;
    let with =
        async |name: &str, value: &str| send(server.manage(Method::GET, "/agents").header(name, value)).await;
    with("host", "attacker.example").await.refused(403, "local_mode");
    with("host", "localhost.attacker.example").await.refused(403, "local_mode");
    with("x-forwarded-for", "192.0.2.1").await.refused(403, "local_mode");
    with("forwarded", "for=192.0.2.1").await.refused(403, "local_mode");
    for origin in ["https://attacker.example", "http://127.0.0.1:1", "null"] {
        with("origin", origin).await.refused(403, "cross_origin_request");
    }
    send(server.manage(Method::POST, "/stop").header("sec-fetch-site", "cross-site"))
        .await
        .refused(403, "cross_origin_request");
    let agent = server.autonomous(json!([])).await;
    for credential in
        [format!("Bearer {}", agent.token(json!({}))), "Basic eDp5".to_owned(), "Bearer".to_owned()]
    {
        with("authorization", &credential).await.refused(401, "authentication_required");
    }
    with("host", "localhost:7700").await.ok();
    with("origin", &server.base).await.ok();
}

#[tokio::test]
async fn a_local_install_becomes_an_authenticated_one_with_its_data() {
    let server = TestServer::bank().await;
    let health = async |api: &Api| {
        let health = send(api.at_base(Method::GET, "/healthz")).await.ok();
        (text(&health["mode"]), health["bootstrap_pending"] == true)
    };
    assert_eq!(health(&server).await, ("local".to_owned(), false));
    let agent = server.approved(json!(["transfer"])).await;

    let server = server.restart(BANK, AUTHENTICATED).await;
    server.get("/agents").await.refused(401, "authentication_required");
    assert_eq!(health(&server).await, ("authenticated".to_owned(), true));
    let admin = server.admin().await;
    assert_eq!(health(&server).await, ("authenticated".to_owned(), false));
    agent.through(&server).transfer(1).await.ok();
    assert_eq!(admin.items("/access-summary").await[0]["agent_id"], agent.id);
}

#[tokio::test]
async fn a_change_made_with_a_cookie_must_come_from_our_own_page() {
    let server = TestServer::start(BANK, AUTHENTICATED).await;
    let cookie = format!("procura_session={}", server.admin().await.token.as_ref().unwrap());
    let request = |method, path| server.manage(method, path).header("cookie", &cookie);
    send(request(Method::GET, "/agents")).await.ok();
    send(request(Method::POST, "/stop")).await.refused(403, "cross_origin_request");
    send(request(Method::POST, "/stop").header("origin", "https://attacker.example"))
        .await
        .refused(403, "cross_origin_request");
    send(request(Method::POST, "/stop").header("origin", &server.base)).await.ok();
}
