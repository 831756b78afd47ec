//! `procura admin rotate-master-key`.

use std::sync::Arc;

use nix::sys::signal::Signal;
use procura_domain::TenantId;
use procura_store::MasterKey;

use crate::support::*;

const ROTATE: [&str; 2] = ["admin", "rotate-master-key"];

async fn rotate(installation: &Installation, new: &MasterKey) -> Finished {
    finish(installation.command(&ROTATE).env("PROCURA_NEW_MASTER_KEY", new.reveal())).await
}

async fn rotated(server: TestServer, flags: &[&str]) -> TestServer {
    let (base, new) = (server.base.clone(), MasterKey::generate());
    let mut installation = server.stop().await;
    assert!(rotate(&installation, &new).await.ok().starts_with("Encrypted "));
    assert!(rotate(&installation, &new).await.ok().contains("already"));
    let with_old_key = TestServer::try_start(installation.clone(), BANK, flags).await;
    assert!(with_old_key.err().unwrap().to_string().contains("another master key"));
    Arc::get_mut(&mut installation).unwrap().master_key = new;
    TestServer::try_start(installation, BANK, &[&["--public-url", &base], flags].concat()).await.unwrap()
}

async fn audit_key(api: &Api) -> String {
    let reply = api.get("/audit/key").await;
    assert_eq!(reply.status, 200);
    reply.text
}

#[tokio::test]
async fn grants_and_keys_outlast_two_rotations_and_what_the_old_key_could_forge_does_not() {
    let mut server = TestServer::bank().await;
    let agent = server.autonomous(json!(["echo"])).await;
    let client = server.oauth_client(json!({})).await;
    let (mut tokens, verifier) = (client.tokens(json!({})).await, audit_key(&server).await);
    let hashes = |server: &TestServer| {
        let key = server.store().master_key();
        (key.keyed_hash("a digest", b"x"), key.derive_secret("a code", b"x"))
    };
    for _ in 0..2 {
        let before = hashes(&server);
        server.echo_with(&tokens["access_token"]).await.ok();
        server = rotated(server, &[]).await;

        assert!(hashes(&server).0 == before.0 && hashes(&server).1 != before.1);
        assert_eq!(audit_key(&server).await, verifier);
        agent.through(&server).echo().await.ok();
        server.echo_with(&tokens["access_token"]).await.refused(401, "invalid_token");
        tokens = client.through(&server).refresh(&tokens, json!({})).await.ok();
    }
    server.cli(&["audit", "check"]).await.ok();
}

#[tokio::test]
async fn passwords_and_a_vault_of_several_pages_open_after_a_rotation() {
    let server = TestServer::start(BANK, AUTHENTICATED).await;
    let (admin, tenant) = (server.admin().await, TenantId::main());
    for number in 0..1100 {
        server.store().put_secret(&tenant, &format!("s{number}"), &[number as u8], None).await.unwrap();
    }
    server.store().take_turn(&tenant, "a turn", procura_domain::Seconds(60)).await.unwrap().unwrap();
    let server = rotated(server, AUTHENTICATED).await;

    for number in 0..1100 {
        let secret = server.store().secret(&tenant, &format!("s{number}")).await.unwrap();
        assert_eq!(secret, Some(vec![number as u8]));
    }
    let api = server.with_token(admin.api.token.as_ref().unwrap());
    Person { api, ..admin }.sign_in_again().await.get("/agents").await.ok();
}

