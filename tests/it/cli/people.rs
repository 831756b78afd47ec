use super::*;

#[tokio::test]
async fn users_and_members_are_managed() {
    let server = TestServer::start(BANK, AUTHENTICATED).await;
    let admin = server.admin().await;
    let bob = admin.member("read-only").await;
    let (shell, bobs, id) = (Shell::of(&admin), Shell::of(&bob), &bob.id);
    assert_row(&shell.ok("users list").await, &[id, &bob.email]);
    bobs.run("tenants stop").await.failed_saying("tenant:stop");

    shell.ok(&format!("members set-role {id} auditor")).await;
    assert_row(&shell.ok("members list").await, &[id, "auditor", &bob.email]);
    assert_row(&bobs.ok("permissions").await, &["audit:export", "all"]);
    shell.ok(&format!("members deny {id} audit:export")).await;
    bobs.run("audit search --format csv").await.failed_saying("audit:export");
    shell.ok(&format!("members reset {id} audit:export")).await;
    bobs.ok("audit search --format csv").await;
    shell.ok(&format!("members allow {id} tenant:stop --expires 1min")).await;
    assert_eq!(bobs.json("permissions").await["permissions"]["tenant:stop"], "all");
    server.advance(120);
    assert_eq!(bobs.json("permissions").await["permissions"]["tenant:stop"], Value::Null);

    shell.ok(&format!("members add {} --role reviewer --tenant acme", bob.email)).await;
    assert_eq!(bobs.json("permissions --tenant acme").await["role"], "reviewer");
    shell.ok(&format!("members remove {id}")).await;
    assert_eq!(bobs.column("tenants list", "slug").await, json!(["acme"]));

    assert_eq!(shell.json(&format!("users promote {id}")).await["instance_admin"], true);
    assert_eq!(shell.json(&format!("users demote {id}")).await["instance_admin"], false);
    assert_eq!(shell.json(&format!("users disable {id}")).await["disabled"], true);
    bobs.run("whoami").await.failed_saying("procura login");
    assert_eq!(shell.json(&format!("users enable {id}")).await["disabled"], false);
}

#[tokio::test]
async fn a_key_is_shown_once_limited_and_revoked() {
    let server = TestServer::bank().await;
    let shell = Shell::of(&server);
    let key = shell.json("keys create siem --role auditor --permission audit:read --expires 30d").await;
    let service = Shell::of(&server.with_token(&text(&key["token"])));
    assert_eq!(service.json("permissions").await["permissions"], json!({ "audit:read": "all" }));
    assert!(
        key["expires_at"].is_string() && !shell.ok("keys list --json").await.contains(&text(&key["token"]))
    );
    shell.ok(&format!("keys revoke {}", text(&key["id"]))).await;
    assert_row(&shell.ok("keys list").await, &[&text(&key["id"]), "revoked", "siem"]);
    service.run("whoami").await.failed_saying("procura login");

    let agent = server.approved(json!(["echo", "transfer"])).await;
    let printed = shell.ok(&format!("keys create bot --agent {} --capability echo", agent.id)).await;
    assert_row(&printed, &["capabilities", "echo"]);
    assert_row(&printed, &["token"]);
    shell.run("keys create bot").await.failed_saying("--role");
    shell.run("keys create bot --role admin --expires soon").await.failed_saying("30d");
}

#[tokio::test]
async fn hosts_are_registered_linked_and_revoked() {
    let server = TestServer::start(BANK, AUTHENTICATED).await;
    let admin = server.admin().await;
    let (shell, host) = (Shell::of(&admin), server.host());
    assert_row(&shell.ok("hosts create laptop").await, &["enrolment_token"]);
    let private = merged(host.key.jwk(), json!({ "d": "secret" })).to_string();
    shell.fed("hosts create ci --public-key -", &private).await.failed_saying("private key");

    shell.write("key.json", &host.key.jwk().to_string());
    let id = text(&shell.json("hosts create ci --public-key key.json --default echo").await["id"]);
    assert_row(&shell.ok(&format!("hosts show {id}")).await, &["thumbprint", &host.key.thumbprint()]);
    shell.ok(&format!("hosts set-defaults {id} echo ration")).await;
    shell.ok(&format!("hosts link {id} {}", admin.id)).await;
    assert_row(&shell.ok(&format!("hosts list --user {}", admin.id)).await, &[&id, "echo, ration", "ci"]);
    assert_eq!(shell.json(&format!("hosts unlink {id}")).await["user_id"], Value::Null);
    shell.ok(&format!("hosts revoke {id} --reason stolen")).await;
    assert_eq!(shell.column("hosts list --status revoked", "id").await, json!([id]));
}
