//! What the clients were told, as they wrote it down.

use std::cell::RefCell;
use std::time::Instant;

use reqwest::RequestBuilder;

use super::*;

#[derive(Clone, Debug, PartialEq)]
pub enum Act {
    Use {
        capability: &'static str,
    },
    Introspection,
    /// Anything else whose success needs an event.
    Change,
    Other,
}

#[derive(Clone, Debug)]
pub struct Answer {
    pub act: Act,
    /// The agent's id first, then its host's or its token.
    pub relies_on: Vec<String>,
    pub sent_at: Instant,
    pub request_id: String,
    pub status: u16,
    pub error: String,
    /// For an introspection, that the token is active.
    pub is_success: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Ending {
    Agent,
    Host,
    Token,
    Erasure,
}

#[derive(Clone, Debug)]
pub struct Revocation {
    pub ending: Ending,
    pub subject: String,
    pub acknowledged_at: Instant,
}

#[derive(Clone, Default)]
pub struct Ledger {
    pub answers: RefCell<Vec<Answer>>,
    pub revocations: RefCell<Vec<Revocation>>,
    pub checkpoints: RefCell<Vec<String>>,
}

impl Answer {
    pub fn is_allowed_use(&self) -> bool {
        self.is_success && matches!(self.act, Act::Use { .. })
    }

    pub fn is_in_doubt(&self) -> bool {
        self.error == "outcome_unknown"
    }
}

impl Ledger {
    /// Returns a success. A request that gets no answer promises nothing, and is not written down.
    pub async fn send(&self, act: Act, relies_on: &[String], request: RequestBuilder) -> Option<Reply> {
        let (sent_at, reply) = (Instant::now(), try_send(request).await.ok()?);
        let is_success = reply.status < 300 && (act != Act::Introspection || reply.json["active"] == true);
        self.answers.borrow_mut().push(Answer {
            act,
            relies_on: relies_on.to_vec(),
            sent_at,
            request_id: reply.header("x-request-id").to_owned(),
            status: reply.status,
            error: reply.json["error"].as_str().unwrap_or_default().to_owned(),
            is_success,
        });
        is_success.then_some(reply)
    }

    pub fn count(&self, counts: impl Fn(&Answer) -> bool) -> usize {
        self.answers.borrow().iter().filter(|answer| counts(answer)).count()
    }

    pub async fn until_more(&self, more: usize, what: &str, counts: fn(&Answer) -> bool) {
        let wanted = self.count(counts) + more;
        eventually(what, async || (self.count(counts) >= wanted).then_some(())).await;
    }

    pub async fn until_served(&self) {
        self.until_more(20, "calls to be allowed", Answer::is_allowed_use).await;
    }
}
