use reqwest::Method;

use super::*;

async fn page(server: &Api, asked: &Value) -> String {
    let link = text(&asked["verification_uri_complete"]).replace(&server.base, "");
    let redirect = send(server.at_base(Method::GET, &link)).await;
    send(server.at_base(Method::GET, redirect.header("location"))).await.text
}

#[tokio::test]
async fn the_page_shows_the_verified_domain_the_mode_and_who_is_liable() {
    let World { server, operator, .. } = &World::new().await;
    let asked = operator.ask(json!({})).await.ok();
    let shown = page(server, &asked).await;
    server.approve(&agent_id(&text(&asked["delegation_id"])), json!({})).await.ok();
    let issued = operator.collect(&asked).await.ok();
    assert!(
        shown.contains(&format!("Verified domain</dt><dd class=\"title\"><code>{}<", operator.site.domain))
    );
    for words in
        [text(&issued["liability_disclosure"]), text(&issued["disclosure"]), "security@acme.example".into()]
    {
        assert!(shown.contains(&words), "{words}");
    }

    let mut account = service_account(json!({}));
    account["granted_scope"]["description"] = json!("The <b>shared</b> inbox");
    let shown = page(server, &operator.ask(account).await.ok()).await;
    assert!(
        shown.contains("It can reach only: The ") && shown.contains("inbox:shared") && !shown.contains("<b>")
    );
}

#[tokio::test]
async fn the_token_is_given_only_after_approval_and_only_to_who_asked() {
    let World { server, operator, certificate } = &World::new().await;
    // Even for what any autonomous agent gets without approval.
    let asked = operator.ask(service_account(json!({}))).await.ok();
    let waiting = operator.collect(&asked).await;
    assert_eq!((waiting.status, &waiting.json["delegation_token"]), (202, &Value::Null));
    server.approve(&agent_id(&text(&asked["delegation_id"])), json!({})).await.ok();
    Operator::start(server, certificate).await.collect(&asked).await.fails(401, "delegation_not_found");
    operator.collect(&json!({ "request_code": "made up" })).await.fails(401, "delegation_not_found");
    assert_eq!(operator.collect(&asked).await.status, 201);

    let (denied, ignored) = (operator.ask(json!({})).await.ok(), operator.ask(json!({})).await.ok());
    server.deny(&agent_id(&text(&denied["delegation_id"])), json!({})).await.ok();
    operator.collect(&denied).await.fails(403, "access_denied");
    server.advance(601);
    operator.collect(&ignored).await.fails(401, "delegation_expired");
}

#[tokio::test]
async fn the_tokens_have_the_claims_of_their_schemas() {
    let World { server, operator, .. } = &World::new().await;
    let (user, account) =
        (operator.delegation(json!({})).await, operator.delegation(service_account(json!({}))).await);
    let common = |delegation: &operator::Delegation| {
        let claims = &delegation.claims;
        json!({
            "iss": server.base, "delegated_to": operator.site.domain, "delegation_id": delegation.id,
            "iat": claims["iat"], "exp": claims["exp"], "effective_policy": claims["effective_policy"],
        })
    };
    let of_user = json!({ "sub": "usr_local", "scopes": ["bank.read", "bank.write"], "max_agent_ttl": 3600 });
    assert_eq!(user.claims, merged(common(&user), of_user));
    assert_eq!(user.id.strip_prefix("del_").map(str::len), Some(32));
    let of_account = json!({
        "sub": "svc_acme_prod", "authorized_by": "admin@localhost", "org_id": "default",
        "granted_scope": service_account(json!({}))["granted_scope"],
    });
    assert_eq!(account.claims, merged(common(&account), of_account));
    assert_eq!(server.items("/access-summary").await.len(), 2);
}

#[tokio::test]
async fn the_policy_is_the_strictest_of_service_operator_and_user() {
    let service = "[tenants.default.auto_revoke]\nidle_seconds = 2592000\non_events = [\"resource.deleted\"]";
    let World { server, operator, .. } = &World::start(service, &[]).await;
    let policy =
        json!({ "after_duration": "30d", "after_inactivity": "14d", "after_use": { "max_writes": 9 } });
    let asked = operator.ask(json!({ "auto_revoke_policy": policy })).await.ok();
    let verdict = json!({ "auto_revoke": { "after_seconds": 604_800, "on_task_completion": true } });
    server.approve(&agent_id(&text(&asked["delegation_id"])), verdict).await.ok();
    let summary = operator.get("/aap/access-summary").await.ok();
    let effective = &summary["delegations"][0]["effective_policy"];
    let expected = json!({
        "expires_at": effective["expires_at"], "inactivity_timeout": 1_209_600, "on_task_completion": true,
        "on_events": ["resource.deleted", "user.offboarded"], "after_use": { "max_writes": 9 },
    });
    assert_eq!(*effective, expected);
    let end: procura_domain::DateTime = text(&effective["expires_at"]).parse().unwrap();
    assert!((604_700..=604_800).contains(&(end.timestamp() - operator.now())));
}

