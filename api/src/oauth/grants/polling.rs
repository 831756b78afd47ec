//! Waiting for a person, as every grant that polls does it (RFC 8628, section 3.5).

use procura_domain::{
    Approval, ApprovalId, ApprovalRequest, ApprovalStatus, Seconds, Ticket, TicketIssue, TicketKind,
};
use procura_store::Unit;

use crate::oauth::{invalid_grant, refusal};
use crate::web::{ApiError, Context, Reply};

pub const INTERVAL: Seconds = Seconds(5);

/// It outlasts its approval by a minute, for one that is given at the last moment.
pub fn ticket_for(kind: TicketKind, approval: &ApprovalRequest) -> TicketIssue {
    let (approval_id, expires_at) = (Some(approval.id.clone()), Seconds::MINUTE.after(approval.expires_at));
    TicketIssue { kind, approval_id, expires_at, ..TicketIssue::default() }
}

pub async fn require_redeemable(unit: &Unit, ticket: &Ticket) -> Reply<()> {
    match &ticket.issue.approval_id {
        _ if ticket.redeemed_at.is_some() => Err(invalid_grant("this has already been traded for tokens")),
        _ if ticket.has_expired(unit.now()) => Err(expired()),
        Some(approval) => require_approved(unit, approval).await,
        None => Ok(()),
    }
}

pub async fn require_approved(unit: &Unit, approval: &ApprovalId) -> Reply<()> {
    match unit.state::<Approval>(approval).await?.status_at(unit.now()) {
        ApprovalStatus::Approved => Ok(()),
        ApprovalStatus::Pending => {
            Err(refusal("authorization_pending", "nobody has decided the request yet"))
        }
        ApprovalStatus::Expired => Err(expired()),
        ApprovalStatus::Denied | ApprovalStatus::Withdrawn => {
            Err(refusal("access_denied", "the request was denied"))
        }
    }
}

/// Turns `authorization_pending` into `slow_down` for a poll that came too soon. It goes around the unit, which
/// may run more than once for one poll.
pub fn paced(context: &Context, poller: Option<&str>, error: ApiError) -> ApiError {
    let is_early = || !context.app.limiters.is_on_time(poller.unwrap_or_default(), INTERVAL, context.now());
    if error.code == "authorization_pending" && is_early() {
        return refusal("slow_down", "polling too often; add 5 seconds to the interval");
    }
    error
}

fn expired() -> ApiError {
    refusal("expired_token", "the request has expired; start again")
}
