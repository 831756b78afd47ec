use std::fs::{self, Permissions};
use std::io::Read;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use nix::sys::signal::{Signal, kill, killpg};
use nix::unistd::Pid;
use sqlx::{Connection, Executor, PgConnection};
use tempfile::TempDir;

use super::account::Account;
use super::postmaster::PidFile;
use super::programs::Sources;
use super::{ClusterError, PrivateCluster};

const SERVER_DATA_DIR: &str = "PROCURA_TEST_CLUSTER_DATA_DIR";

/// Mode 0700, which a borrowed account cannot pass through when the tests run as root.
fn private_folder() -> TempDir {
    tempfile::Builder::new().permissions(Permissions::from_mode(0o700)).tempdir().unwrap()
}

fn mode(path: &Path) -> u32 {
    fs::metadata(path).unwrap().mode() & 0o777
}

fn postmaster_pid(data_dir: &Path) -> Pid {
    PidFile::read(&data_dir.join("postgres/data")).unwrap().pid
}

async fn text(url: &str, query: &str) -> String {
    let mut connection = PgConnection::connect(url).await.unwrap();
    sqlx::query_scalar(query).fetch_one(&mut connection).await.unwrap()
}

async fn write_note(url: &str) {
    let mut connection = PgConnection::connect(url).await.unwrap();
    connection.execute("CREATE TABLE note AS SELECT 'prócura'::text AS body").await.unwrap();
}

async fn assert_note_survived(url: &str) {
    assert_eq!(text(url, "SELECT body FROM note").await, "prócura");
}

async fn eventually<T>(mut attempt: impl AsyncFnMut() -> Option<T>) -> T {
    for _ in 0..2400 {
        if let Some(value) = attempt().await {
            return value;
        }
        tokio::time::sleep(Duration::from_millis(50)).await;
    }
    panic!("gave up waiting");
}

/// Never reaches the network: no repository is registered for this address.
fn without_download(installed: Vec<PathBuf>) -> Sources {
    Sources { installed, download_url: "http://127.0.0.1/postgresql" }
}

async fn start(data_dir: &Path) -> Result<PrivateCluster, ClusterError> {
    PrivateCluster::start_from(data_dir, &without_download(Sources::standard().installed)).await
}

#[tokio::test]
async fn keeps_data_across_restarts_with_durable_settings() {
    let dir = private_folder();
    let cluster = start(dir.path()).await.unwrap();
    write_note(cluster.url()).await;
    assert_eq!(text(cluster.url(), "SELECT current_database()::text").await, "procura");
    for (setting, value) in [("fsync", "on"), ("synchronous_commit", "on"), ("server_encoding", "UTF8")] {
        assert_eq!(text(cluster.url(), &format!("SHOW {setting}")).await, value);
    }
    let (pid, url) = (postmaster_pid(dir.path()), cluster.url().to_owned());
    let _open_connection = PgConnection::connect(&url).await.unwrap();
    cluster.stop().await;
    assert!(kill(pid, None).is_err());
    assert_eq!(PrivateCluster::running_url(dir.path()), None);

    let cluster = start(dir.path()).await.unwrap();
    assert_note_survived(cluster.url()).await;
    cluster.stop().await;
}

#[tokio::test]
async fn is_closed_to_other_users_and_other_servers() {
    let dir = private_folder();
    let cluster = start(dir.path()).await.unwrap();
    assert_eq!(text(cluster.url(), "SHOW listen_addresses").await, "");
    for path in ["", "postgres", "postgres/data", "postgres/data/.s.PGSQL.5432"] {
        assert_eq!(mode(&dir.path().join(path)), 0o700, "{path}");
    }
    if let Account::Borrowed { uid, .. } = Account::choose().unwrap() {
        let usual_group = nix::unistd::User::from_uid(uid.into()).unwrap().unwrap().gid.as_raw();
        let through_proc = format!("/proc/{}/cwd/PG_VERSION", postmaster_pid(dir.path()));
        let read = Command::new("cat").arg(through_proc).uid(uid).gid(usual_group).output().unwrap();
        assert!(!read.status.success(), "another process of the borrowed account read the cluster");
    }

    assert!(matches!(start(dir.path()).await, Err(ClusterError::InUse(_))));
    assert_eq!(PrivateCluster::running_url(dir.path()).as_deref(), Some(cluster.url()));
    assert_eq!(text(cluster.url(), "SELECT 'up'").await, "up");
    cluster.stop().await;
}

#[tokio::test]
async fn accepts_a_long_relative_path_with_odd_characters() {
    let dir = private_folder();
    let to_root: PathBuf = std::env::current_dir().unwrap().iter().skip(1).map(|_| "..").collect();
    let data_dir = to_root.join(dir.path().strip_prefix("/").unwrap()).join("it's 100%, é & long ".repeat(8));
    let moved = data_dir.clone();
    let cluster = tokio::spawn(async move { start(&moved).await }).await.unwrap().unwrap();
    write_note(cluster.url()).await;
    assert_note_survived(&PrivateCluster::running_url(&data_dir).unwrap()).await;
    cluster.stop().await;
}

