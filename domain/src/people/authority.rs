//! The one permission engine, for people, services and agents.

use std::collections::{BTreeMap, BTreeSet};

use crate::Denial;
use crate::{About, DateTime, Effect, Matrix, Membership, Permission, PrincipalId, Reach, Refusal, Role};

/// What one principal may do in one tenant at one moment.
#[derive(Clone, Debug)]
pub struct Authority {
    pub principal: PrincipalId,
    pub role: Option<Role>,
    pub is_instance_admin: bool,
    /// A suspended agent, which may only report what it has spent.
    pub is_paused: bool,
    reaches: BTreeMap<Permission, Reach>,
    /// What it may give with a role. A token need not list the permissions of teams to give a role that has them.
    bestowable: BTreeMap<Permission, Reach>,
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
            (Some(Effect::Deny), _) => Reach::None,
            _ if is_instance_admin => Reach::All,
            (_, None) => Reach::None,
            (_, Some(role)) if !permission.suits(role) => Reach::None,
            (Some(Effect::Allow), Some(_)) => Reach::All,
            (None, Some(role)) => matrix.reach(role, permission),
        };
        let held = |beyond_scopes: fn(Permission) -> bool| {
            let is_in_scope =
                |permission: &Permission| scopes.is_none_or(|scopes| scopes.contains(permission));
            let open =
                Permission::ALL.iter().copied().filter(|given| is_in_scope(given) || beyond_scopes(*given));
            open.map(|permission| (permission, reach(permission)))
                .filter(|(_, reach)| *reach != Reach::None)
                .collect()
        };
        let (reaches, bestowable) = (held(|_| false), held(Permission::is_of_teams));
        Self { principal, role, is_instance_admin, is_paused: false, reaches, bestowable }
    }

    /// Never more than `other` holds.
    pub fn capped_by(mut self, other: &Self) -> Self {
        for own in [&mut self.reaches, &mut self.bestowable] {
            own.iter_mut().for_each(|(permission, reach)| *reach = other.reach(*permission).min(*reach));
            own.retain(|_, reach| *reach != Reach::None);
        }
        self
    }

    pub fn paused(mut self) -> Self {
        self.reaches.retain(|permission, _| *permission == Permission::CostReport);
        Self { is_paused: true, bestowable: BTreeMap::new(), ..self }
    }

    pub fn held(&self) -> &BTreeMap<Permission, Reach> {
        &self.reaches
    }

    pub fn reach(&self, permission: Permission) -> Reach {
        self.reaches.get(&permission).copied().unwrap_or(Reach::None)
    }

    pub fn require(&self, permission: Permission, at_least: Reach) -> Result<(), Refusal> {
        match self.reach(permission) >= at_least {
            true => Ok(()),
            false if self.is_paused => Err(Denial::AgentSuspended.into()),
            false => Err(Refusal::MissingPermission(permission)),
        }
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
        let held = |permission| self.bestowable.get(permission).copied().unwrap_or(Reach::None);
        let lacking =
            Permission::ALL.iter().find(|permission| held(*permission) < matrix.reach(role, **permission));
        lacking.map_or(Ok(()), |permission| Err(Refusal::MissingPermission(*permission)))
    }
}