#[tokio::test]
async fn a_rotation_that_cannot_be_whole_changes_nothing() {
    let (server, new) = (TestServer::bank().await, MasterKey::generate());
    let verifier = audit_key(&server).await;
    rotate(&server.installation, &new).await.failed_saying("stop every replica");
    let damage = "INSERT INTO vault VALUES ('zz/damaged', 'no ciphertext of ours')";
    sqlx::query(damage).execute(server.store().pool()).await.unwrap();
    let installation = server.stop().await;

    finish(&mut installation.command(&ROTATE)).await.failed_saying("give the new key");
    rotate(&installation, &installation.master_key).await.failed_saying("the same as the current one");
    let mut command = installation.command(&ROTATE);
    command.env("PROCURA_NEW_MASTER_KEY", "short");
    finish(&mut command).await.failed_saying("32 bytes");
    command
        .env("PROCURA_NEW_MASTER_KEY", new.reveal())
        .env("PROCURA_MASTER_KEY", MasterKey::generate().reveal());
    finish(&mut command).await.failed_saying("another master key");
    rotate(&installation, &new).await.failed_saying("zz/damaged does not open");

    assert_eq!(audit_key(&TestServer::try_start(installation, BANK, &[]).await.unwrap()).await, verifier);
}

#[tokio::test]
async fn a_key_file_is_replaced_and_the_old_key_kept_even_if_the_first_try_was_cut_short() {
    let installation = Installation::new().await;
    let (folder, data) = (installation.folder.path(), installation.data_dir());
    let command = |args: &[&str]| {
        let mut command = installation.command(args);
        command.env_remove("PROCURA_MASTER_KEY");
        command
    };
    let server = Process::serve(command(&["serve"]), folder).await;
    let (verifier, old) = (audit_key(&server.api).await, std::fs::read(data.join("master.key")).unwrap());
    finish(&mut command(&ROTATE)).await.failed_saying("stop every replica");
    assert!(!data.join("master.key.next").exists());
    server.end(Signal::SIGTERM).await;
    std::fs::rename(data.join("master.key"), folder.join("elsewhere")).unwrap();
    std::os::unix::fs::symlink(folder.join("elsewhere"), data.join("master.key")).unwrap();
    finish(&mut command(&ROTATE)).await.failed_saying("is a link");
    std::fs::rename(folder.join("elsewhere"), data.join("master.key")).unwrap();
    let held = std::fs::File::open(data.join("master.key")).unwrap();
    held.lock().unwrap();
    finish(&mut command(&ROTATE)).await.failed_saying("another rotation is under way");
    held.unlock().unwrap();
    let mut mixed = command(&ROTATE);
    mixed.env("PROCURA_NEW_MASTER_KEY", MasterKey::generate().reveal());
    finish(&mut mixed).await.failed_saying("a key file needs neither");

    assert!(finish(&mut command(&ROTATE)).await.ok().starts_with("Encrypted "));
    // As a crash just after the commit would leave the folder.
    std::fs::rename(data.join("master.key"), data.join("master.key.next")).unwrap();
    std::fs::write(data.join("master.key"), &old).unwrap();
    let said = finish(&mut command(&ROTATE)).await.ok();
    assert!(said.contains("already"), "{said}");

    let retired = said.split_once("The old one is in ").unwrap().1.split_once(';').unwrap().0;
    assert_eq!(std::fs::read(retired).unwrap(), old);
    assert_ne!(std::fs::read(data.join("master.key")).unwrap(), old);
    assert_eq!(audit_key(&Process::serve(command(&["serve"]), folder).await.api).await, verifier);
}

#[tokio::test]
async fn a_replica_that_was_cut_off_during_a_rotation_serves_nothing_afterwards() {
    let installation = Installation::new().await;
    let replica = Process::serve(installation.command(&["serve"]), installation.folder.path()).await;
    replica.api.post("/v1/tenants", json!({ "slug": "before", "name": "A tenant" })).await.ok();
    replica.signal(Signal::SIGSTOP);
    let database = installation.database_url.rsplit('/').next().unwrap();
    let cut = format!("SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = '{database}'");
    administer(&cut).await.unwrap();
    rotate(&installation, &MasterKey::generate()).await.ok();
    replica.signal(Signal::SIGCONT);

    let (write, ready) = tokio::join!(
        replica.api.post("/v1/tenants", json!({ "slug": "after", "name": "A tenant" })),
        send(replica.api.at_base(reqwest::Method::GET, "/readyz"))
    );
    assert_eq!((write.status, ready.status), (503, 503));
    assert!(replica.log().contains("the master key has been rotated"));
}
