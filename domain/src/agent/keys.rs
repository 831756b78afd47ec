//! The names and indexes that find an agent.

use crate::{
    About, Agent, AgentId, AgentProtocol, AgentStatus, Entity, HostId, KeySource, UniqueKey, UserId,
};

impl Entity for Agent {
    type Id = AgentId;

    fn exists(&self) -> bool {
        !self.id().is_unset() && self.status != AgentStatus::Abandoned
    }

    fn about(&self) -> About {
        About {
            agent_id: Some(self.id().clone()),
            host_id: Some(self.host_id().clone()),
            user_id: self.user_id().cloned(),
        }
    }

    fn keys(&self) -> Vec<UniqueKey> {
        if !self.exists() {
            return Vec::new();
        }
        let sources = self.registration.key.iter().chain(&self.key);
        let mut keys: Vec<_> = sources.map(|source| Self::signing_key(self.host_id(), source)).collect();
        if !self.status.is_final() {
            let under = |kind, parent: &str| UniqueKey::new(kind, format!("{parent}/{}", self.id()));
            keys.push(under("live", self.host_id().as_str()));
            keys.extend(
                self.admission.iter().map(|admission| under("admitted", admission.protocol.as_str())),
            );
            keys.extend(
                self.sandbox().and(self.sign_up()).map(|sign_up| under("unclaimed", sign_up.kind.as_str())),
            );
            keys.extend(self.sponsor.iter().map(|sponsor| under("acting", sponsor.user_id.as_str())));
            keys.extend(
                self.admission.iter().flat_map(|admission| &admission.aliases).map(|name| Self::alias(name)),
            );
        }
        keys
    }
}

impl Agent {
    pub fn signing_key(host: &HostId, source: &KeySource) -> UniqueKey {
        UniqueKey::new("agent", format!("{host}/{}", source.fingerprint()))
    }

    /// The prefix of the keys held by a host's agents that have not ended.
    pub fn live_under(host: &HostId) -> UniqueKey {
        UniqueKey::new("live", format!("{host}/"))
    }

    /// The prefix of the keys held by all agents that have not ended.
    pub fn live() -> UniqueKey {
        UniqueKey::new("live", "")
    }

    /// The prefix of the keys held by the agents that have this user as their own, and have not ended.
    pub fn acting_for(user: &UserId) -> UniqueKey {
        UniqueKey::new("acting", format!("{user}/"))
    }

    /// The prefix of the keys held by one protocol's agents that have not ended. Agent Auth's hold none.
    pub fn admitted_by(protocol: AgentProtocol) -> UniqueKey {
        UniqueKey::new("admitted", format!("{protocol}/"))
    }

    /// The prefix of the keys held by the agents of one kind that wait to be claimed.
    pub fn unclaimed(kind: crate::SignUpKind) -> UniqueKey {
        UniqueKey::new("unclaimed", format!("{kind}/"))
    }

    pub fn alias(name: &str) -> UniqueKey {
        UniqueKey::new("alias", name)
    }
}