#[tokio::test]
async fn a_request_that_makes_no_sense_is_refused() {
    let World { server, operator, .. } = &World::new().await;
    for wrong in [
        json!({ "scopes": [] }),
        json!({ "scopes": ["bank.rob"] }),
        json!({ "scopes": ["openid"] }),
        json!({ "mode": "service_account" }),
        service_account(json!({ "account_id": "Prod" })),
        json!({ "auto_revoke_policy": { "after_duration": "soon" } }),
        json!({ "auto_revoke_policy": { "after_use": { "max_requests": 0 } } }),
    ] {
        operator.ask(wrong).await.fails(400, "invalid_request");
    }
    operator.ask(json!({ "mode": "both" })).await.fails(400, "mode_not_supported");
    assert!(server.items("/hosts").await.is_empty());
}

#[tokio::test]
async fn people_reach_their_own_delegations_and_only_admins_a_service_account() {
    let World { server, operator, .. } = &World::start("", AUTHENTICATED).await;
    let admin = server.admin().await;
    let (ada, eve) = (admin.member("member").await, admin.member("member").await);
    let (hers, account) = (
        operator.approved_by(&ada, json!({})).await,
        operator.approved_by(&admin, service_account(json!({}))).await,
    );
    assert_eq!(
        (text(&hers.claims["sub"]), text(&account.claims["authorized_by"])),
        (ada.id.clone(), admin.email.clone())
    );
    let asked = operator.ask(service_account(json!({}))).await.ok();
    let approval = admin.pending_approval(&agent_id(&text(&asked["delegation_id"]))).await;
    ada.post(&format!("/approvals/{approval}/approve"), json!({})).await.refused(403, "missing_permission");

    let as_person =
        |person: &Api, method, path: &str| send(person.at_base(method, path).header("aap-version", "2.0"));
    let (audit, revoke) = (
        format!("/aap/audit?delegation_id={}", hers.id),
        format!("/aap/revoke?delegation_id={}", account.id),
    );
    as_person(server, Method::GET, &audit).await.fails(401, "invalid_token");
    as_person(&eve, Method::GET, &audit).await.fails(401, "delegation_not_found");
    as_person(&ada, Method::GET, &audit).await.ok();
    assert_eq!(as_person(&eve, Method::GET, "/aap/access-summary").await.ok()["delegations"], json!([]));
    let summary = as_person(&ada, Method::GET, "/aap/access-summary").await.ok();
    assert_eq!(each(summary["delegations"].as_array().unwrap(), "delegation_id"), json!([hers.id]));

    as_person(&ada, Method::POST, &revoke).await.fails(401, "delegation_not_found");
    operator.post(&revoke, json!({})).await.fails(403, "access_denied");
    as_person(&admin, Method::POST, &revoke).await.ok();
    as_person(&ada, Method::POST, &text(&summary["delegations"][0]["revoke_url"])).await.ok();
    assert!(admin.items("/access-summary").await.is_empty());
}

#[tokio::test]
async fn resources_cannot_bound_a_capability_that_takes_none() {
    let mut account = service_account(json!({}));
    account["granted_scope"]["scopes"] = json!(["bank.write"]);
    World::new()
        .await
        .operator
        .ask(account)
        .await
        .fails(400, "invalid_request")
        .saying("transfer takes no argument");
}

#[tokio::test]
async fn a_slow_approval_does_not_move_a_stated_end() {
    let World { server, operator, .. } = &World::new().await;
    let end = procura_domain::Seconds::HOUR.after(server.clock.now());
    let asked = operator.ask(json!({ "auto_revoke_policy": { "expires_at": end } })).await.ok();
    server.advance(300);
    server.approve(&agent_id(&text(&asked["delegation_id"])), json!({})).await.ok();
    let summary = operator.get("/aap/access-summary").await.ok();
    let fixed: procura_domain::DateTime =
        text(&summary["delegations"][0]["effective_policy"]["expires_at"]).parse().unwrap();
    assert_eq!((fixed - end).num_seconds(), 0);
}

#[tokio::test]
async fn each_request_of_an_operator_that_nobody_approved_is_a_newcomer() {
    let certificate = Certificate::new();
    let limited = config(&certificate, "").replace("enabled = false", "newcomers_per_tenant_per_hour = 3");
    let server = TestServer::start(&limited, &[]).await;
    let operator = Operator::start(&server, &certificate).await;
    // The first counts twice: for its operator, and for itself.
    for is_admitted in [true, true, false] {
        assert_eq!(operator.ask(json!({})).await.status != 429, is_admitted);
    }
}
