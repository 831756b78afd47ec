//! The official server, `@better-auth/agent-auth`, on a database of its own.

use std::net::TcpListener;
use std::process::Stdio;
use std::time::Duration;

use serde_json::{Value, json};
use sqlx::{Connection, Executor, PgConnection};
use tokio::net::TcpStream;
use tokio::process::{Child, Command};

use super::http;

const LAUNCHER: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../scripts/benchmark/peer-server.mjs");
const START_TIMEOUT: Duration = Duration::from_secs(120);

pub struct Official {
    pub origin: String,
    server: Child,
    admin: PgConnection,
    database: String,
}

impl Official {
    pub async fn start() -> Self {
        let admin_url = std::env::var("PROCURA_TEST_DATABASE_URL").expect("run the tests with scripts/test");
        let mut admin = PgConnection::connect(&admin_url).await.unwrap();
        let database = format!("official_{}", uuid::Uuid::new_v4().simple());
        admin.execute(format!("CREATE DATABASE {database}").as_str()).await.unwrap();
        let mut database_url = url::Url::parse(&admin_url).unwrap();
        database_url.set_path(&database);

        let address = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap();
        let log = tempfile::NamedTempFile::new().unwrap();
        let mut server = Command::new("node")
            .arg(LAUNCHER)
            .env("PORT", address.port().to_string())
            .env("DATABASE_URL", database_url.as_str())
            .stdin(Stdio::null())
            .stderr(log.reopen().unwrap())
            .kill_on_drop(true)
            .spawn()
            .expect("node is needed");
        let listening = async {
            while TcpStream::connect(address).await.is_err() {
                assert!(server.try_wait().unwrap().is_none(), "{}", std::fs::read_to_string(&log).unwrap());
                tokio::time::sleep(Duration::from_millis(100)).await;
            }
        };
        tokio::time::timeout(START_TIMEOUT, listening).await.expect("the official server did not start");
        Self { origin: format!("http://{address}"), server, admin, database }
    }

    pub async fn sign_up(&self) -> User {
        let visitor = User { origin: self.origin.clone(), cookie: String::new() };
        let form = json!({ "email": "ada@example.test", "password": "only for this test", "name": "Ada" });
        let reply = visitor.send("/sign-up/email", form).await;
        let cookie = reply.headers()["set-cookie"].to_str().unwrap().split(';').next().unwrap().into();
        User { cookie, ..visitor }
    }

    pub async fn stop(mut self) {
        self.server.kill().await.unwrap();
        self.admin.execute(format!("DROP DATABASE {} WITH (FORCE)", self.database).as_str()).await.unwrap();
    }
}

/// A person who is signed in to the official server.
pub struct User {
    origin: String,
    cookie: String,
}

impl User {
    pub async fn post(&self, path: &str, body: Value) -> Value {
        self.send(path, body).await.json().await.unwrap()
    }

    async fn send(&self, path: &str, body: Value) -> reqwest::Response {
        let request = http().post(format!("{}/api/auth{path}", self.origin));
        let request = request.header("origin", &self.origin).header("cookie", &self.cookie).json(&body);
        request.send().await.unwrap().error_for_status().unwrap()
    }
}
