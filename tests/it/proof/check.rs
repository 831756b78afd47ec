use procura_commands::agents;
use procura_domain::{Call, Door};

use super::*;

#[tokio::test]
async fn a_sound_log_passes() {
    let (server, _) = with_history().await;
    let said = server.cli(&["audit", "check"]).await.ok();
    assert!(said.contains("/_instance") && said.contains("None of the 2 allowed uses"), "{said}");
}

#[tokio::test]
async fn a_change_in_the_database_is_found() {
    for (sql, words) in [
        ("UPDATE events SET time = time - interval '1 second' WHERE event_type = 'usage.allowed'", "edited"),
        ("UPDATE events SET tenant = 'acme' WHERE event_type = 'usage.allowed'", "removed"),
        ("UPDATE events SET personal = NULL WHERE event_type = 'agent.revoked'", "no erasure"),
        ("UPDATE events SET personal = replace(personal, 'Finished', 'Paused')", "was changed"),
    ] {
        let (server, _) = with_history().await;
        get_text(&server, "/audit/checkpoint").await;
        tamper(&server, sql).await;
        server.cli(&["audit", "check"]).await.failed_saying(words);
    }
}

#[tokio::test]
async fn a_damaged_tree_is_not_signed_again() {
    let (server, _) = with_history().await;
    get_text(&server, "/audit/checkpoint").await;
    tamper(&server, "UPDATE audit_tiles SET hashes = set_byte(hashes, 0, get_byte(hashes, 0) # 1)").await;
    server.autonomous(json!(["echo"])).await;
    server.get("/audit/checkpoint").await.refused(500, "internal_error");
    let stuck = || async {
        let workers = server.store().worker_states().await.unwrap();
        workers.into_iter().find(|state| state.worker == "sealer")?.problem
    };
    assert!(eventually("the sealer to report", stuck).await.contains("does not match its last checkpoint"));
}

/// Ends an agent's access, then records a use decided on the state from before, as a faulty server would.
async fn check_after_stale_use(
    server: &TestServer,
    admin: &Api,
    agent: &Agent,
    end: impl Future<Output = Reply>,
) {
    let (store, id, tenant) = (server.store(), agent.id.parse().unwrap(), TenantId::main());
    agent.transfer(1).await.ok();
    let stale = store.read(&tenant, async |unit| agents::chain(&unit, &id).await).await.unwrap();
    end.await.ok();
    admin.cli(&["audit", "check"]).await.ok();
    let call = Call {
        capability: "transfer".parse().unwrap(),
        door: Door::Check,
        arguments: None,
        is_well_formed: true,
        restricted_to: None,
        credential: None,
        signals: procura_domain::Signals::default(),
    };
    let record = async |unit| agents::record_use(&unit, &stale, call.clone()).await;
    let (_, uses) = store.transact_metered(&tenant, &Origin::system(Protocol::Worker), record).await.unwrap();
    let words = format!("the use at position {} was allowed", uses[0].position);
    admin.cli(&["audit", "check"]).await.failed_saying(&words);
}

#[tokio::test]
async fn an_allowed_use_after_any_revocation_is_found() {
    for ending in ["agent", "host", "grant", "user"] {
        let server = TestServer::start(BANK, AUTHENTICATED).await;
        let admin = server.admin().await;
        let person = admin.member("member").await;
        let agent = super::erasure::agent_of(&person, "Helper").await;
        let end = async {
            match ending {
                "agent" => admin.post(&format!("/agents/{}/revoke", agent.id), json!({})).await,
                "host" => admin.post(&format!("/hosts/{}/revoke", agent.host_id()), json!({})).await,
                "grant" => admin.delete(&format!("/agents/{}/grants/transfer", agent.id)).await,
                _ => admin.patch(&format!("/v1/users/{}", person.id), json!({ "disabled": true })).await,
            }
        };
        check_after_stale_use(&server, &admin, &agent, end).await;
    }
}
