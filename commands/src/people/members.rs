//! Roles and exceptions in one tenant. Nobody gives or takes more than they hold.

use std::sync::Arc;

use procura_domain::{
    Cause, CredentialKind, Effect, Exception, JoinMode, Membership, MembershipCommand, Permission, Powers,
    PrincipalId, ROLE_CHANGED, Reach, Refusal, Role, Thing, User,
};
use procura_store::{Result, Unit};

use super::{Caller, credentials};
use crate::{Rules, require};

/// Adds a user, or changes any member's role.
pub async fn set_role(
    unit: &Unit,
    rules: &Rules,
    caller: &Caller,
    member: &PrincipalId,
    role: Role,
) -> Result<Arc<Membership>> {
    match member.user() {
        Some(user) => drop(require::<User>(&unit.instance(), &user, Thing::User).await?),
        None => drop(require::<Membership>(unit, member, Thing::Member).await?),
    }
    assign(unit, rules, caller, member, role).await
}

pub(crate) async fn assign(
    unit: &Unit,
    rules: &Rules,
    caller: &Caller,
    member: &PrincipalId,
    role: Role,
) -> Result<Arc<Membership>> {
    Refusal::unless(!unit.tenant().is_instance(), "the instance has admins, not members")?;
    caller.authority.require_role(role, &rules.matrix)?;
    let before = require_power_over(unit, rules, caller, member).await?;
    if before == Some(Role::Owner) && role != Role::Owner {
        require_another_owner(unit, member).await?;
    }
    if before.is_some_and(|before| before != role) && member.user().is_some() {
        let command = MembershipCommand::Post { principal: member.clone(), event: ROLE_CHANGED.parse()? };
        unit.execute::<Membership>(member, command).await?;
    }
    unit.execute::<Membership>(member, MembershipCommand::SetRole { principal: member.clone(), role }).await
}

/// All that acts for the member in this tenant ends with their membership.
pub async fn remove(unit: &Unit, rules: &Rules, caller: &Caller, member: &PrincipalId) -> Result<()> {
    if require_power_over(unit, rules, caller, member).await? == Some(Role::Owner) {
        require_another_owner(unit, member).await?;
    }
    // Exceptions end with the membership, and an instance admin needs none to come back in.
    let leaving = unit.state::<Membership>(member).await?;
    for denied in Permission::ALL
        .iter()
        .filter(|permission| leaving.exception(**permission, unit.now()) == Some(Effect::Deny))
    {
        caller.authority.require(*denied, Reach::All)?;
    }
    unit.execute::<Membership>(member, MembershipCommand::Remove).await?;
    for kind in [CredentialKind::ServiceToken, CredentialKind::AgentKey] {
        credentials::revoke_all(unit, kind, Some(member), Cause::MemberRemoved).await?;
    }
    Ok(())
}

/// The caller gives up their own membership, and all that acts for them here ends.
pub async fn leave(unit: &Unit, caller: &Caller) -> Result<()> {
    let member = PrincipalId::from(caller.person()?);
    let leaving = require::<Membership>(unit, &member, Thing::Member).await?;
    // Else leaving an open tenant, and joining it again, would shed a denial.
    let is_denied =
        |permission: &Permission| leaving.exception(*permission, unit.now()) == Some(Effect::Deny);
    let is_restricted = Permission::ALL.iter().any(is_denied) || leaving.assign_scope.is_some();
    let is_open = crate::catalogue::tenant(unit).await?.sections.team.join_mode == JoinMode::Open;
    if is_restricted && (is_open || caller.authority.is_instance_admin) {
        return Err(
            Refusal::forbidden("an admin has restricted this membership, so ask one to end it").into()
        );
    }
    if leaving.role == Some(Role::Owner) {
        require_another_owner(unit, &member).await?;
    }
    unit.execute::<Membership>(&member, MembershipCommand::Remove).await.map(drop)
}

/// Gives a member these powers, and takes away those of `replacing` that are not among them. A denial stands.
pub async fn set_powers(
    unit: &Unit,
    rules: &Rules,
    caller: &Caller,
    member: &PrincipalId,
    powers: &Powers,
    replacing: &[Permission],
) -> Result<Arc<Membership>> {
    let before = require::<Membership>(unit, member, Thing::Member).await?;
    let allowance = Exception { effect: Effect::Allow, expires_at: None };
    for permission in powers.permissions.iter().chain(replacing) {
        let change =
            match (before.exception(*permission, unit.now()), powers.permissions.contains(permission)) {
                (None, true) => Some(&allowance),
                (Some(Effect::Allow), false) => None,
                _ => continue,
            };
        set_exception(unit, rules, caller, member, *permission, change).await?;
    }
    if powers.assign_scope != before.assign_scope {
        require_power_over(unit, rules, caller, member).await?;
        caller.authority.require(Permission::TaskAssign, Reach::All)?;
        if unit.state::<Membership>(&caller.authority.principal).await?.assign_scope.is_some() {
            return Err(Refusal::forbidden("whoever is limited to a scope cannot set one").into());
        }
    }
    unit.execute::<Membership>(member, MembershipCommand::SetAssignScope(powers.assign_scope.clone())).await
}

/// None clears the exception.
pub async fn set_exception(
    unit: &Unit,
    rules: &Rules,
    caller: &Caller,
    member: &PrincipalId,
    permission: Permission,
    exception: Option<&Exception>,
) -> Result<Arc<Membership>> {
    let role = require_power_over(unit, rules, caller, member).await?;
    caller.authority.require(permission, Reach::All)?;
    // Else an allowance with an end could be used to make one without.
    if *member == caller.authority.principal {
        return Err(Refusal::forbidden("nobody can change their own exceptions").into());
    }
    let command = match exception {
        None => MembershipCommand::ClearException(permission),
        Some(exception) => {
            Refusal::unless(
                exception.expires_at.is_none_or(|end| unit.now() < end),
                "expires_at is in the past",
            )?;
            if role == Some(Role::Owner) && exception.effect == Effect::Deny {
                require_another_owner(unit, member).await?;
            }
            MembershipCommand::SetException { permission, exception: exception.clone() }
        }
    };
    unit.execute::<Membership>(member, command).await
}

/// Returns the member's role.
async fn require_power_over(
    unit: &Unit,
    rules: &Rules,
    caller: &Caller,
    member: &PrincipalId,
) -> Result<Option<Role>> {
    let role = unit.state::<Membership>(member).await?.role;
    role.map(|role| caller.authority.require_role(role, &rules.matrix)).transpose()?;
    Ok(role)
}

/// The other owner is read by the unit, so two owners cannot remove each other at once.
async fn require_another_owner(unit: &Unit, leaving: &PrincipalId) -> Result<()> {
    for owner in unit.owners::<PrincipalId>(&Membership::owners(), 100).await? {
        if let Some(user) = owner.user().filter(|_| owner != *leaving)
            && unit.state::<Membership>(&owner).await?.role == Some(Role::Owner)
            && unit.instance().state::<User>(&user).await?.is_active()
        {
            return Ok(());
        }
    }
    Err(Refusal::LastOwner.into())
}
