//! The two modes, and the first admin.

use procura_api::{Access, declared_routes};
use reqwest::Method;

use super::*;

#[tokio::test]
async fn local_mode_needs_no_sign_in_and_lists_every_tenant_as_a_company() {
    let (_server, board) = local().await;
    let health = board.get("/api/health").await.is(200);
    assert_has(&health, json!({ "deploymentMode": "local_trusted", "bootstrapStatus": "ready" }));
    let me = board.get("/api/cli-auth/me").await.is(200);
    assert_has(
        &me,
        json!({ "source": "local_implicit", "isInstanceAdmin": true, "companyIds": [board.company] }),
    );

    let companies = board.get("/api/companies").await.is(200);
    assert_eq!(companies.as_array().unwrap().len(), 3);
    for company in companies.as_array().unwrap() {
        assert_eq!(uuid::Uuid::try_parse(&text(&company["id"])).unwrap().get_version_num(), 4);
        assert_eq!(&board.get(&path("companies", company, "")).await.is(200), company);
    }
    board.get(&format!("/api/companies/{}", uuid::Uuid::new_v4())).await.is(404);
}

#[tokio::test]
async fn local_mode_refuses_a_request_that_came_through_a_proxy() {
    let (server, _) = local().await;
    let request = server.at_base(Method::GET, "/api/companies").header("x-forwarded-for", "192.0.2.1");
    send(request).await.is(403);
}

#[tokio::test]
async fn health_names_the_bootstrap_command_until_there_is_an_admin() {
    let server = TestServer::start(BANK, AUTHENTICATED).await;
    let stranger = Client::of(&server, "");
    let pending =
        json!({ "bootstrapStatus": "bootstrap_pending", "bootstrapCommand": "procura admin bootstrap" });
    assert_has(&stranger.get("/api/health").await.is(200), pending);
    stranger.post("/api/companies", json!({ "name": "Mine" })).await.is(401);
    server.admin().await;
    assert_eq!(stranger.get("/api/health").await.is(200)["bootstrapStatus"], "ready");
}

#[tokio::test]
async fn local_mode_shows_the_board_at_once_and_no_way_to_sign_in() {
    let (server, board) = local().await;
    let invite = board.invite(json!({})).await;
    let sign_in = send(server.at_base(Method::GET, "/console/sign-in")).await;
    assert_eq!((sign_in.status, sign_in.header("location")), (303, "/console"));
    let landing = (server.at_base(Method::POST, "/console/invite").header("sec-fetch-site", "same-origin"))
        .form(&[("token", text(&invite["token"])), ("as", "account".to_owned())]);
    let pages = ["/console/t/default", "/console/t/default/approvals", "/console/account"];
    for request in pages.map(|page| server.at_base(Method::GET, page)).into_iter().chain([landing]) {
        let page = send(request).await;
        assert_eq!(page.status, 200, "{}", page.text);
        assert!(
            !page.text.contains("/console/sign-") && !page.text.contains("type=\"password\""),
            "{}",
            page.text
        );
    }
}

#[tokio::test]
async fn the_local_admin_manages_settings_invites_requests_and_grants() {
    let (_server, board) = local().await;
    board.patch("", json!({ "requireBoardApprovalForNewAgents": true })).await.is(200);
    let asking = json!({ "requestType": "agent", "agentName": "Scout" });
    let request = board.accept(&board.invite(json!({})).await, asking).await.is(202);
    let scout = board.keyed(&board.decide(&request, "approve").await.is(200)["createdAgentId"]).await;
    let member = board.grant(&scout, grants(&["agents:create"])).await.is(200);
    assert_eq!(column(&member["grants"], "permissionKey"), ["agents:create"]);
}

#[tokio::test]
async fn a_server_that_others_can_reach_never_starts_without_sign_in() {
    let installation = Installation::new().await;
    for (flags, why) in [
        (&["--listen", "0.0.0.0:0"][..], "use --mode authenticated"),
        (&["--listen", "0.0.0.0:0", "--mode", "authenticated"], "needs --public-url"),
    ] {
        finish(installation.command(&["serve"]).args(flags)).await.failed_saying(why);
    }
    let server = TestServer::try_start(installation, "", AUTHENTICATED).await.unwrap();
    let health = Client::of(&server, "").get("/api/health").await.is(200);
    assert_has(&health, json!({ "deploymentMode": "authenticated", "authReady": true }));
}

#[tokio::test]
async fn without_a_credential_only_the_holder_of_a_secret_changes_anything() {
    let (server, board) = hosted().await;
    let (stranger, head) = (board.anonymous(), server.store().head().await.unwrap());
    let changes = declared_routes().into_iter().filter(|route| route.path.starts_with("/api/"));
    for route in changes.filter(|route| route.method != Some(Method::GET)) {
        let path = route.path.replace("{tenant}", &board.company).replace(['{', '}'], "");
        let status = stranger.call(route.method.unwrap(), &path, json!({})).await.status;
        assert!(
            status == 401 || (route.access == Access::Public && (400..500).contains(&status)),
            "{path}: {status}"
        );
    }
    assert_eq!(server.store().head().await.unwrap(), head);
}

#[tokio::test]
async fn the_bootstrap_command_prints_an_invite_that_makes_one_signed_in_person_an_admin() {
    let (server, board) = hosted().await;
    let print = async || {
        let mut command = server.installation.command(&["admin", "bootstrap", "--public-url", &server.base]);
        let url = finish(&mut command).await.ok().trim().to_owned();
        json!({ "token": url.split_once('#').unwrap().1, "inviteUrl": url })
    };
    let (replaced, invite) = (print().await, print().await);
    let (person, human) = (board.outsider().await, json!({ "requestType": "human" }));
    let address = |invite: &Value| format!("/api/invites/{}", text(&invite["token"]));
    let shown = board.anonymous().get(&address(&invite)).await.is(200);
    assert_has(
        &shown,
        json!({ "inviteType": "bootstrap_ceo", "companyId": null, "inviteUrl": invite["inviteUrl"] }),
    );

    person.accept(&replaced, human.clone()).await.is(404);
    person.accept(&json!({ "token": person.api.token }), human.clone()).await.is(404);
    person.accept(&invite, json!({ "requestType": "agent", "agentName": "Scout" })).await.is(400);
    board.anonymous().accept(&invite, human.clone()).await.is(401);
    board.agent(json!({})).await.accept(&invite, human.clone()).await.is(403);
    let accepted = json!({ "inviteId": shown["id"], "bootstrapAccepted": true, "userId": person.id });
    assert_has(&person.accept(&invite, human.clone()).await.is(202), accepted);
    assert_eq!(person.get("/api/cli-auth/me").await.is(200)["isInstanceAdmin"], true);
    assert_eq!(board.get("/join-requests").await.is(200), json!([]));
    board.outsider().await.accept(&invite, human).await.is(404);
}

#[tokio::test]
async fn a_link_is_only_ever_copied_and_never_mailed() {
    let mailbox = Mailbox::start().await;
    let server = TestServer::start(&format!("{BANK}{}", mailbox.config()), AUTHENTICATED).await;
    let admin = server.admin().await;
    let link = Client::of(&admin, "default").invite(json!({ "email": "first@example.com" })).await;
    assert!(text(&link["inviteUrl"]).ends_with(&text(&link["token"])));
    // Mail leaves in the log's order, so a mail about the link would come first.
    admin.post("/address-invites", json!({ "email": "second@example.com" })).await.ok();
    assert_eq!(mailbox.next().await.to, "second@example.com");
}
