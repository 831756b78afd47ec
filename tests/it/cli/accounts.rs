use std::os::unix::fs::PermissionsExt;

use super::*;

fn kept_sessions(shell: &Shell) -> Vec<std::path::PathBuf> {
    let files = std::fs::read_dir(shell.home.path().join("procura/sessions")).into_iter().flatten();
    files.map(|file| file.unwrap().path()).collect()
}

async fn login(shell: &Shell, person: &Person) -> String {
    shell
        .fed(&format!("login {} --password-stdin --json", person.email), &format!("{PASSWORD}\r\n"))
        .await
        .ok()
}

#[tokio::test]
async fn login_keeps_a_private_session_for_one_server_and_logout_ends_it() {
    let server = TestServer::start(BANK, AUTHENTICATED).await;
    let (admin, shell) = (server.admin().await, Shell::of(&server));
    shell.run("agents list").await.failed_saying("procura login");
    shell.run(&format!("login {}", admin.email)).await.failed_saying("--password-stdin");
    shell.fed(&format!("login {} --password-stdin", admin.email), "not it").await.failed_saying("is wrong");
    assert!(kept_sessions(&shell).is_empty());

    let printed = login(&shell, &admin).await;
    let [file] = &kept_sessions(&shell)[..] else { panic!("expected one session") };
    let token = std::fs::read_to_string(file).unwrap();
    assert_eq!(file.metadata().unwrap().permissions().mode() & 0o777, 0o600);
    assert!(!printed.contains(&token));
    assert_row(&shell.ok("whoami").await, &["email", &admin.email]);

    let service = admin.service("auditor").await.token.unwrap();
    assert_row(
        &finish(shell.command("whoami").env("PROCURA_TOKEN", service)).await.ok(),
        &["type", "service"],
    );
    let other = TestServer::bank().await;
    assert_eq!(shell.json(&format!("whoami --url {}", other.url)).await["id"], "usr_local");

    shell.ok("logout").await;
    assert!(kept_sessions(&shell).is_empty());
    assert_eq!(server.with_token(&token).get("/v1/me").await.status, 401);
    assert!(shell.run("logout").await.err.contains("No session"));
}

#[tokio::test]
async fn a_stale_session_cannot_approve_and_a_new_login_replaces_it() {
    let server = TestServer::start(BANK, AUTHENTICATED).await;
    let (admin, shell) = (server.admin().await, Shell::of(&server));
    login(&shell, &admin).await;
    server.advance(1800);
    let approval = admin.pending_approval(&server.pending(json!(["transfer"])).await.id).await;
    shell.run(&format!("approvals approve {approval}")).await.failed_saying("procura login");
    login(&shell, &admin).await;
    assert_eq!(shell.json(&format!("approvals approve {approval}")).await["status"], "approved");

    let sessions = shell.json("account sessions").await;
    let [one, other] = &sessions.as_array().unwrap()[..] else { panic!("{sessions}") };
    let elsewhere = if one["current"] == true { other } else { one };
    shell.ok(&format!("account sign-out {}", text(&elsewhere["id"]))).await;
    assert_eq!(admin.get("/v1/me").await.status, 401);

    server.advance(90 * 86_400);
    shell.ok("logout").await;
    assert!(kept_sessions(&shell).is_empty());
}

#[tokio::test]
async fn accounts_are_made_and_recovered_without_a_browser() {
    let server = TestServer::start(BANK, AUTHENTICATED).await;
    let (admin, bob) = (Shell::of(&server), Shell::of(&server));
    let bootstrap = "account bootstrap ann@example.com --name Ann --password-stdin";
    admin.fed(bootstrap, PASSWORD).await.failed_saying("one line with the bootstrap link");
    let input = format!("{}\n{PASSWORD}\n", server.bootstrap_token().await);
    assert_row(&admin.fed(bootstrap, &input).await.ok(), &["recovery_key"]);

    let created = admin.json("users create bob@example.com --name Bob").await;
    let link = text(&admin.json(&format!("users setup-link {}", text(&created["id"]))).await["setup_link"]);
    bob.fed("account setup --password-stdin", &format!("{link}\n{PASSWORD}")).await.ok();
    bob.fed("account password --password-stdin", "a second long password").await.ok();
    let key = text(&bob.json("account recovery-key").await["recovery_key"]);
    bob.ok("logout").await;
    bob.fed("account recover --password-stdin", &format!("{key}\na third long password")).await.ok();
    bob.fed("login bob@example.com --password-stdin", "a third long password").await.ok();
    assert_eq!(bob.json("whoami").await["name"], "Bob");
}
