//! What lists filter on, and what the expiry worker watches, for each kind of aggregate.

use procura_domain::{
    Agent, AgentStatus, Approval, ApprovalStatus, Credential, DateTime, Entity, Host, HostStatus, Membership,
    Role, Seconds, Subscription, Tenant, User,
};
use procura_domain::{HeldCall, HoldStatus};

pub trait Listed: Entity {
    /// An SQL condition on the rows that ordinary lists of this kind show.
    const SHOWN: &'static str = "true";

    /// For what no longer exists, this is never stored: such a row is `gone`.
    fn status(&self) -> &'static str;

    fn due_at(&self) -> Option<DateTime> {
        None
    }

    /// When it became active, and how long it may idle.
    fn idle_clock(&self) -> Option<(DateTime, Seconds)> {
        None
    }
}

impl Listed for Tenant {
    fn status(&self) -> &'static str {
        match (self.is_stopped, self.settings.listed) {
            (true, _) => "stopped",
            (false, true) => "listed",
            (false, false) => "unlisted",
        }
    }
}

impl Listed for Host {
    fn status(&self) -> &'static str {
        self.status.as_str()
    }

    fn due_at(&self) -> Option<DateTime> {
        (self.status == HostStatus::Pending).then_some(self.abandon_at)
    }
}

impl Listed for Agent {
    fn status(&self) -> &'static str {
        self.status.as_str()
    }

    fn due_at(&self) -> Option<DateTime> {
        let active = self.activation.as_ref().filter(|_| self.status == AgentStatus::Active);
        let clocks = [
            Some(self.registration.revoke_at),
            self.sandbox().map(|sandbox| sandbox.claim_by),
            self.auto_revoke.as_ref().and_then(|fixed| fixed.expires_at),
            self.activation.is_none().then_some(self.registration.abandon_at),
            active.map(|activation| activation.max_seconds.after(activation.at)),
        ];
        let grants = self.grants.values().filter_map(|grant| grant.expires_at);
        clocks.into_iter().flatten().chain(grants).min().filter(|_| !self.status.is_final())
    }

    fn idle_clock(&self) -> Option<(DateTime, Seconds)> {
        let by_policy = self.auto_revoke.as_ref().and_then(|fixed| fixed.policy.idle_seconds);
        // An expired agent could still come back, until its policy revokes it.
        if self.status == AgentStatus::Expired {
            return self.auto_revoke.as_ref().map(|fixed| fixed.at).zip(by_policy);
        }
        let activation = self.activation.as_ref().filter(|_| self.status == AgentStatus::Active)?;
        Some((activation.at, by_policy.into_iter().fold(activation.session_seconds, Ord::min)))
    }
}

impl Listed for Approval {
    /// Proposals have no host, and a list of their own.
    const SHOWN: &'static str = "host_id IS NOT NULL";

    fn status(&self) -> &'static str {
        self.status.as_str()
    }

    fn due_at(&self) -> Option<DateTime> {
        (self.status == ApprovalStatus::Pending).then_some(self.request.expires_at)
    }
}

impl Listed for User {
    fn status(&self) -> &'static str {
        if self.is_disabled { "disabled" } else { "active" }
    }
}

impl Listed for Membership {
    fn status(&self) -> &'static str {
        self.role.map_or("", Role::as_str)
    }
}

impl Listed for Subscription {
    fn status(&self) -> &'static str {
        if self.is_paused { "paused" } else { "active" }
    }
}

impl Listed for Credential {
    fn status(&self) -> &'static str {
        if self.has_ended { "ended" } else { "active" }
    }

    fn due_at(&self) -> Option<DateTime> {
        self.issue.expires_at.filter(|_| !self.has_ended)
    }
}

impl Listed for HeldCall {
    fn status(&self) -> &'static str {
        self.status.as_str()
    }

    fn due_at(&self) -> Option<DateTime> {
        (self.status == HoldStatus::Held).then_some(self.hold.send_at)
    }
}
