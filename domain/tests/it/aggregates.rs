use cqrs_es::test::AggregateTestExecutor;
use procura_domain::*;
use serde_json::json;

use crate::examples::*;

fn active() -> AggregateTestExecutor<Agent> {
    given(active_agent(Terms::default()))
}

fn waiting() -> AggregateTestExecutor<Agent> {
    given(vec![
        AgentEvent::Registered { registration: registration() },
        AgentEvent::ActivationRequested { approval_id: approval() },
        AgentEvent::GrantRequested { capability: pay(), approval_id: approval() },
    ])
}

#[test]
fn an_agent_registers_once_and_gets_no_grant_until_it_is_active() {
    let register = || AgentCommand::Register(registration());
    given::<Agent>(vec![])
        .when(register())
        .then_expect_events(vec![AgentEvent::Registered { registration: registration() }]);
    waiting().when(register()).then_expect_error(Refusal::AgentExists);
    waiting()
        .when(AgentCommand::Grant(vec![grant(Terms::default())]))
        .then_expect_error(Denial::AgentPending.into());
    given::<Agent>(vec![]).when(AgentCommand::Reject).then_expect_error(Refusal::NotFound(Thing::Agent));
}

#[test]
fn an_approval_closes_only_what_waits_on_it() {
    let denied = AgentEvent::GrantDenied { capability: pay(), approval_id: approval() };
    waiting().when(AgentCommand::Deny(approval())).then_expect_events(vec![denied]);
    waiting().when(AgentCommand::Deny("apr_2".parse().unwrap())).then_expect_events(vec![]);
}

#[test]
fn revocation_is_final_and_repeating_it_records_nothing() {
    let revoked = || AgentEvent::Revoked { cause: Cause::Requested };
    active().when(AgentCommand::Revoke(Cause::Requested)).then_expect_events(vec![revoked()]);
    active().and(vec![revoked()]).when(AgentCommand::Revoke(Cause::HostRevoked)).then_expect_events(vec![]);
    active()
        .and(vec![revoked()])
        .when(AgentCommand::Activate(activation()))
        .then_expect_error(Denial::AgentRevoked.into());
}

#[test]
fn only_an_agent_that_was_never_active_is_cleaned_up_and_only_an_expired_one_decays() {
    waiting().when(AgentCommand::Abandon).then_expect_events(vec![AgentEvent::Abandoned]);
    active().when(AgentCommand::Abandon).then_expect_events(vec![]);
    active().when(AgentCommand::Decay).then_expect_error_message("this agent is already active");
    let lost = AgentEvent::GrantRevoked {
        capability: pay(),
        grant_id: "grt_1".parse().unwrap(),
        cause: Cause::Reactivation,
    };
    active()
        .and(vec![AgentEvent::Expired { clock: Lapse::Session }])
        .when(AgentCommand::Decay)
        .then_expect_events(vec![lost]);
}

#[test]
fn a_host_is_linked_to_one_user_and_only_while_active() {
    let link = |user| HostCommand::Link(sponsor(user));
    let linked = || {
        given::<Host>(vec![
            host_registered(),
            HostEvent::Activated { vetted: true },
            HostEvent::Linked { sponsor: sponsor("usr_1") },
        ])
    };
    given::<Host>(vec![host_registered()]).when(link("usr_1")).then_expect_error(Denial::HostPending.into());
    linked().when(link("usr_1")).then_expect_events(vec![]);
    linked()
        .when(link("usr_2"))
        .then_expect_error_message("this host is linked to another user; unlink it first");
    linked()
        .and(vec![HostEvent::Unlinked])
        .when(link("usr_2"))
        .then_expect_events(vec![HostEvent::Linked { sponsor: sponsor("usr_2") }]);
    let revoked = linked().and(vec![HostEvent::Revoked { cause: Cause::Requested }]);
    revoked.when(HostCommand::Activate { vetted: true }).then_expect_error(Denial::HostRevoked.into());
}

#[test]
fn an_approval_is_decided_once_in_time_and_only_on_what_was_asked() {
    let asks = vec![Ask { capability: pay(), terms: Terms::default() }];
    let request = ApprovalRequest { id: approval(), asks, expires_at: at(600), ..ApprovalRequest::default() };
    let open = || given::<Approval>(vec![ApprovalEvent::Requested { request: request.clone().into() }]);
    let approve = |name: &str, now| ApprovalCommand::Approve {
        capabilities: vec![name.parse().unwrap()],
        by: Actor::system(),
        now,
    };
    let approved = ApprovalEvent::Approved { capabilities: vec![pay()], by: Actor::system() };
    open().when(approve("pay", at(599))).then_expect_events(vec![approved.clone()]);
    open().when(approve("pay", at(600))).then_expect_error(Refusal::ApprovalExpired);
    open().when(approve("other", at(0))).then_expect_error_message("other was not asked for");
    open().and(vec![approved]).when(approve("pay", at(1))).then_expect_error(Refusal::ApprovalClosed);
    open().when(ApprovalCommand::Expire { now: at(599) }).then_expect_events(vec![]);
}

#[test]
fn a_tenant_records_only_real_changes_and_keeps_no_dangling_name() {
    let change = |change| given::<Tenant>(tenant_events()).when(TenantCommand::Change(change));
    let same = vec![parsed(json!({ "name": "pay", "description": "" }))];
    change(Change { capabilities: same, ..Change::default() }).then_expect_events(vec![]);
    let remove = || vec![Item::Capability(pay())];
    change(Change { remove: remove(), ..Change::default() })
        .then_expect_events(vec![TenantEvent::CapabilityRemoved { capability: pay() }]);
    change(Change {
        scopes: parsed(json!({ "all": { "allows": ["pay"] } })),
        remove: remove(),
        ..Change::default()
    })
    .then_expect_error_message("scope all allows pay, which would not exist");
}

#[test]
fn only_a_person_can_own_and_an_agent_can_only_be_an_agent() {
    let set = |id: &str, role| {
        given::<Membership>(vec![]).when(MembershipCommand::SetRole { principal: id.parse().unwrap(), role })
    };
    set("usr_1", Role::Owner).then_expect_events(vec![MembershipEvent::Added {
        principal: "usr_1".parse().unwrap(),
        role: Role::Owner,
    }]);
    set("svc_1", Role::Owner).then_expect_error_message("only a person can be an owner");
    set("agt_1", Role::Admin).then_expect_error_message("agents, and only agents, have the role agent");
}

#[test]
fn a_disabled_user_gets_no_new_secret_and_a_credential_ends_once() {
    let disabled =
        given::<User>(vec![UserEvent::Created { id: "usr_1".parse().unwrap() }, UserEvent::Disabled]);
    disabled.when(UserCommand::SetPassword).then_expect_error_message("this user is disabled");
    let issue = Issue { id: "crd_1".parse().unwrap(), expires_at: Some(at(60)), ..Issue::default() };
    let issued = || given::<Credential>(vec![CredentialEvent::Issued { issue: issue.clone().into() }]);
    issued().when(CredentialCommand::Expire { now: at(59) }).then_expect_events(vec![]);
    issued()
        .when(CredentialCommand::Expire { now: at(60) })
        .then_expect_events(vec![CredentialEvent::Expired]);
    issued()
        .and(vec![CredentialEvent::Expired])
        .when(CredentialCommand::Revoke(Cause::Requested))
        .then_expect_events(vec![]);
}
