//! `procura identity` against a server.

use super::shell::Shell;
use super::*;

async fn approve_next(server: &TestServer) {
    let pending =
        eventually("a request", async || server.items("/approvals?status=pending").await.pop()).await;
    server.approve(&text(&pending["agent_id"]), json!({})).await.ok();
}

/// Runs a command that waits for an approval, and gives it.
async fn approved(server: &TestServer, shell: &Shell, line: &str) -> Value {
    tokio::join!(shell.json(line), approve_next(server)).0
}

/// With the agent `helper`, which can echo. Also returns what `create` printed.
async fn enrolled(server: &TestServer) -> (Shell, Value) {
    let shell = Shell::with_keychain("secret-tool");
    let created = shell.json("create").await;
    shell.ok("add helper --pairable").await;
    let agent = approved(server, &shell, &format!("enrol helper {}/ -c echo", server.issuer())).await;
    assert_eq!((&agent["status"], &agent["capabilities"]), (&json!("active"), &json!(["echo"])));
    (shell, created)
}

#[tokio::test]
async fn keys_and_tokens_work_until_they_or_their_address_are_revoked() {
    let server = TestServer::bank().await;
    let (shell, _) = enrolled(&server).await;
    let (mint, sign) =
        ("key mint --agent helper", format!("token post {}{EXECUTE} --agent helper", server.issuer()));
    echo(&server, &shell.ok(&sign).await).await.ok();
    let (first, second) = (shell.json(mint).await, shell.ok(mint).await);
    shell.ok(&format!("key revoke {}", text(&first["claims"]["nonce"]))).await;
    assert_unauthenticated(echo(&server, &text(&first["key"])).await, "revoked");
    echo(&server, &second).await.ok();
    shell.ok("key revoke-all --agent helper").await;
    assert_unauthenticated(echo(&server, &second).await, "revoked");

    let third = shell.ok(mint).await;
    echo(&server, &third).await.ok();
    assert_eq!(approved(&server, &shell, "rotate helper").await["index"], 1);
    assert_unauthenticated(echo(&server, &third).await, "revoked");
    assert_eq!(shell.ok("key list").await.matches("revoked").count(), 3);

    shell.ok(&format!("device remove {}", text(&shell.json("show").await["device"]["id"]))).await;
    assert_unauthenticated(echo(&server, &shell.ok(&sign).await).await, "not enrolled");
    shell.ok("device enrol").await;
    echo(&server, &shell.ok(&sign).await).await.ok();
    let fourth = shell.ok(mint).await;
    shell.ok("revoke helper").await;
    assert_unauthenticated(echo(&server, &fourth).await, "revoked");
}

#[tokio::test]
async fn what_was_revoked_before_a_server_knew_the_master_stays_revoked_there() {
    let (server, shell) = (TestServer::bank().await, Shell::with_keychain("secret-tool"));
    let phrase = text(&shell.json("create").await["phrase"]);
    shell.ok("add helper").await;
    let (of_master, of_agent) = (shell.ok("key mint").await, shell.json("key mint --agent helper").await);
    shell.ok("key revoke-all").await;
    shell.ok(&format!("key revoke {}", text(&of_agent["claims"]["nonce"]))).await;
    let agent = approved(&server, &shell, &format!("enrol helper {} -c echo", server.issuer())).await;
    for key in [&of_master, &text(&of_agent["key"])] {
        assert_unauthenticated(echo_as(&server, key, text(&agent["address"])).await, "revoked");
    }

    // Also after a reset, and from a new machine that has only the phrase and a server's word.
    shell.ok("reset --yes").await;
    let new = Shell::with_keychain("security");
    for machine in [&shell, &new] {
        machine.fed("restore", &phrase).await.ok();
    }
    new.ok(&format!("status {}", server.issuer())).await;
    for machine in [&shell, &new] {
        let later = TestServer::bank().await;
        assert_eq!(machine.json("add second").await["index"], 1);
        let agent = approved(&later, machine, &format!("enrol second {} -c echo", later.issuer())).await;
        assert_unauthenticated(echo_as(&later, &of_master, text(&agent["address"])).await, "revoked");
    }
}

