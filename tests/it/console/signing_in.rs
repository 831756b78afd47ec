use super::*;

#[tokio::test]
async fn signing_in_sets_a_guarded_cookie_and_goes_on_only_to_our_own_pages() {
    let (server, admin) = authenticated().await;
    let visitor = Visitor::of(&server);
    let asked = visitor.open("/device?code=BCDF-GHJK").await;
    assert_eq!(redirected(&asked), "/console/sign-in?next=%2Fdevice%3Fcode%3DBCDF-GHJK");

    let elsewhere =
        ["https://evil.example", "//evil.example", "/\\evil.example", "/console/..//evil.example", "/v1/me"];
    for (next, expected) in
        elsewhere.map(|next| (next, "/console")).into_iter().chain([("/device?code=B", "/device?code=B")])
    {
        let fields = [("email", admin.email.as_str()), ("password", PASSWORD), ("next", next)];
        let reply = visitor.submit("/console/sign-in", &fields).await;
        assert_eq!(redirected(&reply), expected);
        assert!(reply.header("set-cookie").contains("; HttpOnly; SameSite=Lax; Path=/;"), "{reply:?}");
    }
    for email in [admin.email.as_str(), "nobody@example.com"] {
        let reply =
            visitor.submit("/console/sign-in", &[("email", email), ("password", "not the password")]).await;
        assert_page(reply, 401, "The e-mail address or the password is wrong.");
    }
}

#[tokio::test]
async fn over_https_the_cookie_is_secure() {
    let server =
        TestServer::start(CONFIG, &["--mode", "authenticated", "--public-url", "https://procura.example"])
            .await;
    let email = server.admin().await.email;
    let reply =
        Visitor::of(&server).submit("/console/sign-in", &[("email", &email), ("password", PASSWORD)]).await;
    let cookie = reply.header("set-cookie");
    assert!(cookie.starts_with("__Host-procura_session=") && cookie.contains("; Secure"), "{cookie}");
}

#[tokio::test]
async fn signing_out_or_in_again_ends_the_session() {
    let (_server, admin) = authenticated().await;
    let (first, second) = (Visitor::of(&admin), Visitor::of(&admin.sign_in_again().await.api));
    redirected(&first.submit("/console/sign-in", &[("email", &admin.email), ("password", PASSWORD)]).await);
    assert!(second.submit("/console/sign-out", &[]).await.header("set-cookie").contains("Max-Age=0"));
    for visitor in [first, second] {
        assert!(redirected(&visitor.open(TENANT).await).starts_with("/console/sign-in"));
    }
}

#[tokio::test]
async fn a_recovery_key_works_once_and_is_replaced() {
    let (server, admin) = authenticated().await;
    let fields = [("token", admin.recovery_key.as_str()), ("password", "a brand new password")];
    let visitor = Visitor::of(&server);
    assert_page(visitor.submit("/console/recover", &fields).await, 200, "procura_rec_");
    assert_page(visitor.submit("/console/recover", &fields).await, 401, "has been used or replaced");
}

#[tokio::test]
async fn a_dead_cookie_does_not_lock_the_local_admin_out() {
    let server = TestServer::bank().await;
    let reply = Visitor::of(&server.with_token("procura_ses__gone")).open(TENANT).await;
    assert!(reply.header("set-cookie").starts_with("procura_session=;"));
    let visitor = Visitor::of(&server);
    assert_eq!(redirected(&visitor.open(redirected(&reply)).await), TENANT);
    assert!(visitor.read(TENANT).await.contains("Local mode"));
}

#[tokio::test]
async fn pages_cannot_be_framed_and_forms_cannot_be_sent_from_elsewhere() {
    let (_server, admin) = authenticated().await;
    let visitor = Visitor::of(&admin);
    for path in [TENANT, "/console/sign-in", "/console/no/such/page"] {
        let policy = visitor.open(path).await.header("content-security-policy").to_owned();
        assert!(
            policy.contains("frame-ancestors 'none'") && policy.starts_with("default-src 'none'"),
            "{path}"
        );
        assert!(!policy.contains("unsafe"));
    }
    assert_page(visitor.open("/console/no/such/page").await, 404, "Nothing is here");

    let stop = || visitor.request(Method::POST, &format!("{TENANT}/stop"));
    assert_eq!(send(stop().header("origin", "https://evil.example")).await.status, 403);
    assert_eq!(send(stop()).await.status, 403);
    assert_eq!(admin.get("").await.ok()["stopped"], false);
}
