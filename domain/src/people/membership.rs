//! The role of one user, service or agent in one tenant, and the exceptions to it.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::AssignScope;
use crate::entity::only_if;
use crate::{
    About, DateTime, Entity, LifecycleCounts, Name, Permission, PrincipalId, Refusal, Role, Thing, UniqueKey,
    require_room,
};

words! {
    Effect {
        Allow = "allow",
        Deny = "deny",
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Exception {
    pub effect: Effect,
    #[serde(default)]
    pub expires_at: Option<DateTime>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Membership {
    pub principal: PrincipalId,
    /// None for someone who is not, or no longer, a member.
    pub role: Option<Role>,
    pub removals: u32,
    pub exceptions: BTreeMap<Permission, Exception>,
    #[serde(default)]
    pub lifecycle: LifecycleCounts,
    /// If set, they may assign tasks within it and nowhere else, whatever their role.
    #[serde(default)]
    pub assign_scope: Option<AssignScope>,
}

pub enum MembershipCommand {
    SetRole { principal: PrincipalId, role: Role },
    Remove,
    SetException { permission: Permission, exception: Exception },
    ClearException(Permission),
    SetAssignScope(Option<AssignScope>),
    Post { principal: PrincipalId, event: Name },
}

events! {
    MembershipEvent {
        "member.added" => Added { principal: PrincipalId, role: Role },
        "member.role_changed" => RoleChanged { from: Role, to: Role },
        "member.removed" => Removed,
        "member.lifecycle_posted" => LifecyclePosted { principal: PrincipalId, event: Name },
        "permission.overridden" => Overridden { permission: Permission, exception: Exception },
        "permission.scoped" => Scoped { assign_scope: Option<AssignScope> },
        "permission.restored" => Restored { permission: Permission },
    }
}

aggregate!(Membership, "membership", MembershipCommand, MembershipEvent);

impl Entity for Membership {
    type Id = PrincipalId;

    fn exists(&self) -> bool {
        self.role.is_some()
    }

    fn about(&self) -> About {
        About { agent_id: self.principal.agent(), host_id: None, user_id: self.principal.user() }
    }

    fn keys(&self) -> Vec<UniqueKey> {
        only_if(self.role == Some(Role::Owner), UniqueKey::new("owner", &self.principal))
    }
}

impl Membership {
    /// The prefix of the keys held by a tenant's owners.
    pub fn owners() -> UniqueKey {
        UniqueKey::new("owner", "")
    }

    pub fn exception(&self, permission: Permission, now: DateTime) -> Option<Effect> {
        let exception = self.exceptions.get(&permission)?;
        exception.expires_at.is_none_or(|end| now < end).then_some(exception.effect)
    }

    fn decide(&self, command: MembershipCommand) -> Result<Vec<MembershipEvent>, Refusal> {
        use {MembershipCommand as Do, MembershipEvent as Event};
        Ok(match command {
            Do::SetRole { principal, role } => {
                let is_agent = principal.agent().is_some();
                Refusal::unless(
                    is_agent == (role == Role::Agent),
                    "agents, and only agents, have the role agent",
                )?;
                Refusal::unless(
                    role != Role::Owner || principal.user().is_some(),
                    "only a person can be an owner",
                )?;
                match self.role {
                    None => vec![Event::Added { principal, role }],
                    Some(from) => only_if(from != role, Event::RoleChanged { from, to: role }),
                }
            }
            // An instance admin has agents without being a member.
            Do::Post { principal, event } => {
                require_room(&self.lifecycle, &event)?;
                vec![Event::LifecyclePosted { principal, event }]
            }
            _ if !self.exists() => return Err(Refusal::NotFound(Thing::Member)),
            Do::Remove => vec![Event::Removed],
            Do::SetAssignScope(assign_scope) => {
                assign_scope.iter().try_for_each(AssignScope::validate)?;
                only_if(assign_scope != self.assign_scope, Event::Scoped { assign_scope })
            }
            Do::SetException { permission, exception } => {
                let is_possible =
                    exception.effect == Effect::Deny || self.role.is_some_and(|role| permission.suits(role));
                Refusal::unless(is_possible, format_args!("this member can never hold {permission}"))?;
                let differs = self.exceptions.get(&permission) != Some(&exception);
                only_if(differs, Event::Overridden { permission, exception })
            }
            Do::ClearException(permission) => {
                only_if(self.exceptions.contains_key(&permission), Event::Restored { permission })
            }
        })
    }

    fn evolve(&mut self, event: MembershipEvent) {
        match event {
            MembershipEvent::Added { principal, role } => {
                (self.principal, self.role) = (principal, Some(role))
            }
            MembershipEvent::Scoped { assign_scope } => self.assign_scope = assign_scope,
            MembershipEvent::RoleChanged { to, .. } => self.role = Some(to),
            MembershipEvent::LifecyclePosted { principal, event } => {
                self.principal = principal;
                *self.lifecycle.entry(event).or_default() += 1;
            }
            MembershipEvent::Removed => {
                self.exceptions.clear();
                self.assign_scope = None;
                (self.role, self.removals) = (None, self.removals + 1);
            }
            MembershipEvent::Overridden { permission, exception } => {
                self.exceptions.insert(permission, exception);
            }
            MembershipEvent::Restored { permission } => {
                self.exceptions.remove(&permission);
            }
        }
    }
}
