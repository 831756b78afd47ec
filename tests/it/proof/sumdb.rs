//! Go's `x/mod/sumdb` as the verifier.

use super::*;

/// For each case, whether Go accepted it.
pub async fn accepted_by_go(cases: &[Value]) -> Vec<bool> {
    let input = tempfile::NamedTempFile::new().unwrap();
    fs::write(&input, json!(cases).to_string()).unwrap();
    let mut go = tokio::process::Command::new("go");
    go.args(["run", "."]).current_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/clients/sumdb"));
    go.env("GO111MODULE", "off").env("GOPATH", "/usr/share/gocode").stdin(input.reopen().unwrap());
    go.env("GOCACHE", concat!(env!("CARGO_TARGET_TMPDIR"), "/go"));
    finish(&mut go).await.ok().lines().map(|verdict| verdict == "ok").collect()
}

#[tokio::test]
async fn go_accepts_our_checkpoints_and_proofs_and_rejects_them_once_edited() {
    let (server, agent) = with_history().await;
    let mut earlier = vec![get_text(&server, "/audit/checkpoint").await];
    for count in [256 - size_of_tree(&earlier[0]), 1, 300, 2500] {
        fill(&server, &agent, count, "Filler").await;
        earlier.push(get_text(&server, "/audit/checkpoint").await);
    }
    server.post("/audit/key/rotate", json!({})).await.ok();
    server.post(&format!("/agents/{}/erase", agent.id), json!({})).await.ok();
    let bundle = Bundle::export(&server).await;
    let (entries, keys) = (bundle.lines("entries.jsonl"), get_text(&server, "/audit/keys").await);
    let (size, keys) = (entries.len(), keys.lines().collect::<Vec<_>>());
    let case = |fields| merged(json!({ "keys": keys, "checkpoint": bundle.text("checkpoint") }), fields);

    let mut good = vec![case(json!({ "kind": "entries", "entries": entries }))];
    let mut bad = vec![
        case(json!({ "kind": "entries", "entries": entries[1..] })),
        merged(good[0].clone(), json!({ "keys": keys[1..] })),
    ];
    for index in [0, 1, 255, 256, 511, 2048, size - 1] {
        let hashes = &server.get(&format!("/audit/inclusion?index={index}&size={size}")).await.ok()["hashes"];
        let proof =
            case(json!({ "kind": "inclusion", "index": index, "entry": entries[index], "hashes": hashes }));
        bad.push(merged(proof.clone(), json!({ "entry": format!("{} ", entries[index]) })));
        let position = &entries[index].parse::<Value>().unwrap()["position"];
        let receipt = get_text(&server, &format!("/audit/events/{position}/receipt")).await;
        good.extend([proof, case(json!({ "kind": "receipt", "receipt": receipt }))]);
    }
    for (n, old) in earlier.iter().enumerate() {
        let query = format!("/audit/consistency?old_size={}&size={size}", size_of_tree(old));
        let hashes = &server.get(&query).await.ok()["hashes"];
        let proof = case(json!({ "kind": "consistency", "earlier": old, "hashes": hashes }));
        bad.push(merged(proof.clone(), json!({ "earlier": earlier[(n + 1) % earlier.len()] })));
        good.push(proof);
    }
    assert_eq!(accepted_by_go(&good).await, vec![true; good.len()]);
    assert_eq!(accepted_by_go(&bad).await, vec![false; bad.len()]);
}
