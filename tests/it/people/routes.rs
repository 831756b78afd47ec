//! Every route, against every kind of caller.

use std::collections::BTreeSet;

use procura_api::{Access, Declared, declared_routes};
use procura_domain::{Reach, Role};
use reqwest::Method;

use super::with_admin;
use crate::support::*;

/// Ids that name nothing, so that a permitted call changes nothing that later ones need.
async fn try_route(api: &Api, route: &Declared) -> Reply {
    let fill = |segment: &str| {
        if segment == "{tenant}" {
            "default"
        } else if segment.starts_with('{') {
            "x"
        } else {
            segment
        }
        .to_owned()
    };
    let path = route.path.split('/').map(fill).collect::<Vec<_>>().join("/");
    let response = api
        .at_base(route.method.clone().unwrap_or(Method::GET), &path)
        .body("not json")
        .send()
        .await
        .unwrap();
    // Some routes answer with a stream that never ends.
    Reply {
        status: response.status().as_u16(),
        headers: response.headers().clone(),
        text: path,
        json: Value::Null,
    }
}

#[test]
fn only_these_routes_are_open_without_a_permission_or_a_credential() {
    let is_api = |route: &Declared| {
        !route.path.starts_with("/t/")
            && !route.path.starts_with("/console")
            && route.path != "/"
            && route.path != "/device"
    };
    let with = |access| -> BTreeSet<_> {
        declared_routes()
            .into_iter()
            .filter(is_api)
            .filter(|route| route.access == access)
            .map(|route| route.path)
            .collect()
    };
    let public = [
        "/.well-known/agent-card.json",
        "/.well-known/agent-auth.json",
        "/.well-known/agent-configuration",
        "/.well-known/api-catalog",
        "/.well-known/jwks.json",
        "/.well-known/oauth-authorization-server",
        "/.well-known/oauth-authorization-server/t/{tenant}",
        "/.well-known/oauth-protected-resource",
        "/.well-known/oauth-protected-resource/mcp",
        "/.well-known/oauth-protected-resource/t/{tenant}",
        "/.well-known/oauth-protected-resource/t/{tenant}/mcp",
        "/.well-known/openid-configuration",
        "/.well-known/openid-configuration/t/{tenant}",
        "/.well-known/ssf-configuration",
        "//agent_registrations/request",
        "/agent/auth",
        "/agent/identity",
        "/agent_registrations/request",
        "/api/health",
        "/api/invites/{id}",
        "/api/invites/{id}/accept",
        "/api/invites/{id}/onboarding",
        "/api/invites/{id}/onboarding.txt",
        "/api/join-requests/{id}/claim-api-key",
        "/api/search",
        "/asyncapi.json",
        "/auth.md",
        "/healthz",
        "/mcp/.well-known/oauth-protected-resource",
        "/metrics",
        "/oauth/authorize",
        "/oauth/register",
        "/openapi.json",
        "/pair",
        "/pact/capabilities",
        "/pact/capabilities/{name}",
        "/readyz",
        "/v1/bootstrap",
        "/v1/invites/accept-as-agent",
        "/v1/invites/claim-key",
        "/v1/invites/decline",
        "/v1/invites/look-up",
        "/v1/invites/sign-up",
        "/v1/pairings/redeem",
        "/v1/recover",
        "/v1/sessions",
        "/v1/setup",
    ];
    assert_eq!(with(Access::Public), public.map(String::from).into());
    let is_paperclips = |path: &String| path == "/api/companies" || path == "/api/cli-auth/me";
    let signed_in: Vec<_> = with(Access::SignedIn).into_iter().filter(|path| !is_paperclips(path)).collect();
    assert!(signed_in.iter().all(|path| path.starts_with("/v1/me") || path == "/v1/tenants"));
    let of_tenants = declared_routes().into_iter().filter(|route| route.path.starts_with("/v1/tenants/"));
    assert_eq!(
        of_tenants
            .filter(|route| route.access.permission().is_none())
            .map(|route| route.path)
            .collect::<Vec<_>>(),
        [""; 0]
    );
}

#[tokio::test]
async fn no_route_that_needs_a_credential_answers_without_one() {
    let (server, _admin) = with_admin().await;
    let is_catalogue =
        |path: &str| path.ends_with("/capability/list") || path.ends_with("/capability/describe");
    for route in
        declared_routes().iter().filter(|route| route.access != Access::Public && !is_catalogue(&route.path))
    {
        for api in [server.api.clone(), server.with_token("procura_svc_default_wrong")] {
            let reply = try_route(&api, route).await;
            let is_sent_to_sign_in = reply.status == 303 && reply.header("location").contains("/console");
            let is_refused = reply.status == 401
                || (route.access == Access::AgentSide && matches!(reply.status, 400 | 403));
            assert!(is_refused || is_sent_to_sign_in, "{route:?} answered {}", reply.status);
        }
    }
}

#[tokio::test]
async fn every_route_admits_exactly_the_roles_that_the_matrix_gives_its_permission() {
    let (server, admin) = with_admin().await;
    let agent = server.autonomous(json!(["echo"])).await;
    let key = admin.post("/keys", json!({ "name": "key", "agent_id": agent.id })).await.ok();
    let mut callers = vec![(Some(Role::Agent), server.with_token(&text(&key["token"])))];
    callers.push((None, admin.in_tenant("acme").member("owner").await.in_tenant("default")));
    for role in Role::ALL.iter().filter(|role| **role != Role::Agent) {
        callers.push((Some(*role), admin.member(role.as_str()).await.api));
    }
    // The agent goes first, because an owner's emergency stop ends it.
    for (role, api) in &callers {
        for route in declared_routes() {
            let Some((permission, needed)) = route.access.permission() else { continue };
            if crate::paperclip::finds_its_company(&route) {
                continue;
            }
            let reply = try_route(api, &route).await;
            let reach = role.map_or(Reach::None, |role| permission.baseline(role));
            // Where a role reaches only its own, the handler has the last word.
            let is_as_expected = match reply.status {
                403 => reach < Reach::All,
                status => reach >= needed && status != 401 && status < 500,
            };
            assert!(
                is_as_expected,
                "{role:?} at {:?} {} ({permission}) got {}",
                route.method, reply.text, reply.status
            );
        }
    }
}

#[tokio::test]
async fn the_openapi_document_covers_the_management_api_and_refers_only_to_what_it_holds() {
    let server = TestServer::bank().await;
    let reply = send(server.at_base(Method::GET, "/openapi.json")).await;
    for route in declared_routes().iter().filter(|route| route.path.starts_with("/v1")) {
        let method = route.method.as_ref().unwrap().as_str().to_lowercase();
        assert!(reply.json["paths"][&route.path][method]["summary"].is_string(), "{route:?}");
    }
    for reference in reply.text.split(r##""$ref":"#"##).skip(1).map(|rest| rest.split('"').next().unwrap()) {
        assert!(reply.json.pointer(reference).is_some(), "{reference} dangles");
    }
}
