use super::*;

#[tokio::test]
async fn the_sealer_seals_unasked() {
    let (server, _) = with_history().await;
    let (store, events) = (server.store(), server.items("/audit").await.len() as u64);
    let sealed = || async {
        (store.last_sealed(&TenantId::main()).await.unwrap().checkpoint.head().size == events).then_some(())
    };
    eventually("a checkpoint", sealed).await;
}

#[tokio::test]
async fn a_checkpoint_covers_all_before_it_on_any_replica_even_without_workers() {
    let first = TestServer::start(BANK, &["--role", "api"]).await;
    let second = first.replica(BANK, &["--role", "api"]).await;
    let agent = first.autonomous(json!(["echo"])).await;
    let before = size_of_tree(&get_text(&first, "/audit/checkpoint").await);
    fill(&first, &agent, 700, "Filler").await;
    let asking =
        (0..40).map(|n| get_text(if n % 2 == 0 { &first.api } else { &second.api }, "/audit/checkpoint"));
    let checkpoints = futures_util::future::join_all(asking).await;
    assert_eq!(size_of_tree(&checkpoints[0]), before + 700);
    assert!(checkpoints.iter().all(|checkpoint| *checkpoint == checkpoints[0]));
}

#[tokio::test]
async fn proofs_outside_the_tree_are_refused() {
    let (server, _) = with_history().await;
    let size = size_of_tree(&get_text(&server, "/audit/checkpoint").await);
    for (query, words) in [
        (format!("inclusion?index={size}&size={size}"), "less than size"),
        (format!("inclusion?index=0&size={}", u64::MAX), "size is at most"),
        (format!("consistency?old_size=0&size={size}"), "from 1 to size"),
        ("consistency?old_size=3&size=2".to_owned(), "from 1 to size"),
        ("inclusion?index=-1&size=2".to_owned(), "index"),
    ] {
        server.get(&format!("/audit/{query}")).await.refused(400, "invalid_request").saying(words);
    }
    let of_acme = server.in_tenant("acme").items("/audit").await[0]["position"].to_string();
    for position in [of_acme.as_str(), "999999", "x"] {
        server.get(&format!("/audit/events/{position}/receipt")).await.refused(404, "not_found");
    }
    server.in_tenant("nobody").get("/audit/key").await.refused(404, "not_found");
}

#[tokio::test]
async fn an_auditor_exports_their_tenant_and_no_more() {
    let server = TestServer::start(BANK, AUTHENTICATED).await;
    let admin = server.admin().await;
    let (auditor, member) = (admin.service("auditor").await, admin.member("member").await);
    Bundle::export(&auditor).await.verify().await.ok();
    assert!(!auditor.cli(&["audit", "check"]).await.ok().contains("_instance"));
    for (api, path) in [
        (&auditor, "/audit/key/rotate"),
        (&auditor.in_tenant("acme"), "/audit/bundle"),
        (&auditor.in_tenant("_instance"), "/audit/bundle"),
        (&member.api, "/audit/bundle"),
    ] {
        api.post(path, json!({})).await.refused(403, "missing_permission");
    }
    member.get("/audit/events/1/receipt").await.refused(403, "missing_permission");
    server.get("/audit/checkpoint").await.refused(401, "authentication_required");
}
