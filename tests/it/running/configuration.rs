use procura::config::Config;
use procura_store::MasterKey;

use crate::support::*;

#[tokio::test]
async fn a_change_to_the_file_is_an_event_and_no_change_is_none() {
    let extra = "[[tenants.default.capabilities]]\nname = \"extra\"\ndescription = \"\"\nlimits = { daily_amount = 0.1 }";
    let server = TestServer::start(&format!("{BANK}\n{extra}"), &[]).await;
    server.post("/capabilities", json!({ "items": [{ "name": "by_hand", "description": "" }] })).await.ok();
    let head = server.store().head().await.unwrap();
    let server = server.restart(&format!("{BANK}\n{extra}"), &[]).await;
    assert_eq!(server.store().head().await.unwrap(), head);

    let server = server.restart(&BANK.replace("\"Move money\"\n", "\"Pay\"\n"), &[]).await;
    assert_eq!(
        server.event_types("").await.iter().rev().take(2).collect::<Vec<_>>(),
        ["capability.defined", "capability.removed"]
    );
    assert_eq!(server.store().head().await.unwrap(), head + 2);
    server.get("/capabilities/by_hand").await.ok();
}

#[tokio::test]
async fn a_mistake_in_the_file_is_named_and_changes_nothing() {
    for (text, named) in [
        ("colour = 1", "line 1: unknown field `colour`"),
        ("[rate_limits]\nper_agnet = 1", "line 2: unknown field `per_agnet`"),
        ("[tenants.a]\nopen = []", "unknown field `open`"),
        ("[tenants.a.lifetimes]\nsession = 1", "unknown field `session`"),
        ("[[tenants.a.capabilities]]\nname = \"x\"\ndescription = \"\"\nlimit = 1", "unknown field `limit`"),
        (
            "[[tenants.a.capabilities]]\nname = \"x\"\ndescription = \"\"\nconstraints = { n = { lt = 1 } }",
            "operators: lt",
        ),
        ("[tenants.Acme]", "lower-case"),
        ("[tenants.a]\nname = “A”", "curly quote"),
    ] {
        let problem = Config::parse(text).err().unwrap().to_string();
        assert!(problem.contains(named), "{problem}");
    }
    assert!(
        !Config::parse("[mail]\nsmtp_url = \"smtps://u:hunter2@host")
            .err()
            .unwrap()
            .to_string()
            .contains("hunter2")
    );

    let installation = Installation::new().await;
    let dangling = format!("{BANK}\n[tenants.zeta]\nopen_capabilities = [\"missing\"]");
    let problem =
        format!("{:#}", TestServer::try_start(installation.clone(), &dangling, &[]).await.err().unwrap());
    assert!(problem.contains("tenants.zeta") && problem.contains("missing"), "{problem}");
    assert_eq!(
        TestServer::try_start(installation, "", &[]).await.unwrap().items("/v1/tenants").await.len(),
        1
    );
}

#[test]
fn the_file_is_read_as_people_save_it() {
    let (folder, windows) = (tempfile::tempdir().unwrap(), format!("\u{feff}{}", BANK.replace('\n', "\r\n")));
    let utf16 = |order: fn(u16) -> [u8; 2]| windows.encode_utf16().flat_map(order).collect();
    for bytes in [windows.clone().into_bytes(), utf16(u16::to_le_bytes), utf16(u16::to_be_bytes)] {
        let path = folder.path().join("procura.toml");
        std::fs::write(&path, bytes).unwrap();
        assert_eq!(Config::read(&path).unwrap().tenants.len(), 2);
    }
}

#[tokio::test]
async fn a_replica_with_another_master_key_refuses_to_start() {
    let server = TestServer::bank().await;
    let mut serve = server.installation.command(&["serve", "--listen", "127.0.0.1:0"]);
    finish(serve.env("PROCURA_MASTER_KEY", MasterKey::generate().reveal()))
        .await
        .failed_saying("another master key");
    finish(serve.env("PROCURA_MASTER_KEY", "short")).await.failed_saying("32 bytes in base64");
}
