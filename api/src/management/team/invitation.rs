//! An invite as its invitee sees it.

use procura_commands::team::address_invites;
use procura_domain::{
    Approval, ApprovalId, ApprovalStatus, DateTime, Email, Invite, InviteId, InviteStatus, Joiners, Notes,
    Role, TenantId,
};
use serde::Serialize;
use utoipa::ToSchema;

use super::invites::InviteKind;
use crate::web::{Context, Reply};

/// An invite as its invitee sees it.
#[derive(Serialize, ToSchema)]
pub struct Invitation {
    pub id: InviteId,
    pub tenant: TenantId,
    pub tenant_name: String,
    pub kind: InviteKind,
    pub status: InviteStatus,
    pub joiners: Option<Joiners>,
    pub role: Role,
    /// The address that is invited, until it has accepted.
    pub email: Option<Email>,
    pub invited_by: Option<String>,
    pub message: Option<String>,
    pub expires_at: DateTime,
    /// The request to join that a link led to.
    pub request: Option<JoinRequest>,
}

#[derive(Serialize, ToSchema)]
pub struct JoinRequest {
    pub approval_id: ApprovalId,
    pub status: ApprovalStatus,
    /// `human` or `agent`.
    pub joiner: Joiners,
    /// An approved agent has yet to fetch its key.
    pub has_key_to_claim: bool,
}

pub(super) async fn describe(context: &Context, invite: &Invite) -> Reply<Invitation> {
    let (offer, store) = (invite.offer()?, &context.app.store);
    let (kind, joiners) = InviteKind::of(&offer.invitee);
    let said = store.profile::<Invite>(&context.tenant, &offer.id).await?;
    Ok(Invitation {
        id: offer.id.clone(),
        tenant: context.tenant.clone(),
        tenant_name: context.catalogue().await?.settings.name.clone(),
        kind,
        status: invite.status_at(context.now()),
        joiners,
        role: offer.role,
        email: address_invites::address(store, &context.tenant, &offer.id).await?,
        invited_by: context
            .user_profiles(vec![offer.by.user_id.to_string()])
            .await?
            .of(&offer.by.user_id)
            .name,
        message: said.notes.text(Notes::BODY).map(str::to_owned),
        expires_at: offer.expires_at,
        request: request_of(context, invite).await?,
    })
}

async fn request_of(context: &Context, invite: &Invite) -> Reply<Option<JoinRequest>> {
    let Some(acceptance) = &invite.acceptance else { return Ok(None) };
    let Some(id) = &acceptance.approval_id else { return Ok(None) };
    let status =
        context.run(async |unit| Ok(unit.state::<Approval>(id).await?.status_at(unit.now()))).await?;
    let claim = acceptance.key_claim.as_ref();
    Ok(Some(JoinRequest {
        approval_id: id.clone(),
        status,
        joiner: if claim.is_some() { Joiners::Agent } else { Joiners::Human },
        has_key_to_claim: status == ApprovalStatus::Approved
            && invite.key_claimed_at.is_none()
            && claim.is_some_and(|claim| context.now() < claim.expires_at),
    }))
}
