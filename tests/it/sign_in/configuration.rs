//! Mistakes in a provider's table, and where its secret comes from.

use super::mock::Mock;
use super::*;

#[tokio::test]
async fn a_mistake_stops_the_server_and_never_shows_the_secret() {
    let (provider, installation) = (Mock::start().await, Installation::new().await);
    let with_secret =
        |line: &str| provider.openid("").replace(&format!("client_secret = \"{SECRET}\""), line);
    let twin = format!("[sign_in.providers.twin]\nissuer = \"{}\"\nclient_id = \"x\"", provider.url());
    let by_token = r#"identity = { from = "token_reply", subject = "access_token" }"#;
    for (config, words) in [
        (provider.plain(""), "sign_in.providers.corp: it has no source of identity"),
        (provider.plain(r#"identity.from = "id_token""#), "no source of identity"),
        (provider.plain(by_token), "no source of identity"),
        (provider.plain("fresh_login = true"), "needs OpenID Connect"),
        (provider.openid(r#"identity.from = "userinfo""#), "from the ID token"),
        (provider.openid(r#"scopes = ["email"]"#), "must include openid"),
        (provider.openid(r#"parameters = { state = "fixed" }"#), "cannot set state"),
        (provider.openid(r#"new_accounts = { tenant = "default", role = "agent" }"#), "a person can hold"),
        (provider.openid(&keeping_tokens(&format!("{}/api", provider.url()))), "origins without a path"),
        (provider.openid(&twin), "the same issuer"),
        (
            provider.openid("").replace("issuer = \"http://127.0.0.1", "issuer = \"http://corp.example"),
            "must be https",
        ),
        (provider.openid(r#"client_secret_env = "X""#), "only one of"),
        (with_secret("client_secret = 8675309"), "must be a string"),
        (with_secret(&format!("client_secret_env = \"{SECRET}\"")), "is not set"),
        (with_secret(&format!("client_secret_file = \"{SECRET}\"")), "cannot be read"),
    ] {
        let error =
            TestServer::try_start(installation.clone(), &config, AUTHENTICATED).await.err().expect(words);
        let error = format!("{error:#}");
        assert!(
            error.contains(words) && !error.contains(SECRET) && !error.contains("8675309"),
            "{words}: {error}"
        );
    }
}

#[tokio::test]
async fn the_secret_comes_from_a_file_or_a_variable_and_stays_out_of_the_log() {
    let (provider, installation) = (Mock::start().await, Installation::new().await);
    let folder = installation.folder.path();
    std::fs::write(folder.join("secret"), format!("{SECRET}\n")).unwrap();
    for source in [r#"client_secret_file = "secret""#, r#"client_secret_env = "CORP_SECRET""#] {
        let config = provider.openid(NEW_ACCOUNTS).replace(&format!("client_secret = \"{SECRET}\""), source);
        std::fs::write(folder.join("procura.toml"), config).unwrap();
        let mut command = installation.command(&["serve", "--mode", "authenticated"]);
        command
            .arg("--config")
            .arg(folder.join("procura.toml"))
            .env("CORP_SECRET", SECRET)
            .env("PROCURA_LOG", "debug");
        let server = Process::serve(command, folder).await;
        provider.script().is_down = false;
        Browser::signed_in(&server.api).await;
        provider.script().is_down = true;
        assert_refused(Browser::of(&server.api).sign_in().await, 502, "gave no token");
        let log = server.log();
        assert!(
            log.contains("a sign-in provider failed") && !log.contains("hush") && !log.contains("-token-"),
            "{log}"
        );
    }
}

#[tokio::test]
async fn local_mode_has_no_company_sign_in() {
    let server = TestServer::start(&Mock::start().await.openid(NEW_ACCOUNTS), &[]).await;
    assert_refused(Browser::of(&server).open(START).await, 404, "no such sign-in provider");
    server.stop().await;
}
