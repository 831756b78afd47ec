//! Mails an invite's link to the address that it is for. Nobody else ever sees that link, so following it is proof.

use procura_commands::catalogue;
use procura_commands::team::address_invites;
use procura_domain::{Addresses, Invite, InviteEvent, InviteStatus, Invitee};
use procura_store::{Error, Recorded, Store, Unit};

use crate::follower::Problem;
use crate::mail::Mailer;

/// The mail holds no text of the inviter's, only the tenant's name and the role.
pub(crate) async fn send(
    mailer: &Mailer,
    addresses: &Addresses,
    store: &Store,
    event: &Recorded,
) -> Result<(), Problem> {
    let (InviteEvent::Created { offer } | InviteEvent::Reinstated { offer }) =
        event.event_of::<Invite>(store.upcasters())?
    else {
        return Ok(());
    };
    if !matches!(offer.invitee, Invitee::Address { .. }) {
        return Ok(());
    }
    let read = async |unit: Unit| {
        Ok::<_, Error>((catalogue::tenant(&unit).await?, unit.state::<Invite>(&offer.id).await?))
    };
    let (tenant, invite) = store.read(&event.tenant, read).await?;
    let stands = invite.offer()?.secret_digest == offer.secret_digest
        && invite.status_at(store.now()) == InviteStatus::Pending;
    let email = address_invites::address(store, &event.tenant, &offer.id).await?.filter(|_| stands);
    let Some(to) = email.and_then(|email| email.as_str().parse().ok()) else { return Ok(()) };
    let token = address_invites::mailed_token(store, &event.tenant, &offer.id, offer.at);
    let text = format!(
        "You are invited to {}, with the role {}.\n\nAccept or decline before {}:\n{}\n\n\
         Whoever has this link can join as you, so do not pass it on.\n\
         If you were not expecting it, you need do nothing.\n",
        tenant.settings.name,
        offer.role,
        offer.expires_at.format("%-d %b %Y, %H:%M UTC"),
        addresses.invite_page(token.reveal()),
    );
    mailer.send(to, format!("You are invited to {}", tenant.settings.name), text).await
}