#[tokio::test]
async fn a_rotation_that_one_server_missed_is_finished_by_running_it_again() {
    let server = TestServer::bank().await;
    let ((shell, _), acme) = (enrolled(&server).await, server.in_tenant("acme"));
    let there = shell.json(&format!("enrol helper {} -c echo --no-wait", acme.issuer())).await;
    acme.approve(&text(&there["agent_id"]), json!({})).await.ok();
    let old = shell.ok("key mint --agent helper").await;
    let turn_off = async |protocols: Value| {
        acme.patch("/settings", json!({ "disabled_protocols": protocols })).await.ok()
    };

    turn_off(json!(["osaurus"])).await;
    shell.run("rotate helper --no-wait").await.failed_saying("not done at 1 server");
    assert_unauthenticated(echo(&server, &old).await, "revoked");
    turn_off(json!([])).await;
    assert_eq!(shell.json("rotate helper --no-wait").await["index"], 1);
    assert_unauthenticated(echo(&acme, &old).await, "revoked");
    shell.ok(&format!("forget {}", acme.issuer())).await;
    assert_eq!(shell.json("show").await["servers"], json!([server.issuer()]));
}

#[tokio::test]
async fn a_new_machine_takes_over_from_the_phrase_and_the_recovery_code_ends_it_all() {
    let server = TestServer::bank().await;
    let ((old, created), new, url) =
        (enrolled(&server).await, Shell::with_keychain("security"), server.issuer());
    approved(&server, &old, "rotate helper").await;
    old.ok("key revoke-all --agent helper --up-to 40").await;

    new.fed("restore", &text(&created["phrase"])).await.ok();
    assert!(new.ok(&format!("status {url}")).await.contains("keys up to counter 40"));
    assert_eq!(new.json("show").await["agents"], old.json("show").await["agents"]);
    assert_eq!(new.json("add second").await["index"], 2);
    let key = new.ok("key mint --agent helper").await;
    echo(&server, &key).await.ok();
    assert_eq!(old.json("add third").await["index"], 2);
    old.ok(&format!("enrol third {url} --no-wait")).await;
    new.run(&format!("enrol second {url}")).await.failed_saying("third's");

    let recover = format!("use-recovery-code {url} {}", text(&created["master"]));
    Shell::without_keychain().fed(&recover, &text(&created["recovery_code"])).await.ok();
    assert_unauthenticated(echo(&server, &key).await, "revoked");
}

#[tokio::test]
async fn the_owner_answers_a_pairing_and_lets_a_friend_make_keys() {
    let server = TestServer::bank().await;
    let (shell, _) = enrolled(&server).await;
    let agent = shell.json("show").await["agents"][0].clone();
    for (line, days) in [("pair helper", Some(90)), ("pair helper --permanent", None)] {
        let waiting = pairing::pair(&server, &pairing::request(&text(&agent["pairing_id"])));
        approved(&server, &shell, line).await;
        let paired = waiting.await.unwrap().ok();
        let claims = procura_osaurus::AccessKey::verify(&text(&paired["apiKey"])).unwrap();
        assert_eq!(claims.exp.map(|end| (end - claims.iat) / 86_400), days);
        assert_eq!(
            (&paired["agentAddress"], &paired["isPermanent"]),
            (&agent["address"], &json!(days.is_none()))
        );
        echo(&server, &text(&paired["apiKey"])).await.ok();
    }

    shell.run("pair helper --wait-seconds 0").await.failed_saying("in time");

    let friend = Shell::with_keychain("secret-tool");
    let address = text(&friend.json("create").await["master"]);
    let key = friend.ok(&format!("key mint --audience {}", text(&agent["address"]))).await;
    shell.ok(&format!("trust {address} --agent helper")).await;
    echo(&server, &key).await.ok();
    let nonce = text(&friend.json("key list").await[0]["claims"]["nonce"]);
    friend.run(&format!("key revoke {nonce}")).await.failed_saying("only the owner");
    shell.ok(&format!("distrust {address} --agent helper")).await;
    assert_unauthenticated(echo(&server, &key).await, "whitelist");
}

#[tokio::test]
async fn revoking_reaches_a_server_where_another_machine_enrolled_the_agent() {
    let server = TestServer::bank().await;
    let ((shell, created), other, acme) =
        (enrolled(&server).await, Shell::with_keychain("security"), server.in_tenant("acme"));
    shell.ok("add second").await;
    shell.ok(&format!("enrol second {} --no-wait", acme.issuer())).await;
    other.fed("restore", &text(&created["phrase"])).await.ok();
    other.ok(&format!("status {}", server.issuer())).await;
    let there = other.json(&format!("enrol helper {} -c echo --no-wait", acme.issuer())).await;
    acme.approve(&text(&there["agent_id"]), json!({})).await.ok();

    let key = shell.ok("key mint --agent helper").await;
    echo(&acme, &key).await.ok();
    shell.ok("revoke helper").await;
    assert_unauthenticated(echo(&acme, &key).await, "revoked");
}