#[tokio::test]
async fn starts_afresh_after_an_interrupted_initdb() {
    let dir = private_folder();
    let data_dir = dir.path().join("my data");
    fs::create_dir_all(data_dir.join("postgres/data.new/base")).unwrap();
    fs::write(data_dir.join("postgres/data.new/PG_VERSION"), "15\n").unwrap();
    let cluster = start(&data_dir).await.unwrap();
    assert_eq!(text(cluster.url(), "SELECT 'up'").await, "up");
    assert_eq!(mode(&data_dir.join("postgres")), 0o700);
    cluster.stop().await;
}

#[tokio::test]
async fn starts_from_a_copy_that_lost_its_owner_and_modes() {
    let (original, copy) = (private_folder(), private_folder());
    let cluster = start(original.path()).await.unwrap();
    write_note(cluster.url()).await;
    cluster.stop().await;
    let copied = Command::new("cp").arg("-R").arg(original.path().join("postgres")).arg(copy.path()).status();
    assert!(copied.unwrap().success());
    for folder in ["postgres", "postgres/data"] {
        fs::set_permissions(copy.path().join(folder), Permissions::from_mode(0o755)).unwrap();
    }

    let cluster = start(copy.path()).await.unwrap();
    assert_note_survived(cluster.url()).await;
    assert_eq!(mode(&copy.path().join("postgres")), 0o700);
    cluster.stop().await;
}

#[tokio::test]
async fn restarts_postgresql_when_it_is_killed() {
    let dir = private_folder();
    let cluster = start(dir.path()).await.unwrap();
    write_note(cluster.url()).await;
    let killed = postmaster_pid(dir.path());
    kill(killed, Signal::SIGKILL).unwrap();
    eventually(async || kill(killed, None).err()).await;
    eventually(async || PgConnection::connect(cluster.url()).await.ok()).await;
    assert_note_survived(cluster.url()).await;
    cluster.stop().await;
}

/// Runs the test below in a process of its own, where it plays a server until its input closes.
async fn spawn_server(data_dir: &Path) -> (Child, String) {
    let server = Command::new(std::env::current_exe().unwrap())
        .args(["--exact", "cluster::tests::recovers_after_the_server_is_killed"])
        .env(SERVER_DATA_DIR, data_dir)
        .process_group(0)
        .stdin(Stdio::piped())
        .stdout(Stdio::null())
        .spawn();
    (server.unwrap(), eventually(async || PrivateCluster::running_url(data_dir)).await)
}

/// Signals the whole process group, as a terminal does.
fn kill_server(mut server: Child) {
    killpg(Pid::from_raw(server.id().try_into().unwrap()), Signal::SIGKILL).unwrap();
    server.wait().unwrap();
}

#[tokio::test]
async fn recovers_after_the_server_is_killed() {
    if let Some(data_dir) = std::env::var_os(SERVER_DATA_DIR) {
        let cluster = start(Path::new(&data_dir)).await.unwrap();
        std::io::stdin().read_to_end(&mut Vec::new()).unwrap();
        return cluster.stop().await;
    }
    let dir = private_folder();
    let (server, url) = spawn_server(dir.path()).await;
    let orphan = postmaster_pid(dir.path());
    kill_server(server);
    // PostgreSQL is outside the server's process group, so it is still up.
    write_note(&url).await;
    assert_eq!(PrivateCluster::running_url(dir.path()), None);

    let (server, url) = spawn_server(dir.path()).await;
    assert_note_survived(&url).await;
    let second = postmaster_pid(dir.path());
    assert_ne!(second, orphan);

    // Now both die, and a living process has the postmaster's id, as after a reboot.
    kill_server(server);
    kill(second, Signal::SIGKILL).unwrap();
    let account = Account::choose().unwrap();
    let mut bystander = account.command(Path::new("sleep")).arg("300").kill_on_drop(true).spawn().unwrap();
    let pid_file = dir.path().join("postgres/data/postmaster.pid");
    let stale = fs::read_to_string(&pid_file).unwrap();
    fs::write(&pid_file, stale.replacen(&second.to_string(), &bystander.id().unwrap().to_string(), 1))
        .unwrap();

    let cluster = start(dir.path()).await.unwrap();
    assert_note_survived(cluster.url()).await;
    assert!(bystander.try_wait().unwrap().is_none());
    cluster.stop().await;
}

#[tokio::test]
async fn reports_why_postgresql_did_not_start() {
    let dir = private_folder();
    start(dir.path()).await.unwrap().stop().await;
    fs::write(dir.path().join("postgres/data/postgresql.auto.conf"), "no_such_setting = 1\n").unwrap();
    let error = start(dir.path()).await.unwrap_err().to_string();
    assert!(error.contains("no_such_setting"), "{error}");
}

#[tokio::test]
async fn names_the_install_command_for_the_version_that_wrote_the_data() {
    let dir = private_folder();
    fs::create_dir_all(dir.path().join("postgres/data")).unwrap();
    fs::write(dir.path().join("postgres/data/PG_VERSION"), "99\n").unwrap();
    let error = start(dir.path()).await.unwrap_err().to_string();
    assert!(error.starts_with("PostgreSQL 99, which wrote"), "{error}");
    assert!(error.contains("could not be downloaded") && error.contains(" install postgresql"), "{error}");
}

#[tokio::test]
async fn leaves_a_damaged_cluster_untouched() {
    let dir = private_folder();
    let table = dir.path().join("postgres/data/base");
    fs::create_dir_all(&table).unwrap();
    assert!(matches!(start(dir.path()).await, Err(ClusterError::Damaged(_))));
    assert!(table.exists());
}
