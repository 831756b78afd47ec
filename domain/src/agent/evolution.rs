//! What each event does to an agent.

use crate::key::RETIRED_KEYS_KEPT;
use crate::{Agent, AgentEvent, AgentStatus, Cause, Request, Ruling};

impl Agent {
    pub(super) fn evolve(&mut self, event: AgentEvent) {
        match event {
            AgentEvent::Registered { registration } => {
                *self = Self { key: registration.key.clone(), registration, ..Self::default() };
            }
            AgentEvent::Admitted { admission } => self.admission = Some(*admission),
            AgentEvent::Sponsored { sponsor } => self.sponsor = Some(sponsor),
            AgentEvent::RoleAssigned { role } => self.role = Some(role),
            AgentEvent::Suspended { cause } => self.suspension = Some(cause),
            AgentEvent::Resumed => self.suspension = None,
            AgentEvent::TokensRevoked => self.token_epoch += 1,
            AgentEvent::PolicyFixed { auto_revoke } => self.auto_revoke = Some(*auto_revoke),
            AgentEvent::Limited { allowance } => self.allowances.push(*allowance),
            AgentEvent::ClaimRequested { approval_id } => {
                (self.claim, self.claims) = (Some(approval_id), self.claims + 1)
            }
            AgentEvent::ActivationRequested { approval_id } => {
                self.enter(AgentStatus::Pending);
                self.awaiting = Some(approval_id);
            }
            AgentEvent::Activated { activation } => {
                (self.status, self.activation, self.awaiting) = (AgentStatus::Active, Some(activation), None);
            }
            AgentEvent::KeyRotated { key } => {
                self.retired_keys.splice(..0, self.key.replace(key).map(|old| old.fingerprint()));
                self.retired_keys.truncate(RETIRED_KEYS_KEPT);
            }
            AgentEvent::Expired { .. } => self.enter(AgentStatus::Expired),
            AgentEvent::Rejected => self.enter(AgentStatus::Rejected),
            AgentEvent::Revoked { cause } => {
                self.enter(AgentStatus::Revoked);
                self.cause = Some(cause);
            }
            AgentEvent::Claimed { user_id } => {
                self.enter(AgentStatus::Claimed);
                if let Some(activation) = &mut self.activation {
                    activation.user_id = user_id;
                }
            }
            AgentEvent::Abandoned => self.enter(AgentStatus::Abandoned),
            AgentEvent::GrantRequested { capability, approval_id } => {
                self.requests.insert(capability, Request::Pending(approval_id));
            }
            AgentEvent::GrantGranted { grant } => {
                self.requests.remove(&grant.capability);
                self.rulings.insert(grant.capability.clone(), Ruling::Granted(grant.terms.clone()));
                self.grants.insert(grant.capability.clone(), *grant);
            }
            AgentEvent::GrantDenied { capability, approval_id } => {
                // Denying wider terms leaves the narrower ones standing.
                if !self.grants.contains_key(&capability) {
                    self.rulings.insert(capability.clone(), Ruling::Refused);
                }
                self.requests.insert(capability, Request::Denied(approval_id));
            }
            AgentEvent::GrantLapsed { capability, .. } => {
                self.requests.insert(capability, Request::Lapsed);
            }
            AgentEvent::GrantRevoked { capability, cause, .. } => {
                self.grants.remove(&capability);
                if cause == Cause::Requested {
                    self.rulings.insert(capability.clone(), Ruling::Refused);
                    self.requests.insert(capability, Request::Revoked);
                }
            }
            AgentEvent::GrantExpired { capability, .. } => {
                self.grants.remove(&capability);
                self.requests.entry(capability).or_insert(Request::Lapsed);
            }
        }
    }

    /// Whatever was waiting for a person belonged to the status that ends here.
    fn enter(&mut self, status: AgentStatus) {
        (self.status, self.awaiting) = (status, None);
        self.requests.retain(|_, request| !matches!(request, Request::Pending(_)));
        if status.is_final() {
            self.grants.clear();
        }
    }
}
