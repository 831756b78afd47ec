//! Which personal parts an erasure removes. The rule is in its event, so a verifier can apply it offline.

use std::collections::BTreeMap;

use cqrs_es::Aggregate;
use serde::{Deserialize, Serialize};

use crate::{About, Agent, AgentId, Credential, Host, HostId, User, UserId};

/// It applies to its own tenant's events, up to and including the one that records it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Erasure {
    /// Events about or by a person, and those of their hosts that name no user.
    Person {
        user_id: UserId,
        /// Each host that was ever theirs, with the position at which it stopped being theirs.
        hosts: BTreeMap<HostId, Option<i64>>,
    },
    /// Events about or by an agent.
    Agent { agent_id: AgentId },
    /// All that had aged by position `up_to`. Earlier erasures dealt with what had by `after`.
    Retention { after: i64, up_to: i64 },
}

/// What a personal part is to its aggregate.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum PartKind {
    /// A user's name and address. They sign in with it, so only their own erasure removes it.
    Account,
    /// The name of a host, an agent or a credential. It starts to age when that ends.
    Name,
    Detail,
}

/// All that an erasure asks about a personal part, apart from where it is in the log.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct PartSubject {
    pub kind: PartKind,
    pub actor_id: String,
    pub about: About,
}

impl PartKind {
    /// The aggregates whose first event holds a name.
    pub const NAMED: [&str; 3] = [Host::TYPE, Agent::TYPE, Credential::TYPE];
    /// The events with which one of those ends.
    pub const ENDINGS: [&str; 9] = [
        "host.revoked",
        "host.rejected",
        "host.abandoned",
        "agent.revoked",
        "agent.rejected",
        "agent.claimed",
        "agent.abandoned",
        "credential.revoked",
        "credential.expired",
    ];

    pub fn of(aggregate_type: &str, sequence: i64) -> Self {
        match sequence {
            1 if aggregate_type == User::TYPE => Self::Account,
            1 if Self::NAMED.contains(&aggregate_type) => Self::Name,
            _ => Self::Detail,
        }
    }
}

impl Erasure {
    pub fn about(&self) -> About {
        match self {
            Self::Person { user_id, .. } => About { user_id: Some(user_id.clone()), ..About::default() },
            Self::Agent { agent_id } => About { agent_id: Some(agent_id.clone()), ..About::default() },
            Self::Retention { .. } => About::default(),
        }
    }

    /// `ages_from` is a detail's own position, or the position at which the bearer of a name ended.
    pub fn covers(&self, part: &PartSubject, position: i64, ages_from: Option<i64>) -> bool {
        let PartSubject { kind, actor_id, about } = part;
        let is_by = |id: &str| *kind != PartKind::Account && actor_id == id;
        match self {
            Self::Person { user_id, hosts } => {
                let held_until = about.host_id.as_ref().and_then(|host| hosts.get(host));
                let was_theirs = held_until.is_some_and(|end| end.is_none_or(|end| position <= end));
                is_by(user_id.as_str()) || about.user_id.as_ref().map_or(was_theirs, |user| user == user_id)
            }
            Self::Agent { agent_id } => is_by(agent_id.as_str()) || about.agent_id.as_ref() == Some(agent_id),
            Self::Retention { up_to, .. } => ages_from.is_some_and(|start| start <= *up_to),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::AnyEvent;

    fn alice() -> Erasure {
        let hosts = [("hst_kept", None), ("hst_sold", Some(10))];
        let hosts = hosts.map(|(host, end)| (host.parse().unwrap(), end)).into();
        Erasure::Person { user_id: "usr_alice".parse().unwrap(), hosts }
    }

    fn part(kind: PartKind, actor: &str, host: &str, user: &str) -> PartSubject {
        let about = About { agent_id: None, host_id: host.parse().ok(), user_id: user.parse().ok() };
        PartSubject { kind, actor_id: actor.to_owned(), about }
    }

    #[test]
    fn a_person_takes_what_they_wrote_but_not_the_accounts_that_they_made() {
        assert!(alice().covers(&part(PartKind::Detail, "usr_alice", "", "usr_bob"), 1, None));
        assert!(alice().covers(&part(PartKind::Account, "usr_bob", "", "usr_alice"), 1, None));
        assert!(!alice().covers(&part(PartKind::Account, "usr_alice", "", "usr_bob"), 1, None));
    }

    #[test]
    fn a_host_counts_until_it_was_unlinked() {
        let unclaimed = |host| part(PartKind::Name, "system", host, "");
        assert!(alice().covers(&unclaimed("hst_kept"), 99, None));
        assert!(alice().covers(&unclaimed("hst_sold"), 10, None));
        assert!(!alice().covers(&unclaimed("hst_sold"), 11, None));
        assert!(!alice().covers(&unclaimed("hst_other"), 1, None));
        assert!(!alice().covers(&part(PartKind::Detail, "system", "hst_kept", "usr_bob"), 1, None));
    }

    #[test]
    fn every_ending_is_an_event_type() {
        assert!(PartKind::ENDINGS.iter().all(|ending| AnyEvent::names().any(|name| name == *ending)));
    }
}
