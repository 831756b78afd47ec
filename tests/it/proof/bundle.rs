use super::*;

#[tokio::test]
async fn a_bundle_holds_its_own_tenant_s_events_up_to_its_own_export() {
    let (server, _) = with_history().await;
    let other = server.in_tenant("acme").autonomous(json!(["echo"])).await;
    let bundle = Bundle::export(&server).await;
    assert!(bundle.verify().await.ok().contains("0 erased"));

    let entries: Vec<Value> =
        bundle.lines("entries.jsonl").iter().map(|line| line.parse().unwrap()).collect();
    let positions =
        |events: &[Value]| events.iter().map(|event| event["position"].clone()).collect::<Vec<_>>();
    assert_eq!(positions(&entries), positions(&server.items("/audit").await));
    assert_eq!(entries.last().unwrap()["data"]["format"], "bundle");
    assert!(!bundle.text("entries.jsonl").contains(&other.id));
    assert!(
        !bundle.text("entries.jsonl").contains("Finished")
            && bundle.text("personal.jsonl").contains("Finished")
    );
    assert_eq!(fs::read_dir(bundle.dir()).unwrap().count(), 3);
}

#[tokio::test]
async fn verify_names_each_kind_of_tampering() {
    let bundle = Bundle::export(&with_history().await.0.api).await;
    let replace = |from: &'static str, to: &'static str| {
        move |lines: &mut Vec<String>| lines.iter_mut().for_each(|line| *line = line.replace(from, to))
    };
    let entries = "entries.jsonl";
    bundle.verify_changed(entries, replace("usage.allowed", "usage.denied")).await.failed_saying("edited");
    bundle.verify_changed(entries, |lines| drop(lines.remove(4))).await.failed_saying("removed");
    bundle.verify_changed(entries, |lines| lines.swap(4, 5)).await.failed_saying("reordered");
    bundle.verify_changed(entries, |lines| lines.insert(4, lines[4].clone())).await.failed_saying("added");
    bundle.verify_changed(entries, |lines| lines.truncate(6)).await.failed_saying("cut off");
    bundle.verify_changed("personal.jsonl", replace("Finished", "Paused")).await.failed_saying("was changed");
    bundle.verify_changed("personal.jsonl", |lines| drop(lines.remove(1))).await.failed_saying("no erasure");
    bundle.verify_changed("checkpoint", |lines| lines[1] = "6".into()).await.failed_saying("signature");
    bundle.verify_changed("checkpoint", Vec::clear).await.failed_saying("not a signed checkpoint");
    bundle.verify().await.ok();
    fs::remove_file(bundle.file("personal.jsonl")).unwrap();
    bundle.verify().await.failed_saying("personal.jsonl");
}

#[tokio::test]
async fn another_tenant_s_key_or_checkpoint_does_not_verify() {
    let server = TestServer::bank().await;
    let (mut bundle, other) =
        (Bundle::export(&server).await, Bundle::export(&server.in_tenant("acme")).await);
    bundle.verify_since(&other).await.failed_saying("another log");
    for (key, words) in
        [(other.key.as_str(), "the key is wrong"), ("nonsense", "verifier key"), ("", "verifier key")]
    {
        bundle.key = key.to_owned();
        let finished = bundle.verify().await;
        assert_eq!(finished.code, Some(1));
        finished.failed_saying(words);
    }
}

#[tokio::test]
async fn a_history_that_was_rewritten_and_sealed_again_fails_against_an_earlier_checkpoint() {
    let (server, _) = with_history().await;
    let earlier = Bundle::export(&server).await;
    Bundle::export(&server).await.verify_since(&earlier).await.ok();
    tamper(
        &server,
        "UPDATE checkpoints SET position = 0 WHERE worker = 'sealer'; TRUNCATE audit_tiles, audit_checkpoints;
         UPDATE events SET payload = replace(payload::text, 'gateway', 'check')::json WHERE event_type = 'usage.allowed'",
    )
    .await;
    let later = Bundle::export(&server).await;
    later.verify().await.ok();
    later.verify_since(&earlier).await.failed_saying("history was rewritten");
    let since = earlier.file("checkpoint");
    server
        .cli(&["audit", "check", "--since", since.to_str().unwrap()])
        .await
        .failed_saying("history was rewritten");
}

#[tokio::test]
async fn rotation_keeps_old_checkpoints_verifiable() {
    let (server, _) = with_history().await;
    let old = Bundle::export(&server).await;
    server.advance(120);
    let key = server.cli(&["audit", "rotate-key"]).await.ok();
    let mut new = Bundle::export(&server).await;
    assert_eq!(get_text(&server, "/audit/keys").await, format!("{key}{}\n", old.key));
    old.verify().await.ok();
    new.verify_since(&old).await.ok();
    server.cli(&["audit", "check", "--key", &key]).await.ok();
    server.cli(&["audit", "check", "--key", &old.key]).await.failed_saying("rotated");
    new.key = old.key;
    new.verify().await.failed_saying("rotated");
}

#[tokio::test]
async fn a_receipt_verifies_offline() {
    let (server, _) = with_history().await;
    let position = server.items("/audit?type=agent.revoked").await[0]["position"].to_string();
    let receipt = server.cli(&["audit", "receipt", &position]).await.ok();
    let (key, file) =
        (server.cli(&["audit", "key"]).await.ok(), server.installation.folder.path().join("receipt"));
    let verify = async |text: &str| {
        fs::write(&file, text).unwrap();
        finish(&mut procura(&["audit", "verify", file.to_str().unwrap(), "--key", &key])).await
    };
    assert!(verify(&receipt).await.ok().contains(r#""type":"agent.revoked""#));
    verify(&receipt.replace("extra eyJw", "extra eyJx")).await.failed_saying("was edited");
    verify("hello").await.failed_saying("not a receipt");
}

#[tokio::test]
async fn an_export_does_not_replace_a_bundle_unasked() {
    let server = TestServer::bank().await;
    let bundle = Bundle::export(&server).await;
    let before = bundle.text("checkpoint");
    server.cli(&["audit", "export", "--out", bundle.dir()]).await.failed_saying("already holds a bundle");
    assert_eq!(bundle.text("checkpoint"), before);
    server.cli(&["audit", "export", "--out", bundle.dir(), "--force"]).await.ok();
    assert_eq!(size_of_tree(&bundle.text("checkpoint")), size_of_tree(&before) + 1);
}

#[tokio::test]
async fn an_export_that_is_cut_short_leaves_nothing() {
    let route = axum::routing::post(async || "{\"size\":2}\n{\"entry\":{\"position\":1,\"entry\":{}}}\n");
    let url = mock(axum::Router::new().route("/v1/tenants/default/audit/bundle", route)).await;
    let folder = tempfile::tempdir().unwrap();
    let mut export = procura(&["audit", "export", "--url", &url, "--out", folder.path().to_str().unwrap()]);
    finish(&mut export).await.failed_saying("cut short");
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 0);
}
