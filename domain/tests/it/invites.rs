//! Invites, and the approvals that ask for no capability.

use procura_domain::*;

use crate::examples::*;

fn offer(now: u32) -> Box<Offer> {
    Box::new(Offer {
        id: "inv_1".parse().unwrap(),
        invitee: Invitee::Address { is_reserved: false },
        role: Role::Member,
        powers: Powers::default(),
        secret_digest: "secret".to_owned(),
        by: sponsor("usr_1"),
        at: at(now),
        expires_at: at(now + 100),
    })
}

fn acceptance(now: u32) -> Acceptance {
    let claim = KeyClaim { secret_digest: "claim".to_owned(), expires_at: at(50), may_repeat: false };
    Acceptance { by: "agt_1".parse().unwrap(), approval_id: None, key_claim: Some(claim), at: at(now) }
}

#[test]
fn each_status_allows_exactly_its_own_commands() {
    let statuses = [
        (None, 1, "accept decline revoke"),
        (Some(InviteEvent::Declined), 1, "accept revoke"),
        (Some(InviteEvent::Revoked { at: at(1) }), 1, "offer"),
        (Some(InviteEvent::Accepted { acceptance: acceptance(1) }), 1, ""),
        (None, 100, "revoke offer"),
    ];
    for (last, now, expected) in statuses {
        let commands = [
            ("accept", InviteCommand::Accept(acceptance(now))),
            ("decline", InviteCommand::Decline { now: at(now) }),
            ("revoke", InviteCommand::Revoke { now: at(now) }),
            ("offer", InviteCommand::Offer { offer: offer(now), has_left: false }),
        ];
        let history: Vec<_> = [InviteEvent::Created { offer: offer(0) }].into_iter().chain(last).collect();
        let works = |(name, command)| {
            given::<Invite>(history.clone()).when(command).inspect_result().ok().map(|_| name)
        };
        assert_eq!(commands.into_iter().filter_map(works).collect::<Vec<_>>().join(" "), expected);
    }
}

#[test]
fn a_key_is_claimed_once_with_the_right_secret_in_time() {
    let joined =
        vec![InviteEvent::Created { offer: offer(0) }, InviteEvent::Accepted { acceptance: acceptance(1) }];
    let claim = |history, secret: &str, now| {
        given::<Invite>(history)
            .when(InviteCommand::ClaimKey { secret_digest: secret.to_owned(), now: at(now) })
    };
    claim(joined.clone(), "claim", 2).then_expect_events(vec![InviteEvent::KeyClaimed { at: at(2) }]);
    claim(joined.clone(), "other", 2).then_expect_error(Refusal::forbidden("the claim secret is wrong"));
    claim(joined.clone(), "claim", 50).then_expect_error(Refusal::conflict("the claim secret has expired"));
    claim([joined, vec![InviteEvent::KeyClaimed { at: at(2) }]].concat(), "claim", 3)
        .then_expect_error(Refusal::conflict("the key has already been claimed"));
}

#[test]
fn a_denied_application_can_be_made_again_and_its_state_survives_a_snapshot() {
    let matter = Matter::Application { user_id: "usr_1".parse().unwrap() };
    let proposal = Proposal { id: approval(), matter, by: None, at: at(0), expires_at: at(100) };
    let proposed = ApprovalEvent::Proposed { proposal: proposal.clone() };
    let again = || ApprovalCommand::Propose(proposal.clone());
    assert!(given::<Approval>(vec![proposed.clone()]).when(again()).inspect_result().is_err());
    let denied = vec![proposed.clone(), ApprovalEvent::Denied { by: Actor::system() }];
    given::<Approval>(denied.clone()).when(again()).then_expect_events(vec![proposed.clone()]);

    let reopened: Approval = replay([denied, vec![proposed]].concat());
    assert_eq!((reopened.status, &reopened.decided_by), (ApprovalStatus::Pending, &None));
    assert_eq!(parsed::<Approval>(serde_json::to_value(&reopened).unwrap()), reopened);
}

#[test]
fn a_token_that_lists_no_permission_of_teams_can_still_give_a_role() {
    let (matrix, admin) =
        (Matrix::default(), Membership { role: Some(Role::Admin), ..Membership::default() });
    let listed = Permission::ALL.iter().copied().filter(|permission| !permission.is_of_teams()).collect();
    let token = Authority::new("svc_1".parse().unwrap(), false, &admin, Some(&listed), &matrix, at(0));
    assert_eq!(token.require_role(Role::Admin, &matrix), Ok(()));
    assert_eq!(token.reach(Permission::TaskWrite), Reach::None);
}
