//! What each event type means, in words and in OCSF. A test fails until a new type has its row.

use crate::ocsf::Activity::{self, *};
use crate::ocsf::Severity::{self, *};

pub(crate) struct Meaning {
    pub activity: Activity,
    pub severity: Severity,
    pub summary: &'static str,
}

#[rustfmt::skip]
pub(crate) fn meaning(event_type: &str) -> Option<Meaning> {
    let (activity, severity, summary) = match event_type {
        "tenant.created" => (Create, Informational, "A tenant was created."),
        "tenant.configured" => (Update, Low, "A tenant's settings changed."),
        "tenant.section_configured" => (Update, Medium, "A section of a tenant's settings, such as a trust list, changed."),
        "tenant.section_reset" => (Update, Low, "A section of a tenant's settings went back to its defaults."),
        "tenant.stopped" => (Suspend, High, "An emergency stop revoked all of a tenant's agents."),
        "tenant.resumed" => (Resume, Medium, "A stopped tenant accepts agents again."),
        "capability.defined" => (Update, Low, "A capability was added or changed."),
        "capability.removed" => (Delete, Low, "A capability was removed."),
        "scope.defined" => (Update, Low, "A scope was added or changed."),
        "scope.removed" => (Delete, Low, "A scope was removed."),
        "agent_role.defined" => (Update, Low, "An agent role was added or changed."),
        "agent_role.removed" => (Delete, Low, "An agent role was removed."),
        "upstream_credential.set" => (Update, Medium, "A credential for an upstream API was stored."),
        "upstream_credential.removed" => (Delete, Low, "A credential for an upstream API was removed."),

        "host.registered" => (Create, Informational, "A host registered."),
        "host.activated" => (Activate, Informational, "A host became active."),
        "host.enrolled" => (Enroll, Informational, "A host presented its enrolment token and its key."),
        "host.identified" => (Update, Low, "What is known of a shared host, such as an OAuth client, was set."),
        "host.linked" => (Update, Low, "A host was linked to a user."),
        "host.unlinked" => (Update, Low, "A host was unlinked from its user."),
        "host.defaults_changed" => (Update, Low, "What a host's agents get without approval changed."),
        "host.policies_changed" => (Update, Low, "The terms that a host's agents share changed."),
        "host.key_rotated" => (Update, Low, "A host's key was replaced."),
        "host.rejected" => (Other("Reject"), Low, "A host was rejected."),
        "host.revoked" => (Disable, Medium, "A host was revoked, and its agents with it."),
        "host.abandoned" => (Delete, Informational, "A host that nobody approved was cleared away."),

        "agent.registered" => (Create, Informational, "An agent registered."),
        "agent.admitted" => (Update, Informational, "An agent's protocol, scopes and lifetimes were recorded."),
        "agent.sponsored" => (Update, Low, "An agent of a shared host became one user's."),
        "agent.role_assigned" => (AssignPrivileges, Low, "An agent was given a role."),
        "agent.suspended" => (Suspend, Medium, "An agent was suspended."),
        "agent.limited" => (Update, Informational, "An approver limited what an agent may spend."),
        "agent.policy_fixed" => (Update, Informational, "An agent's auto-revoke policy was fixed or tightened."),
        "registration.created" => (Create, Informational, "An agent signed itself up."),
        "registration.expired" => (Deactivate, Informational, "Nobody claimed an agent in time."),
        "registration.revoked" => (Disable, Medium, "A provider took back its word for an agent's user."),
        "assertion.issued" => (Create, Informational, "An agent was given an assertion to trade for tokens."),
        "claim.requested" => (Other("Request"), Informational, "An agent asked to be claimed."),
        "claim.confirmed" => (Update, Low, "A person claimed an agent."),
        "user_code.minted" => (Update, Informational, "A request was given a code."),
        "user_code.confirmed" => (Update, Informational, "A request's code was given rightly."),
        "user_code.refused" => (Other("Refuse"), Medium, "A wrong code was given for a request."),
        "task.completed" => (Other("Complete"), Informational, "An agent said that its task is done."),
        "tenant.lifecycle_posted" => (Other("Post"), Medium, "A lifecycle event was posted for a whole tenant."),
        "member.lifecycle_posted" => (Other("Post"), Low, "A lifecycle event was posted for one user."),
        "agent.resumed" => (Resume, Medium, "A suspended agent may act again."),
        "agent.tokens_revoked" => (Update, Low, "All of an agent's tokens so far were revoked."),
        "agent.activation_requested" => (Other("Request"), Informational, "An agent asked to be activated."),
        "agent.activated" => (Activate, Informational, "An agent became active."),
        "agent.key_rotated" => (Update, Low, "An agent's key was replaced."),
        "agent.expired" => (Deactivate, Informational, "An agent's session ran out."),
        "agent.rejected" => (Other("Reject"), Low, "An agent's registration was denied."),
        "agent.revoked" => (Disable, Medium, "An agent was revoked."),
        "agent.claimed" => (Deactivate, Informational, "An autonomous agent ended when a user claimed its host."),
        "agent.abandoned" => (Delete, Informational, "An agent that nobody approved was cleared away."),
        "grant.requested" => (Privileges("Request Privileges"), Informational, "An agent asked for a capability."),
        "grant.granted" => (AssignPrivileges, Low, "An agent was granted a capability."),
        "grant.denied" => (Privileges("Deny Privileges"), Low, "An agent was refused a capability."),
        "grant.lapsed" => (Privileges("Deny Privileges"), Informational, "Nobody decided a request for a capability."),
        "grant.revoked" => (Privileges("Revoke Privileges"), Low, "A grant was revoked."),
        "grant.expired" => (Privileges("Revoke Privileges"), Informational, "A grant ran out."),

        "approval.requested" => (Create, Informational, "A person's approval was asked for."),
        "approval.approved" => (Other("Approve"), Low, "A request was approved, in whole or in part."),
        "approval.denied" => (Other("Deny"), Low, "A request was denied."),
        "approval.expired" => (Deactivate, Informational, "A request ran out before anyone decided."),
        "approval.withdrawn" => (Deactivate, Informational, "A request was withdrawn."),

        "usage.allowed" => (Call("Use"), Informational, "A use of a capability was allowed."),
        "usage.denied" => (Call("Use"), Medium, "A use of a capability was denied."),
        "usage.completed" => (Call("Complete"), Informational, "An allowed call to an upstream API ended."),
        "usage.previewed" => (Call("Preview"), Informational, "A dry run would have been allowed."),
        "call.held" => (Call("Hold"), Informational, "An allowed call began its undo window."),
        "call.cancelled" => (Call("Cancel"), Low, "A held call was cancelled, and never sent."),
        "call.released" => (Call("Release"), Informational, "A held call's undo window ended, and it was sent."),
        "usage.pooled" => (Update, Informational, "A use was counted against the limits that a host's agents share."),
        "allowance.drawn" => (Update, Informational, "A use was counted against an allowance."),
        "allowance.spent" => (Update, Low, "An agent used up its usage budget."),
        "session.extended" => (Update, Informational, "A request other than a use kept an agent's session alive."),

        "token.issued" => (Create, Informational, "An access token was issued."),
        "token.revoked" => (Disable, Low, "An access token was revoked."),
        "ticket.issued" => (Create, Informational, "A code or a refresh token was issued."),
        "ticket.redeemed" => (Deactivate, Informational, "A code or a refresh token was traded for tokens."),
        "signing_key.rotated" => (Update, Medium, "The keys that sign tokens and statements were replaced."),

        "user.created" => (Create, Low, "An account was created."),
        "user.promoted" => (Update, High, "A user became an instance admin."),
        "user.demoted" => (Update, Medium, "A user stopped being an instance admin."),
        "user.password_set" => (Update, Low, "A user's password was set."),
        "user.disabled" => (Disable, Medium, "An account was disabled."),
        "user.enabled" => (Enable, Medium, "An account was enabled again."),
        "user.erased" => (Delete, Medium, "An account was erased."),
        "passkey.added" => (Enroll, Low, "A user added a passkey."),
        "passkey.removed" => (Unenroll, Low, "A user's passkey was removed."),
        "identity.linked" => (Enroll, Medium, "An identity at a provider was linked to an account."),
        "identity.unlinked" => (Unenroll, Low, "An identity at a provider was unlinked from an account."),
        "member.added" => (AssignPrivileges, Low, "Someone was given a role in a tenant."),
        "member.role_changed" => (AssignPrivileges, Medium, "A member's role changed."),
        "member.removed" => (Delete, Medium, "A member was removed from a tenant."),
        "permission.overridden" => (Privileges("Override Privileges"), Medium, "A member was allowed or denied one permission."),
        "permission.restored" => (Privileges("Restore Privileges"), Low, "A member's permission follows their role again."),
        "credential.issued" => (Create, Low, "A session, a key or a one-time link was issued."),
        "credential.restricted" => (Update, Informational, "A key was made narrower than its agent."),
        "credential.revoked" => (Disable, Low, "A session, a key or a one-time link was ended."),
        "credential.expired" => (Deactivate, Informational, "A session, a key or a one-time link ran out."),

        "audit.exported" => (Read, Medium, "Audit data was exported."),
        "audit.key_rotated" => (Update, Medium, "The key that signs a tenant's checkpoints was replaced."),
        "personal.erased" => (Delete, Medium, "Personal parts were erased. Consumers should erase their copies."),

        "subscription.created" => (Create, Medium, "A subscription to a tenant's events was created."),
        "subscription.paused" => (Suspend, High, "A subscription was paused."),
        "subscription.resumed" => (Resume, Low, "A subscription was resumed."),
        "subscription.replayed" => (Update, Medium, "A subscription was moved to another position."),
        "subscription.secret_rotated" => (Update, Low, "A subscription's secret or token was replaced."),
        "subscription.deleted" => (Delete, High, "A subscription was deleted."),
        _ => return None,
    };
    Some(Meaning { activity, severity, summary })
}

#[cfg(test)]
mod tests {
    use procura_domain::AnyEvent;

    #[test]
    fn every_event_type_has_a_row() {
        let missing: Vec<_> = AnyEvent::names().filter(|name| super::meaning(name).is_none()).collect();
        assert!(missing.is_empty(), "add a row to formats/src/meanings.rs for {missing:?}");
    }
}
