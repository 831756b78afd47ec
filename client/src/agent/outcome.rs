use serde::Serialize;
use serde_json::{Map, Value};

use crate::constraints::widened_fields;
use crate::store::AgentRecord;
use crate::text::plain;
use crate::tokens::now;
use crate::{AgentId, AgentStatus, Approval, Grant, GrantStatus};

/// An agent as its provider last reported it.
#[derive(Clone, Debug, Serialize)]
pub struct Outcome {
    pub agent_id: AgentId,
    pub status: AgentStatus,
    #[serde(rename = "agent_capability_grants")]
    pub grants: Vec<Grant>,
    /// Present while a person has yet to decide; follow with [`super::Client::wait_for_approval`].
    #[serde(skip_serializing_if = "Option::is_none")]
    pub approval: Option<Approval>,
    /// Capabilities that were denied or dropped, constraints that came back wider, and the like.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub warnings: Vec<String>,
    /// `host_id`, `user_id`, `expires_at` and whatever else the server sent.
    #[serde(flatten)]
    pub details: Map<String, Value>,
}

impl Outcome {
    pub(super) fn new(agent: AgentRecord, mut details: Map<String, Value>) -> Self {
        // These names are the client's own, and a server must not speak through them.
        details.retain(|name, _| !matches!(name.as_str(), "warnings" | "next_step"));
        let warnings =
            grant_warnings(&agent).into_iter().chain(link_warning(&agent)).map(|w| plain(&w)).collect();
        let approval = agent.pending.filter(|pending| now() < pending.expires_at).map(|pending| Approval {
            expires_in: pending.expires_at.saturating_sub(now()),
            ..pending.approval
        });
        Self {
            agent_id: agent.agent_id,
            status: agent.status,
            grants: agent.grants,
            approval,
            warnings,
            details,
        }
    }

    /// Active, with nothing left to wait for.
    pub(crate) fn is_settled(&self) -> bool {
        self.status == AgentStatus::Active && self.approval.is_none()
    }

    pub fn is_granted(&self, capability: &str) -> bool {
        self.grants.iter().any(|grant| grant.capability == capability && grant.status == GrantStatus::Active)
    }
}

fn grant_warnings(agent: &AgentRecord) -> Vec<String> {
    let mut warnings = Vec::new();
    for (name, asked) in &agent.asked {
        let grants: Vec<_> = agent.grants.iter().filter(|grant| grant.capability == *name).collect();
        if grants.is_empty() && agent.status == AgentStatus::Active {
            warnings.push(format!("{name} was asked for but is not granted"));
        }
        for grant in grants {
            let widened = widened_fields(asked, grant.constraints.as_ref()).join(", ");
            match grant.status {
                GrantStatus::Active if !widened.is_empty() => {
                    warnings
                        .push(format!("{name} was granted with wider constraints than asked, on {widened}"));
                }
                GrantStatus::Denied => {
                    warnings.push(format!(
                        "{name} was denied: {}",
                        grant.reason.as_deref().unwrap_or("no reason given")
                    ));
                }
                _ => {}
            }
        }
    }
    warnings
}

fn link_warning(agent: &AgentRecord) -> Option<String> {
    let origin = |url: &str| url::Url::parse(url).ok().map(|url| url.origin());
    let link = agent.pending.as_ref()?.approval.link()?;
    (origin(link) != origin(&agent.issuer))
        .then(|| format!("the approval link is not on {}; check its address before signing in", agent.issuer))
}
