//! Invite links, as the board makes, lists and revokes them.

use procura_commands::require;
use procura_commands::team::invites::{self, LINK_LIFETIME, NewLink};
use procura_domain::{
    DateTime, Invite, InviteId, InviteStatus, Invitee, Joiners, Notes, Offer, Permission, Powers, Refusal,
    Seconds, Thing, UserId,
};
use procura_projections::Filter;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::grants::{self, Grant, MembershipRole, ScopeView};
use super::invitation::Links;
use super::member::Member;
use super::records::{self, NEWEST};
use super::wire::{Created, Object, Wire, company_id, created};
use super::{at, locate};
use crate::web::Access::All;
use crate::web::{Body, Context, Json, Query, Reply, Routes};

const MAX_MESSAGE_CHARS: usize = 4000;

pub fn routes(routes: &mut Routes) {
    let manage = All(Permission::InviteManage);
    routes.located(locate::company, |routes| {
        routes.get(&at("/invites"), manage, list);
        routes.post(&at("/invites"), manage, create);
        for path in ["/openclaw/invite-prompt", "/openclaw-invite-prompt"] {
            routes.post(&at(path), manage, create_for_gateway);
        }
    });
    routes.located(locate::holder::<Invite>, |routes| {
        routes.post("/api/invites/{id}/revoke", manage, revoke);
    });
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum State {
    Active,
    Revoked,
    Accepted,
    Expired,
}

#[derive(Serialize, Deserialize)]
struct Defaults<Scope> {
    human: Option<Entitlement<Scope>>,
    agent: Option<Entitlement<Scope>>,
}

#[derive(Serialize, Deserialize)]
struct Entitlement<Scope> {
    #[serde(skip_serializing_if = "Option::is_none")]
    role: Option<String>,
    grants: Option<Vec<Grant<Scope>>>,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct NewInvite {
    allowed_join_types: Joiners,
    human_role: Option<MembershipRole>,
    defaults_payload: Option<Defaults<Object>>,
    agent_message: Option<String>,
    expires_in_hours: Option<u32>,
}

/// What the holder of the link is told too.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Terms {
    id: Wire<InviteId>,
    company_id: Uuid,
    invite_type: &'static str,
    pub allowed_join_types: Joiners,
    human_role: Option<MembershipRole>,
    pub expires_at: DateTime,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct InviteView {
    #[serde(flatten)]
    terms: Terms,
    state: State,
    defaults_payload: Defaults<ScopeView>,
    invited_by_user_id: UserId,
    revoked_at: Option<DateTime>,
    accepted_at: Option<DateTime>,
    created_at: DateTime,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct NewInviteView {
    #[serde(flatten)]
    invite: InviteView,
    #[serde(flatten)]
    links: Links,
    token: String,
    company_name: String,
    invite_message: Option<String>,
}

#[derive(Deserialize)]
struct InviteQuery {
    state: Option<State>,
    limit: Option<u32>,
    offset: Option<usize>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Invites {
    invites: Vec<InviteView>,
    next_offset: Option<usize>,
}

impl NewInvite {
    fn link(&self) -> Result<NewLink, Refusal> {
        let message = self.agent_message.as_deref();
        let fits = message.is_none_or(|text| text.chars().count() <= MAX_MESSAGE_CHARS);
        Refusal::unless(fits, "agentMessage is at most 4000 characters")?;
        let (human, agent) = self
            .defaults_payload
            .as_ref()
            .map_or((None, None), |all| (all.human.as_ref(), all.agent.as_ref()));
        let powers = |given: Option<&Entitlement<Object>>| {
            grants::powers(given.and_then(|given| given.grants.as_deref()).unwrap_or_default())
        };
        let role =
            human.and_then(|human| human.role.as_deref()).map(|role| serde_json::from_value(role.into()));
        let role =
            role.transpose().map_err(|_| Refusal::invalid("a role is owner, admin, operator or viewer"))?;
        Ok(NewLink {
            joiners: self.allowed_join_types,
            role: self.human_role.or(role).unwrap_or(MembershipRole::Operator).into(),
            powers: powers(human)?,
            agent_powers: powers(agent)?,
            lifetime: self
                .expires_in_hours
                .map_or(LINK_LIFETIME, |hours| Seconds(hours.saturating_mul(3600))),
            notes: Notes::default().with_some(Notes::BODY, message),
        })
    }
}

impl Terms {
    pub fn of(context: &Context, invite: &Invite) -> Result<Self, Refusal> {
        let (offer, joiners, _) = link_of(invite)?;
        Ok(Self {
            id: Wire(offer.id.clone()),
            company_id: company_id(&context.tenant),
            invite_type: "company_join",
            allowed_join_types: joiners,
            human_role: (joiners != Joiners::Agent).then(|| offer.role.into()),
            expires_at: offer.expires_at,
        })
    }
}

async fn create(member: Member, Body(body): Body<NewInvite>) -> Reply<Created<NewInviteView>> {
    let link = body.link()?;
    let creating = member
        .run(async |unit| Ok(invites::create_link(&unit, member.app.rules(), &member.caller, &link).await?));
    let (invite, token) = creating.await?;
    Ok(created(NewInviteView {
        invite: view(&member, &invite)?,
        links: Links::of(&member, &token),
        token: token.reveal().to_owned(),
        company_name: member.company.settings.name.clone(),
        invite_message: body.agent_message,
    }))
}

async fn create_for_gateway(member: Member, Body(body): Body<NewInvite>) -> Reply<Created<NewInviteView>> {
    create(member, Body(NewInvite { allowed_join_types: Joiners::Agent, ..body })).await
}

async fn list(member: Member, Query(query): Query<InviteQuery>) -> Reply<Json<Invites>> {
    let (limit, offset) = (records::limit(query.limit, 20, 100)? as usize, query.offset.unwrap_or(0));
    let rows = member.reads().await?.list::<Invite>(&Filter::default(), NEWEST).await?.items;
    let links = rows.iter().filter_map(|row| view(&member, &row.state).ok());
    let mut rest = links.filter(|invite| query.state.is_none_or(|state| state == invite.state)).skip(offset);
    let invites = rest.by_ref().take(limit).collect();
    Ok(Json(Invites { invites, next_offset: rest.next().map(|_| offset + limit) }))
}

async fn revoke(member: Member) -> Reply<Json<InviteView>> {
    let id = member.id::<InviteId>(Thing::Invite)?;
    let revoking = member.run(async |unit| {
        let invite = require::<Invite>(&unit, &id, Thing::Invite).await?;
        link_of(&invite)?;
        if invite.status == InviteStatus::Revoked {
            return Ok(invite);
        }
        Ok(invites::revoke(&unit, &member.caller, &id).await?)
    });
    Ok(Json(view(&member, &*revoking.await?)?))
}

/// Invites to an address, and pairing codes, are not Paperclip's.
fn link_of(invite: &Invite) -> Result<(&Offer, Joiners, &Powers), Refusal> {
    let offer = invite.offer()?;
    match &offer.invitee {
        Invitee::Link { joiners, agent_powers } => Ok((offer, *joiners, agent_powers)),
        _ => Err(Refusal::NotFound(Thing::Invite)),
    }
}

fn view(context: &Context, invite: &Invite) -> Result<InviteView, Refusal> {
    let ((offer, joiners, agent_powers), terms) = (link_of(invite)?, Terms::of(context, invite)?);
    let role = serde_json::json!(terms.human_role).as_str().map(str::to_owned);
    let entitlement = |role, powers: &Powers| Entitlement { role, grants: Some(grants::views(powers)) };
    Ok(InviteView {
        state: match invite.status_at(context.now()) {
            InviteStatus::Pending | InviteStatus::Declined => State::Active,
            InviteStatus::Accepted => State::Accepted,
            InviteStatus::Revoked => State::Revoked,
            InviteStatus::Expired => State::Expired,
        },
        defaults_payload: Defaults {
            human: (joiners != Joiners::Agent).then(|| entitlement(role, &offer.powers)),
            agent: (joiners != Joiners::Human).then(|| entitlement(None, agent_powers)),
        },
        invited_by_user_id: offer.by.user_id.clone(),
        revoked_at: invite.revoked_at,
        accepted_at: invite.acceptance.as_ref().map(|acceptance| acceptance.at),
        created_at: offer.at,
        terms,
    })
}
