//! Access that ends by itself. The service, the operator and the user each give a policy; the strictest holds.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use crate::{Agent, Allowance, Cause, Chain, DateTime, Measure, Name, Period, Refusal, Seconds, Tenant};

/// The lifecycle event that a change of a member's role fires.
pub const ROLE_CHANGED: &str = "user.role_changed";
/// The lifecycle event that ends all of a user's agents, whatever their policies say.
pub const OFFBOARDED: &str = "user.offboarded";
const MAX_EVENTS: usize = 20;

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(default, deny_unknown_fields)]
pub struct AutoRevoke {
    /// From the grant, however much it is used.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub after_seconds: Option<Seconds>,
    /// From the last request.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub idle_seconds: Option<Seconds>,
    pub on_task_completion: bool,
    /// Lifecycle events, such as `user.role_changed`. Disabling a user always revokes.
    pub on_events: BTreeSet<Name>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max_requests: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max_writes: Option<u64>,
}

/// The policy as it was fixed when access was given. Later settings do not move it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct EffectivePolicy {
    pub policy: AutoRevoke,
    pub at: DateTime,
    pub expires_at: Option<DateTime>,
    /// How often each of its events had happened by then.
    pub seen: BTreeMap<Name, u32>,
}

impl AutoRevoke {
    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }

    /// It revokes whenever either would.
    pub fn strictest(&self, other: &Self) -> Self {
        Self {
            after_seconds: least(self.after_seconds, other.after_seconds),
            idle_seconds: least(self.idle_seconds, other.idle_seconds),
            on_task_completion: self.on_task_completion || other.on_task_completion,
            on_events: self.on_events.union(&other.on_events).cloned().collect(),
            max_requests: least(self.max_requests, other.max_requests),
            max_writes: least(self.max_writes, other.max_writes),
        }
    }

    pub fn check(&self) -> Result<(), Refusal> {
        let has_zero = [self.after_seconds, self.idle_seconds].contains(&Some(Seconds(0)))
            || [self.max_requests, self.max_writes].contains(&Some(0));
        Refusal::unless(!has_zero, "every time and count of an auto-revoke policy must be above 0")?;
        Refusal::unless(self.on_events.len() <= MAX_EVENTS, "on_events holds at most 20 events")
    }

    pub(crate) fn validate(&self, _: &Tenant) -> Result<(), Refusal> {
        self.check()
    }
}

impl Tenant {
    /// The service's layer and the operator's, together.
    pub fn auto_revoke_for(&self, agent: &Agent) -> AutoRevoke {
        let of_operator = agent.admission.iter().map(|admission| &admission.auto_revoke);
        of_operator.fold(self.sections.auto_revoke.clone(), |policy, layer| policy.strictest(layer))
    }
}

impl Chain {
    /// None if nothing would change. An agent's policy only ever gets stricter.
    pub fn tightened_policy(&self, of_user: &AutoRevoke, now: DateTime) -> Option<EffectivePolicy> {
        let known = self.agent.auto_revoke.as_ref();
        let added = match known {
            Some(_) => of_user.clone(),
            None => self.tenant.auto_revoke_for(&self.agent).strictest(of_user),
        };
        let policy = known.map_or(added.clone(), |known| known.policy.strictest(&added));
        let seen = |event: &Name| known.and_then(|known| known.seen.get(event).copied());
        let effective = EffectivePolicy {
            at: known.map_or(now, |known| known.at),
            expires_at: least(
                known.and_then(|known| known.expires_at),
                added.after_seconds.map(|span| span.after(now)),
            ),
            seen: policy
                .on_events
                .iter()
                .map(|event| (event.clone(), seen(event).unwrap_or_else(|| self.occurrences(event))))
                .collect(),
            policy,
        };
        Some(effective).filter(|effective| !effective.policy.is_empty() && Some(effective) != known)
    }

    /// For an agent that has just been given a user, whose earlier events must not count against it.
    pub fn policy_for_new_user(&self) -> Option<EffectivePolicy> {
        let known = self.agent.auto_revoke.as_ref()?;
        let seen = known.seen.keys().map(|event| (event.clone(), self.occurrences(event))).collect();
        Some(EffectivePolicy { seen, ..known.clone() }).filter(|fixed| fixed != known)
    }

    /// Task completion and the usage budget are judged where they happen.
    pub(super) fn auto_revoked(&self, last_active: Option<DateTime>, now: DateTime) -> Option<Cause> {
        let effective = self.agent.auto_revoke.as_ref()?;
        if effective.seen.iter().any(|(event, then)| self.occurrences(event) > *then) {
            return Some(Cause::LifecycleEvent);
        }
        self.auto_revokes_at(last_active).filter(|(end, _)| *end <= now).map(|(_, cause)| cause)
    }

    /// The first of its clocks to run out if the agent stays idle.
    pub(super) fn auto_revokes_at(&self, last_active: Option<DateTime>) -> Option<(DateTime, Cause)> {
        let EffectivePolicy { policy, at, expires_at, .. } = self.agent.auto_revoke.as_ref()?;
        let idle_from = last_active.map_or(*at, |last| last.max(*at));
        let idle = policy.idle_seconds.map(|idle| (idle.after(idle_from), Cause::Inactivity));
        least(expires_at.map(|end| (end, Cause::PolicyExpired)), idle)
    }

    pub(crate) fn budget(&self) -> impl Iterator<Item = Allowance> {
        let policies = self.agent.auto_revoke.iter().map(|effective| &effective.policy);
        let counts = policies.flat_map(|policy| {
            [(Measure::Requests, policy.max_requests), (Measure::Writes, policy.max_writes)]
        });
        counts.filter_map(|(measure, most)| Some(Allowance::new("budget", measure, most?, Period::Ever)))
    }

    /// For the whole tenant, and for the agent's user.
    fn occurrences(&self, event: &Name) -> u32 {
        let of_user = self.sponsor.iter().map(|sponsor| &sponsor.membership.lifecycle);
        of_user.chain([&self.tenant.lifecycle]).filter_map(|counts| counts.get(event)).sum()
    }
}

/// How often each lifecycle event has been posted.
pub type LifecycleCounts = BTreeMap<Name, u32>;

pub(crate) fn require_room(counts: &LifecycleCounts, event: &Name) -> Result<(), Refusal> {
    Refusal::unless(
        counts.len() < 100 || counts.contains_key(event),
        "at most 100 kinds of lifecycle event can be posted",
    )
}

fn least<T: Ord>(one: Option<T>, other: Option<T>) -> Option<T> {
    one.into_iter().chain(other).min()
}
