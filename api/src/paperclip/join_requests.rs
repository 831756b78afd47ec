//! Requests to join: deciding them, and an approved agent's claim of its key.

use std::net::IpAddr;
use std::sync::Arc;

use procura_commands::agents::{self, Presence, Verdict};
use procura_commands::require;
use procura_commands::team::joining;
use procura_domain::{
    AgentId, Approval, ApprovalId, ApprovalStatus, CredentialId, DateTime, Email, Invite, InviteId, Matter,
    Notes, Permission, Refusal, Thing, User, UserId,
};
use procura_projections::{ProposalFilter, Reads};
use procura_store::Unit;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use uuid::Uuid;

use super::agent_view::ADAPTER_TYPE;
use super::approval_view::{DECISIONS, matter_of};
use super::member::{Member, served_company};
use super::records::{self, NEWEST, note};
use super::wire::{Created, Wire, company_id, created};
use super::{at, locate};
use crate::web::Access::{All, Public};
use crate::web::{Body, Context, Json, Query, Reply, Routes};

pub fn routes(routes: &mut Routes) {
    let decide = All(Permission::JoinDecide);
    routes.located(locate::company, |routes| {
        routes.get(&at("/join-requests"), decide, list);
        routes.post(&at("/join-requests/{id}/approve"), decide, approve);
        routes.post(&at("/join-requests/{id}/reject"), decide, reject);
    });
    routes.post("/api/join-requests/{id}/claim-api-key", Public, claim_key);
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum RequestType {
    Human,
    Agent,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum JoinStatus {
    PendingApproval,
    Approved,
    /// Also one that nobody decided in time.
    Rejected,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct JoinRequestView {
    pub id: Wire<ApprovalId>,
    company_id: Uuid,
    /// Null for an application.
    invite_id: Option<Wire<InviteId>>,
    request_type: RequestType,
    status: JoinStatus,
    request_ip: Option<IpAddr>,
    requesting_user_id: Option<UserId>,
    request_email_snapshot: Option<Email>,
    /// False for an address that the person only typed.
    request_email_verified: Option<bool>,
    agent_name: Option<String>,
    adapter_type: Option<String>,
    capabilities: Option<String>,
    agent_defaults_payload: Option<Value>,
    claim_secret_expires_at: Option<DateTime>,
    claim_secret_consumed_at: Option<DateTime>,
    created_agent_id: Option<Wire<AgentId>>,
    approved_by_user_id: Option<String>,
    approved_at: Option<DateTime>,
    rejected_by_user_id: Option<String>,
    rejected_at: Option<DateTime>,
    created_at: DateTime,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct JoinQuery {
    status: Option<JoinStatus>,
    request_type: Option<RequestType>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Claiming {
    claim_secret: String,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct ClaimedKey {
    key_id: Wire<CredentialId>,
    token: String,
    agent_id: Option<Wire<AgentId>>,
    created_at: DateTime,
}

impl RequestType {
    pub fn of(request: &Approval) -> Self {
        if matter_of(request).and_then(Matter::joining_user).is_some() { Self::Human } else { Self::Agent }
    }
}

impl JoinStatus {
    pub fn of(request: &Approval, now: DateTime) -> Self {
        match request.status_at(now) {
            ApprovalStatus::Pending => Self::PendingApproval,
            ApprovalStatus::Approved => Self::Approved,
            ApprovalStatus::Denied | ApprovalStatus::Expired | ApprovalStatus::Withdrawn => Self::Rejected,
        }
    }
}

async fn list(member: Member, Query(query): Query<JoinQuery>) -> Reply<Json<Vec<JoinRequestView>>> {
    let mut views = listed(&member, &member.reads().await?, query.status).await?;
    views.retain(|view| query.request_type.is_none_or(|wanted| wanted == view.request_type));
    Ok(Json(views))
}

pub async fn listed(
    context: &Context,
    reads: &Reads,
    status: Option<JoinStatus>,
) -> Reply<Vec<JoinRequestView>> {
    let pending = (status == Some(JoinStatus::PendingApproval)).then_some(ApprovalStatus::Pending);
    let rows =
        reads.proposals(ProposalFilter { status: pending, about_joining: Some(true) }, NEWEST).await?.items;
    let mut requests: Vec<_> = rows.into_iter().map(|row| row.state).collect();
    requests.retain(|request| status.is_none_or(|wanted| wanted == JoinStatus::of(request, context.now())));
    views(context, &requests).await
}

async fn approve(member: Member) -> Reply<Json<JoinRequestView>> {
    let approving = member.run(async |unit| {
        let (id, rules) = (named(&member, &unit).await?, member.app.rules());
        Ok(agents::approve(&unit, rules, &member.caller, &id, &Verdict::default(), &Presence::None).await?)
    });
    view(&member, approving.await?).await.map(Json)
}

async fn reject(member: Member) -> Reply<Json<JoinRequestView>> {
    let rejecting = member.run(async |unit| {
        let id = named(&member, &unit).await?;
        Ok(agents::deny(&unit, &member.caller, &id, None, false).await?)
    });
    view(&member, rejecting.await?).await.map(Json)
}

async fn claim_key(mut context: Context, Body(body): Body<Claiming>) -> Reply<Created<ClaimedKey>> {
    context.admit_anonymous()?;
    let secret = &body.claim_secret;
    Refusal::unless((16..=256).contains(&secret.len()), "claimSecret is 16 to 256 characters")?;
    let Wire(id) = context.parameter::<Wire<ApprovalId>>("id", Thing::Approval)?;
    let holder = context.app.store.tenants_holding::<Approval>(&id).await?.pop();
    context.tenant = holder.ok_or(Refusal::NotFound(Thing::Approval))?;
    served_company(&context).await?;
    let (key, token) = context.run(async |unit| Ok(joining::claim_key(&unit, &id, secret).await?)).await?;
    Ok(created(ClaimedKey {
        key_id: Wire(key.issue.id.clone()),
        token: token.reveal().to_owned(),
        agent_id: key.issue.holder.as_ref().and_then(|holder| holder.agent()).map(Wire),
        created_at: key.issue.at,
    }))
}

async fn named(member: &Member, unit: &Unit) -> Reply<ApprovalId> {
    let id = member.id::<ApprovalId>(Thing::Approval)?;
    let request = require::<Approval>(unit, &id, Thing::Approval).await?;
    matter_of(&request)
        .filter(|matter| matter.is_about_joining())
        .ok_or(Refusal::NotFound(Thing::Approval))?;
    Ok(id)
}

/// From the log alone, so that a claim secret is never lost to a read model that is behind.
pub async fn view(context: &Context, request: Arc<Approval>) -> Reply<JoinRequestView> {
    records::only(views(context, &[request]).await?, Thing::Approval)
}

async fn views(context: &Context, requests: &[Arc<Approval>]) -> Reply<Vec<JoinRequestView>> {
    let ids: Vec<_> = requests.iter().map(|request| request.request.id.to_string()).collect();
    let users: Vec<_> =
        requests.iter().filter_map(|request| Some(matter_of(request)?.joining_user()?.to_string())).collect();
    let (texts, users) =
        (records::texts::<Approval>(context, &ids).await?, context.user_profiles(users).await?);
    let (decided, mut views) = (records::times::<Approval>(context, ids, DECISIONS).await?, Vec::new());
    for request in requests {
        let (id, status) = (&request.request.id, JoinStatus::of(request, context.now()));
        let (invite_id, agent_id) = match matter_of(request) {
            Some(Matter::AgentJoins { invite_id, agent_id }) => (Some(invite_id), Some(agent_id)),
            Some(Matter::PersonJoins { invite_id, .. }) => (Some(invite_id), None),
            _ => (None, None),
        };
        let invite = match invite_id.filter(|_| agent_id.is_some()) {
            Some(id) => {
                context.app.store.read(&context.tenant, async |unit| unit.state::<Invite>(id).await).await?
            }
            None => Arc::default(),
        };
        let claim = invite.acceptance.as_ref().and_then(|acceptance| acceptance.key_claim.as_ref());
        let (said, user) = (texts.of(id), matter_of(request).and_then(Matter::joining_user));
        let is_verified = match user {
            Some(user) => Some(has_proved_address(context, user).await?),
            None => None,
        };
        let by =
            |outcome| request.decided_by.as_ref().filter(|_| status == outcome).map(|actor| actor.id.clone());
        let at = |outcome| decided.get(id.as_str()).copied().filter(|_| status == outcome);
        views.push(JoinRequestView {
            id: Wire(id.clone()),
            company_id: company_id(&context.tenant),
            invite_id: invite_id.cloned().map(Wire),
            request_type: RequestType::of(request),
            status,
            request_ip: said.ip,
            requesting_user_id: user.cloned(),
            request_email_snapshot: user.and_then(|user| users.of(user).email),
            request_email_verified: is_verified,
            agent_name: said.name,
            adapter_type: note(&said.notes, ADAPTER_TYPE),
            capabilities: note(&said.notes, Notes::DESCRIPTION),
            agent_defaults_payload: said.notes.get(Notes::PAYLOAD).cloned(),
            claim_secret_expires_at: claim.map(|claim| claim.expires_at),
            claim_secret_consumed_at: invite.key_claimed_at,
            created_agent_id: agent_id.filter(|_| status == JoinStatus::Approved).cloned().map(Wire),
            approved_by_user_id: by(JoinStatus::Approved),
            approved_at: at(JoinStatus::Approved),
            rejected_by_user_id: by(JoinStatus::Rejected),
            rejected_at: at(JoinStatus::Rejected),
            created_at: request.request.at,
        });
    }
    Ok(views)
}

async fn has_proved_address(context: &Context, user: &UserId) -> Reply<bool> {
    let reading =
        context.app.store.read(&context.tenant, async |unit| unit.instance().state::<User>(user).await);
    Ok(!reading.await?.has_unproved_address)
}
