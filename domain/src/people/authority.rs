//! The one permission engine, for people, services and agents.

use std::collections::{BTreeMap, BTreeSet};

use crate::{About, DateTime, Effect, Matrix, Membership, Permission, PrincipalId, Reach, Refusal, Role};

/// What one principal may do in one tenant at one moment.
#[derive(Clone, Debug)]
pub struct Authority {
    pub principal: PrincipalId,
    pub role: Option<Role>,
    pub is_instance_admin: bool,
    reaches: BTreeMap<Permission, Reach>,
}

impl Authority {
    /// `scopes` are the permissions to which the principal's credential is limited, if it is.
    pub fn new(
        principal: PrincipalId,
        is_instance_admin: bool,
        membership: &Membership,
        scopes: Option<&BTreeSet<Permission>>,
        matrix: &Matrix,
        now: DateTime,
    ) -> Self {
        let role = membership.role;
        let reach = |permission: Permission| match (membership.exception(permission, now), role) {
            _ if scopes.is_some_and(|scopes| !scopes.contains(&permission)) => Reach::None,
            (Some(Effect::Deny), _) => Reach::None,
            _ if is_instance_admin => Reach::All,
            (_, None) => Reach::None,
            (_, Some(role)) if !permission.suits(role) => Reach::None,
            (Some(Effect::Allow), Some(_)) => Reach::All,
            (None, Some(role)) => matrix.reach(role, permission),
        };
        let held = Permission::ALL.iter().map(|permission| (*permission, reach(*permission)));
        Self {
            principal,
            role,
            is_instance_admin,
            reaches: held.filter(|(_, reach)| *reach != Reach::None).collect(),
        }
    }

    /// Never more than `other` holds.
    pub fn capped_by(mut self, other: &Self) -> Self {
        self.reaches.iter_mut().for_each(|(permission, reach)| *reach = other.reach(*permission).min(*reach));
        self.reaches.retain(|_, reach| *reach != Reach::None);
        self
    }

    pub fn held(&self) -> &BTreeMap<Permission, Reach> {
        &self.reaches
    }

    pub fn reach(&self, permission: Permission) -> Reach {
        self.reaches.get(&permission).copied().unwrap_or(Reach::None)
    }

    pub fn require(&self, permission: Permission, at_least: Reach) -> Result<(), Refusal> {
        if self.reach(permission) >= at_least { Ok(()) } else { Err(Refusal::MissingPermission(permission)) }
    }

    /// Requires the permission over one thing, which is the principal's own if it is about them.
    pub fn require_over(&self, permission: Permission, thing: &About) -> Result<(), Refusal> {
        let owners =
            [thing.user_id.as_ref().map(PrincipalId::from), thing.agent_id.as_ref().map(PrincipalId::from)];
        let is_own = owners.iter().flatten().any(|owner| *owner == self.principal);
        self.require(permission, if is_own { Reach::Own } else { Reach::All })
    }

    /// Nobody gives, or takes away, a role that carries more than they hold.
    pub fn require_role(&self, role: Role, matrix: &Matrix) -> Result<(), Refusal> {
        Permission::ALL
            .iter()
            .try_for_each(|permission| self.require(*permission, matrix.reach(role, *permission)))
    }
}
