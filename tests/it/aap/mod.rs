//! The Agent Authentication Protocol, against an operator's site on loopback.

mod calls;
mod delegating;
mod discovery;
mod endings;
mod identity;
mod jose;
mod operator;
mod registering;
mod site;
mod tasks;
mod vectors;

use self::operator::{Operator, agent_id, service_account};
use self::site::Certificate;
use crate::support::*;

struct World {
    server: TestServer,
    operator: Operator,
    certificate: Certificate,
}

impl World {
    async fn new() -> Self {
        Self::start("", &[]).await
    }

    /// `more` is added to the bank's configuration.
    async fn start(more: &str, flags: &[&str]) -> Self {
        let certificate = Certificate::new();
        let server = TestServer::start(&config(&certificate, more), flags).await;
        Self { operator: Operator::start(&server, &certificate).await, server, certificate }
    }

    async fn configure(&self, settings: Value) {
        self.server.patch("/settings/aap", settings).await.ok();
    }

    async fn session(&self) -> operator::Session {
        self.operator.delegation(json!({})).await.session(json!({})).await
    }
}

fn config(certificate: &Certificate, more: &str) -> String {
    let file = certificate.file.path().display();
    format!("{BANK}\n[outbound]\nallow_networks = [\"127.0.0.1/32\"]\nca_files = [\"{file}\"]\n{more}")
}

impl Reply {
    /// Refused with this code, in AAP's envelope.
    #[track_caller]
    fn fails(self, status: u16, code: &str) -> Self {
        let reply = self.refused(status, code);
        assert!(reply.json["error_description"].is_string(), "{}", reply.text);
        assert_eq!(reply.json["request_id"], reply.header("x-request-id"));
        assert_eq!(reply.header("aap-version-accepted"), "2.0");
        reply
    }

    #[track_caller]
    fn revoked(self, code: &str, reason: &str) {
        assert_eq!(self.fails(401, code).header("x-agent-revoke-reason"), reason);
    }
}

fn each(items: &[Value], field: &str) -> Value {
    items.iter().map(|item| item[field].clone()).collect()
}
