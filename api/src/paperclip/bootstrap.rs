//! The link from `procura admin bootstrap`, as Paperclip's `bootstrap_ceo` invite. It makes no join request.

use procura_commands::people::{Token, accounts, credentials};
use procura_domain::{CredentialId, CredentialKind, DateTime, Issue, Joiners, Refusal, Thing, UserId};
use procura_store::Error;
use serde::Serialize;

use super::wire::Wire;
use crate::web::{Context, Manager, Reply};

const INVITE_TYPE: &str = "bootstrap_ceo";

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Summary {
    id: Wire<CredentialId>,
    company_id: (),
    invite_type: &'static str,
    allowed_join_types: Joiners,
    expires_at: Option<DateTime>,
    invite_url: String,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Accepted {
    invite_id: Wire<CredentialId>,
    invite_type: &'static str,
    bootstrap_accepted: bool,
    user_id: UserId,
}

/// Every other invite is a company's.
pub fn is_link(token: &Token) -> bool {
    token.tenant().is_instance()
}

pub async fn find(context: &Context, link: &Token) -> Reply<Issue> {
    let reading = context.run(async |unit| match credentials::live(&unit, link).await {
        Ok(found) if found.issue.kind == CredentialKind::BootstrapLink => Ok(found.issue.clone()),
        Ok(_) | Err(Error::Refused(_)) => Err(Refusal::NotFound(Thing::Invite).into()),
        Err(error) => Err(error.into()),
    });
    reading.await
}

pub async fn summary(context: &Context, link: &Token) -> Reply<Summary> {
    let Issue { id, expires_at, .. } = find(context, link).await?;
    Ok(Summary {
        id: Wire(id),
        company_id: (),
        invite_type: INVITE_TYPE,
        allowed_join_types: Joiners::Human,
        expires_at,
        invite_url: context.app.addresses().bootstrap_page(link.reveal()),
    })
}

pub async fn accept(person: &Manager, link: &Token) -> Reply<Accepted> {
    let user_id =
        person.run(async |unit| Ok(accounts::bootstrap_existing(&unit, link, &person.caller).await?)).await?;
    Ok(Accepted { invite_id: Wire(link.id()), invite_type: INVITE_TYPE, bootstrap_accepted: true, user_id })
}
