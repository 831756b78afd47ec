//! Auto-revoke policies in AAP's words.

use std::collections::BTreeSet;

use procura_domain::{Agent, AutoRevoke, DateTime, Name, Seconds};
use serde::{Deserialize, Serialize};
use serde_json::Value;

/// Ends every delegation of a user, whatever else its policy says.
pub const OFFBOARDED: &str = "user.offboarded";

/// As an operator gives it. The specification spells most of these in two ways.
#[derive(Default, Deserialize)]
#[serde(default)]
pub struct GivenPolicy {
    after_duration: Option<Span>,
    max_duration: Option<Span>,
    expires_at: Option<DateTime>,
    after_inactivity: Option<Span>,
    inactivity_timeout: Option<Span>,
    on_task_completion: bool,
    on_events: BTreeSet<Name>,
    after_use: Budget,
    operator_default: Option<Box<Self>>,
    user_override: Option<Box<Self>>,
}

#[derive(Serialize)]
pub struct Effective {
    pub expires_at: DateTime,
    #[serde(skip_serializing_if = "Option::is_none")]
    inactivity_timeout: Option<Seconds>,
    on_task_completion: bool,
    on_events: BTreeSet<Name>,
    #[serde(skip_serializing_if = "Option::is_none")]
    after_use: Option<Budget>,
}

#[derive(Default, PartialEq, Serialize, Deserialize)]
struct Budget {
    #[serde(skip_serializing_if = "Option::is_none")]
    max_requests: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    max_writes: Option<u64>,
}

/// Seconds, or text such as `14d`.
#[derive(Clone, Copy, Deserialize)]
#[serde(try_from = "Value")]
struct Span(Seconds);

impl GivenPolicy {
    pub fn stated_end(&self) -> Option<DateTime> {
        let layers = self.operator_default.iter().chain(&self.user_override);
        layers.filter_map(|layer| layer.stated_end()).chain(self.expires_at).min()
    }

    pub fn read(&self, now: DateTime) -> AutoRevoke {
        let until = self.expires_at.map(|end| Span(Seconds::until(end, now)));
        let least = |spans: &[Option<Span>]| spans.iter().flatten().map(|span| span.0).min();
        let own = AutoRevoke {
            after_seconds: least(&[self.after_duration, self.max_duration, until]),
            idle_seconds: least(&[self.after_inactivity, self.inactivity_timeout]),
            on_task_completion: self.on_task_completion,
            on_events: self.on_events.clone(),
            max_requests: self.after_use.max_requests,
            max_writes: self.after_use.max_writes,
        };
        let layers = self.operator_default.iter().chain(&self.user_override);
        layers.fold(own, |policy, layer| policy.strictest(&layer.read(now)))
    }
}

impl Effective {
    pub fn of(agent: &Agent) -> Self {
        let fixed = agent.auto_revoke.as_ref();
        let policy = fixed.map(|fixed| fixed.policy.clone()).unwrap_or_default();
        let budget = Budget { max_requests: policy.max_requests, max_writes: policy.max_writes };
        let by_policy = fixed.and_then(|fixed| fixed.expires_at);
        Self {
            expires_at: by_policy.into_iter().fold(agent.registration.revoke_at, Ord::min),
            inactivity_timeout: policy.idle_seconds,
            on_task_completion: policy.on_task_completion,
            on_events: policy.on_events,
            after_use: (budget != Budget::default()).then_some(budget),
        }
    }
}

impl TryFrom<Value> for Span {
    type Error = &'static str;

    fn try_from(given: Value) -> Result<Self, Self::Error> {
        let units = [('s', 1), ('m', 60), ('h', 3600), ('d', 86_400)];
        let of_text = |text: &str| {
            let (count, unit) =
                units.iter().find_map(|(letter, unit)| Some((text.strip_suffix(*letter)?, *unit)))?;
            count.parse::<u64>().ok()?.checked_mul(unit)
        };
        let seconds = given.as_u64().or_else(|| of_text(given.as_str()?)).and_then(|all| all.try_into().ok());
        seconds.map(|all| Self(Seconds(all))).ok_or("expected seconds, or a time such as 90m, 12h or 14d")
    }
}
