//! The master key on its owner's machine, without any server.

use std::collections::BTreeSet;
use std::fs;
use std::os::unix::fs::PermissionsExt;

use super::shell::{PASSPHRASE, Shell};
use super::*;

#[tokio::test]
async fn without_a_keychain_the_key_is_encrypted_in_a_private_file() {
    let (shell, known) = (Shell::without_keychain(), known_answers());
    shell.run("show").await.failed_saying("no identity");
    finish(shell.command("create").env_remove(PASSPHRASE)).await.failed_saying(PASSPHRASE);
    finish(shell.command("create").env(PASSPHRASE, "short")).await.failed_saying("12 characters");
    shell.run("create --store keychain").await.failed_saying("no keychain");

    shell.fed("restore", &text(&known["master"]["bip39_phrase"])).await.ok();
    assert_eq!(shell.json("show").await["kept_in"], "file");
    assert_eq!(shell.json("add helper").await["address"], known["agents"][0]["address"]);
    finish(shell.command("key mint").env(PASSPHRASE, "wrong horse battery"))
        .await
        .failed_saying("passphrase is wrong");
    assert_eq!(
        fs::metadata(shell.path("procura/identity/identity.json")).unwrap().permissions().mode() & 0o777,
        0o600
    );
    for private in [&known["master"]["private_key_hex"], &known["agents"][0]["private_key_hex"]] {
        let record = shell.record();
        assert!(!record.contains(&text(private)) && !record.contains(&encode(*secret(private).reveal())));
    }
}

#[tokio::test]
async fn a_keychain_gets_the_key_on_stdin_and_it_is_overwritten_only_when_asked() {
    for program in ["secret-tool", "security"] {
        let shell = Shell::with_keychain(program);
        let created = shell.json("create").await;
        let (kept, code) = (shell.keychain_entries().remove(0), text(&created["recovery_code"]));
        assert_eq!(
            (json!(secret(&json!(kept)).address()), &created["kept_in"]),
            (created["master"].clone(), &json!("keychain"))
        );
        assert_eq!((text(&created["phrase"]).split(' ').count(), code.len()), (24, 27));
        let elsewhere = shell.record() + &fs::read_to_string(shell.path("arguments")).unwrap();
        assert!(
            [&kept, &code, &text(&created["phrase"])]
                .iter()
                .all(|secret| !elsewhere.contains(secret.as_str()))
        );

        shell.run("create").await.failed_saying("--replace");
        shell.run("reset").await.failed_saying("--yes");
        assert_eq!(shell.keychain_entries(), [kept]);
        assert_ne!(shell.json("create --replace").await["master"], created["master"]);
        assert_eq!(shell.keychain_entries().len(), 1);
        shell.ok("reset --yes").await;
        assert!(shell.keychain_entries().is_empty());

        fs::write(shell.path("locked"), "").unwrap();
        assert_eq!(shell.json("create").await["kept_in"], "file");
    }
}

#[tokio::test]
async fn a_phrase_is_read_in_any_case_and_spacing_and_its_mistakes_are_named() {
    let (shell, known) = (Shell::with_keychain("secret-tool"), known_answers());
    let phrase = text(&known["master"]["bip39_phrase"]);
    shell.fed("restore", &phrase.replace("category", "catgory")).await.failed_saying("word 3, \"catgory\"");
    shell.fed("restore", &phrase.replace("kiwi journey", "journey kiwi")).await.failed_saying("checksum");
    shell.fed("restore", &phrase.replace("kiwi ", "")).await.failed_saying("has 23");
    let numbered: Vec<_> = phrase
        .to_uppercase()
        .split(' ')
        .zip(1..)
        .map(|(word, number)| format!(" {number}.\t{word}"))
        .collect();
    shell.fed("restore", &numbered.join("\r\n")).await.ok();
    assert_eq!(shell.json("show").await["master"], known["master"]["address"]);

    let unrelated = Shell::with_keychain("secret-tool").json("create").await;
    shell.fed("restore", &text(&unrelated["phrase"])).await.failed_saying("--force");
    assert_eq!(shell.json("show").await["master"], known["master"]["address"]);
    shell.fed("restore --force", &text(&unrelated["phrase"])).await.ok();
    assert_eq!(shell.json("show").await["master"], unrelated["master"]);
}

