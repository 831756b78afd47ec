use procura::config::Config;
use procura_domain::Seconds;

use super::erasure::{agent_of, pay};
use super::*;

#[tokio::test]
async fn old_parts_go_but_accounts_and_the_names_of_the_living_stay() {
    let server = TestServer::start(BANK, AUTHENTICATED).await;
    let admin = server.admin().await;
    let (living, ended) = (agent_of(&admin, "Living").await, agent_of(&admin, "Ended").await);
    admin.post(&format!("/agents/{}/revoke", ended.id), json!({})).await.ok();
    for payee in ["Old payee", "Old payee", "Old payee", "Recent payee"] {
        pay(&living, payee).await;
        server.advance(1300);
    }
    let config = format!("personal_retention = \"1h\"\n{BANK}");
    let server = server.restart(&config, AUTHENTICATED).await;
    let admin = Person { api: server.with_token(admin.token.as_ref().unwrap()), ..admin };
    let is_applied = || async { Some(dump(&server).await).filter(|dump| !dump.contains("Ended agent")) };
    let dumped = eventually("retention", is_applied).await;
    assert_eq!(dumped.matches("Old payee").count(), 1);
    assert!(
        !dumped.contains("Living asks") && dumped.contains("Living agent") && dumped.contains("Recent payee")
    );

    admin.post(&format!("/agents/{}/revoke", living.id), json!({})).await.ok();
    server.advance(3601);
    procura_workers::apply_retention(server.store(), Seconds::HOUR).await.unwrap();
    let dumped = dump(&server).await;
    assert!(
        !dumped.contains("payee") && !dumped.contains("Living agent") && dumped.contains("Living laptop")
    );
    procura_workers::apply_retention(server.store(), Seconds::HOUR).await.unwrap();
    assert_eq!(admin.event_types("type=personal.erased").await.len(), 2);

    rebuild(&server).await;
    admin.sign_in_again().await.cli(&["audit", "check"]).await.ok();
}

#[test]
fn a_period_that_could_be_misread_is_refused() {
    let parse = |period: &str| Config::parse(&format!("personal_retention = \"{period}\""));
    assert_eq!(parse("90d").unwrap().personal_retention, Some(Seconds(90 * 86_400)));
    for period in ["6m", "90", "0d", "-1d", "50000d", ""] {
        assert!(parse(period).err().unwrap().to_string().contains("days or hours"), "{period}");
    }
}
