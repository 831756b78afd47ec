pub mod mock;
pub mod official;
mod token;

use procura_client::{AgentId, Arguments, Client, Config, Error, Mode, Outcome, Registration, Result};
use serde_json::{Value, json};
use tempfile::TempDir;

pub use mock::{Mock, Reply};
pub use token::Token;

pub const WELL_KNOWN: &str = "/.well-known/agent-configuration";
pub const REGISTER: &str = "/agent/register";
pub const STATUS: &str = "/agent/status";
pub const LIST: &str = "/capability/list";
pub const DESCRIBE: &str = "/capability/describe";
pub const EXECUTE: &str = "/capability/execute";

/// A client with an empty home folder, and a provider that grants `echo` to `agt_1`.
pub struct Scene {
    pub mock: Mock,
    pub client: Client,
    pub home: TempDir,
    pub agent: AgentId,
}

impl Scene {
    pub async fn new() -> Self {
        let home = TempDir::new().unwrap();
        let client = Client::new(Config::new(home.path())).unwrap();
        Self { mock: provider().await, client, home, agent: "agt_1".into() }
    }

    pub async fn connected() -> Self {
        let scene = Self::new().await;
        scene.connect().await.unwrap();
        scene
    }

    /// Replaces the client with a new one on the same home folder.
    pub fn restart(&mut self, change: impl FnOnce(&mut Config)) {
        let mut config = Config::new(self.home.path());
        change(&mut config);
        self.client = Client::new(config).unwrap();
    }

    pub async fn connect(&self) -> Result<Outcome> {
        self.client.begin_connect(&self.mock.url, &echo_agent()).await
    }

    pub async fn execute(&self) -> Result<Value> {
        let arguments = arguments(json!({ "message": "hello" }));
        self.client.execute_capability(&self.agent, "echo", arguments).await?.into_value().await
    }

    /// The public key that the registration carried in `claim`.
    pub fn registered_key(&self, claim: &str) -> Value {
        self.mock.last(REGISTER).token().claims[claim].clone()
    }
}

pub async fn provider() -> Mock {
    let mock = Mock::start().await;
    let echo = json!({ "name": "echo", "description": "Echo", "grant_status": "granted" });
    mock.on(WELL_KNOWN, Reply::ok(discovery(&mock.url)));
    mock.on(REGISTER, Reply::ok(agent("active", "active")));
    mock.on(STATUS, Reply::ok(agent("active", "active")));
    mock.on(LIST, Reply::ok(json!({ "capabilities": [echo] })));
    mock.on(DESCRIBE, Reply::ok(echo));
    mock.on(EXECUTE, Reply::ok(json!({ "data": "done" })));
    mock
}

pub fn discovery(issuer: &str) -> Value {
    json!({
        "version": "1.0-draft",
        "provider_name": "mock",
        "description": "A scripted provider",
        "issuer": issuer,
        "algorithms": ["Ed25519"],
        "modes": ["delegated", "autonomous"],
        "endpoints": { "register": REGISTER, "execute": EXECUTE },
    })
}

pub fn agent(status: &str, echo_status: &str) -> Value {
    json!({
        "agent_id": "agt_1",
        "host_id": "hst_1",
        "status": status,
        "agent_capability_grants": [{ "capability": "echo", "status": echo_status }],
    })
}

pub fn http() -> reqwest::Client {
    reqwest::Client::builder().no_proxy().build().unwrap()
}

pub fn echo_agent() -> Registration {
    Registration::new("Tester", Mode::Autonomous, ["echo"])
}

pub fn arguments(object: Value) -> Option<Arguments> {
    object.as_object().cloned()
}

/// `object` with one field set.
pub fn with(mut object: Value, field: &str, value: impl Into<Value>) -> Value {
    object[field] = value.into();
    object
}

#[track_caller]
pub fn refused<T>(result: Result<T>, code: &str) -> Error {
    let Err(error) = result else { panic!("expected {code}, but the call succeeded") };
    assert_eq!(error.code(), code, "{error}");
    error
}
