use super::{agent_of, with_admin};
use crate::support::*;

fn member(person: &Person) -> String {
    format!("/members/{}", person.id)
}

#[tokio::test]
async fn the_last_owner_stays_even_when_two_remove_each_other() {
    let (_server, root) = with_admin().await;
    let acme = root.in_tenant("acme");
    let first = acme.member("owner").await;
    first.delete(&member(&first)).await.refused(409, "last_owner");
    first.put(&member(&first), json!({ "role": "admin" })).await.refused(409, "last_owner");
    let second = acme.member("owner").await;
    let paths = [member(&second), member(&first)];
    tokio::join!(first.delete(&paths[0]), second.delete(&paths[1]));
    assert_eq!(acme.items("/members").await.len(), 1);
}

#[tokio::test]
async fn nobody_grants_or_takes_what_they_do_not_hold() {
    let (_server, root) = with_admin().await;
    let (admin, reviewer) = (root.member("admin").await, root.member("reviewer").await);
    admin.put(&member(&admin), json!({ "role": "owner" })).await.refused(403, "missing_permission");
    admin.put(&member(&root), json!({ "role": "member" })).await.refused(403, "missing_permission");
    admin
        .put(&format!("{}/permissions/owner:manage", member(&reviewer)), json!({ "effect": "allow" }))
        .await
        .refused(403, "missing_permission");

    root.put(&format!("{}/permissions/audit:export", member(&admin)), json!({ "effect": "deny" })).await.ok();
    admin
        .delete(&format!("{}/permissions/audit:export", member(&admin)))
        .await
        .refused(403, "missing_permission");
    admin.put(&member(&reviewer), json!({ "role": "auditor" })).await.refused(403, "missing_permission");
    admin.post("/keys", json!({ "name": "key", "role": "auditor" })).await.refused(403, "missing_permission");
    admin.put(&member(&reviewer), json!({ "role": "read-only" })).await.ok();
}

#[tokio::test]
async fn exceptions_expire_and_a_denial_beats_even_an_instance_admin() {
    let (server, root) = with_admin().await;
    let (reader, owner) = (root.member("read-only").await, root.member("owner").await);
    let soon = server.clock.now() + chrono::TimeDelta::seconds(100);
    let audit_of = |person| format!("{}/permissions/audit:read", member(person));
    root.put(&audit_of(&reader), json!({ "effect": "allow", "expires_at": soon })).await.ok();
    owner.put(&audit_of(&root), json!({ "effect": "deny", "expires_at": soon })).await.ok();
    let statuses = async || (reader.get("/audit").await.status, root.get("/audit").await.status);
    assert_eq!(statuses().await, (200, 403));
    assert_eq!(reader.get("/v1/me/permissions").await.ok()["permissions"]["audit:read"], "all");
    server.advance(101);
    assert_eq!(statuses().await, (403, 200));
}

#[tokio::test]
async fn the_configuration_can_change_a_role() {
    let overrides = "[permissions.read-only]\n\"audit:read\" = \"all\"\n\"agent:read\" = \"none\"";
    let server = TestServer::start(&format!("{BANK}\n{overrides}"), AUTHENTICATED).await;
    let reader = server.admin().await.member("read-only").await;
    reader.get("/audit").await.ok();
    assert_eq!(
        reader.get("/agents").await.refused(403, "missing_permission").json["permission"],
        "agent:read"
    );
}

#[tokio::test]
async fn a_service_token_is_shown_once_scoped_and_expiring() {
    let (server, root) = with_admin().await;
    let soon = server.clock.now() + chrono::TimeDelta::seconds(100);
    let made = root
        .post(
            "/keys",
            json!({ "name": "siem", "role": "admin", "permissions": ["audit:read"], "expires_at": soon }),
        )
        .await
        .ok();
    let service = server.with_token(&text(&made["token"]));
    assert!(
        text(&made["token"]).starts_with("procura_svc_default_")
            && root.items("/keys").await[0].get("token").is_none()
    );
    service.get("/audit").await.ok();
    service.get("/agents").await.refused(403, "missing_permission");
    server.advance(101);
    service.get("/audit").await.refused(401, "authentication_required");
    root.post("/keys", json!({ "name": "past", "role": "admin", "expires_at": soon }))
        .await
        .refused(400, "invalid_request");
}

#[tokio::test]
async fn leaving_a_tenant_ends_ones_agents_there_and_nowhere_else() {
    let (_server, root) = with_admin().await;
    let user = root.member("member").await;
    root.in_tenant("acme").post("/members", json!({ "email": user.email, "role": "member" })).await.ok();
    let at_acme = Person { api: user.in_tenant("acme"), ..user.clone() };
    let (here, there) = (agent_of(&user).await, agent_of(&at_acme).await);
    root.delete(&member(&user)).await.ok();
    assert_eq!(here.echo().await.status, 403);
    there.echo().await.ok();
    assert_eq!(
        user.items("/v1/tenants").await.iter().map(|tenant| text(&tenant["slug"])).collect::<Vec<_>>(),
        ["acme"]
    );
    for tenant in ["default", "nobody"] {
        user.in_tenant(tenant).get("/agents").await.refused(403, "missing_permission");
    }
}