#[tokio::test]
async fn drift_is_found_and_then_recovered_from_or_repaired() {
    let shell = Shell::with_keychain("secret-tool");
    let phrase = text(&shell.json("create").await["phrase"]);
    shell.ok("add helper").await;
    shell.ok("key mint --agent helper").await;
    let nonce = text(&shell.json("key mint").await["claims"]["nonce"]);
    shell.ok("health").await;

    shell.ok("create --replace").await;
    let report = shell.run("health").await;
    assert!(["restore", "repair", "reset"].iter().all(|way| report.out.contains(way)), "{}", report.out);
    report.failed_saying("1 agent address(es) and 2 access key(s)");
    shell.run("key mint --agent helper").await.failed_saying("another master key");
    shell.run(&format!("key revoke {nonce}")).await.failed_saying("earlier master");
    shell.fed("restore", &phrase).await.ok();
    shell.ok("health").await;

    shell.ok("create --replace").await;
    let of_new_master = text(&shell.json("key mint").await["claims"]["nonce"]);
    shell.fed("restore", &phrase).await.failed_saying("--force");
    shell.ok(&format!("key revoke {of_new_master}")).await;
    shell.ok("repair").await;
    shell.ok("health").await;
    assert_eq!(shell.json("show").await["agents"][0]["index"], 1);
    assert!(shell.json("key list").await.as_array().unwrap().iter().all(|key| key["status"] == "revoked"));
}

#[tokio::test]
async fn no_index_or_counter_is_used_twice_and_keys_last_as_asked() {
    let shell = Shell::with_keychain("secret-tool");
    shell.ok("create").await;
    for (line, index) in [("add a", 0), ("add a", 0), ("add b", 1), ("rotate a", 2)] {
        assert_eq!(shell.json(line).await["index"], index, "{line}");
    }
    assert_eq!(shell.json("revoke a").await["address"], Value::Null);
    shell.run("key mint --agent a").await.failed_saying("has no address");
    shell.run("key mint --agent c").await.failed_saying("no agent c");
    assert_eq!(shell.json("add a").await["index"], 3);

    let lifetimes = [("30d", Some(30)), ("90d", Some(90)), ("1y", Some(365)), ("never", None)];
    let minting =
        lifetimes.map(async |(expires, _)| shell.json(&format!("key mint --expires {expires}")).await);
    let (minted, mut counters) = (futures_util::future::join_all(minting).await, BTreeSet::new());
    for (made, (_, days)) in minted.iter().zip(lifetimes) {
        let claims = procura_osaurus::AccessKey::verify(&text(&made["key"])).unwrap();
        assert_eq!(claims.exp.map(|end| (end - claims.iat) / 86_400), days);
        assert!(!shell.record().contains(text(&made["key"]).rsplit('.').next().unwrap()));
        counters.insert(claims.cnt);
    }
    assert_eq!(counters, [1, 2, 3, 4].into());
}

#[tokio::test]
async fn a_warning_stands_until_the_phrase_is_typed_back() {
    let shell = Shell::with_keychain("secret-tool");
    let phrase = text(&shell.json("create").await["phrase"]);
    shell
        .fed("confirm-backup", &text(&known_answers()["master"]["bip39_phrase"]))
        .await
        .failed_saying("not of the master");
    assert!(shell.run("show").await.err.contains("backup is not confirmed"));
    shell.fed("confirm-backup", &phrase).await.ok();
    assert_eq!(shell.run("health").await.err, "");
}
