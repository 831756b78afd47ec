//! npm's oidc-provider as the company's sign-in.

use std::process::Stdio;

use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
use tokio::process::{Child, Command};

use super::*;

fn node(script: &str) -> Command {
    let mut node = Command::new("node");
    node.arg(format!("{}/tests/{script}", env!("CARGO_MANIFEST_DIR"))).kill_on_drop(true);
    node
}

/// The API that agents call as their user is the provider's own userinfo endpoint.
async fn start() -> (Child, TestServer, String) {
    let mut node = node("clients/oidc-upstream.mjs");
    node.arg(SECRET).stdin(Stdio::piped()).stdout(Stdio::piped());
    let mut provider = node.spawn().expect("node is not on PATH");
    let mut lines = BufReader::new(provider.stdout.as_mut().unwrap()).lines();
    let mut line_with = async |start: &str| loop {
        let line = lines.next_line().await.unwrap().expect("oidc-provider stopped");
        if line.starts_with(start) {
            return line;
        }
    };
    let issuer = line_with("http://").await;
    let offline = r#"scopes = ["openid", "email", "profile", "offline_access"]
        parameters = { prompt = "consent" }"#;
    let config = config(&issuer, &format!("{issuer}/me"), &format!("{offline}\n{}", keeping_tokens(&issuer)));
    let server = TestServer::start(&config, AUTHENTICATED).await;
    let redirect_uri = format!("{}{START}/callback\n", server.base.replace("127.0.0.1", "localhost"));
    provider.stdin.as_mut().unwrap().write_all(redirect_uri.as_bytes()).await.unwrap();
    line_with("ready").await;
    (provider, server, config)
}

/// Fills in the provider's forms, and returns the address that it sends the browser back to.
async fn log_in(browser: &mut Browser, start: &str, login: &str) -> String {
    let mut address = url::Url::parse(&browser.step(start).await).unwrap();
    for prompt in ["login", "consent"] {
        let form = address.join(&browser.step(address.as_str()).await).unwrap();
        let fields = [("prompt", prompt), ("login", login), ("password", "anything")];
        let reply = browser.send(browser.request(Method::POST, form.as_str()).form(&fields)).await;
        address = form.join(reply.header("location")).unwrap();
    }
    browser.step(address.as_str()).await
}

#[tokio::test]
async fn a_newcomer_signs_in_across_replicas_and_their_agent_calls_as_them_through_refreshes() {
    let (_provider, server, config) = start().await;
    let (replica, mut browser) = (server.replica(&config, AUTHENTICATED).await, Browser::of(&server));
    let back = log_in(&mut browser, &format!("{START}?next=/console/account"), "grace").await;
    browser.api = replica.api.clone();
    assert_eq!(browser.step(&back).await, ACCOUNT);
    let me = browser.me().await;
    assert_eq!(
        [&me["email"], &me["name"], &me["auth"]],
        ["grace@example.com", "Employee grace", "identity_provider"]
    );

    let mut again = Browser::of(&server);
    let back = log_in(&mut again, START, "grace").await;
    again.step(&back).await;
    assert_eq!(again.me().await["id"], me["id"]);

    // The provider rotates refresh tokens, and revokes the grant if it sees one twice.
    let agent = again.session().approved_by_code(json!(["whoami"])).await;
    let elsewhere = agent.through(&replica);
    let mut kept = std::collections::BTreeSet::new();
    for _ in 0..3 {
        let calls = [&agent, &elsewhere, &agent, &elsewhere].map(|agent| agent.execute("whoami", json!({})));
        for reply in futures_util::future::join_all(calls).await {
            assert_eq!(reply.ok()["data"]["sub"], "grace");
        }
        kept.extend(kept_tokens(&server).await);
        server.advance(3600);
    }
    assert_eq!(kept.len(), 3);
}

#[tokio::test]
async fn in_chromium_an_admin_links_signs_in_and_unlinks() {
    let (_provider, server, _) = start().await;
    let bootstrap = format!("{}/console/bootstrap#{}", server.base, server.bootstrap_token().await);
    let homes =
        ["HOME", "XDG_CONFIG_HOME", "XDG_CACHE_HOME"].map(|name| (name, server.installation.folder.path()));
    let output = node("browser/company.mjs").args(["", &bootstrap]).envs(homes).output().await.unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
}
