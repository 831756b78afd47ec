use std::collections::BTreeMap;
use std::net::IpAddr;
use std::sync::Arc;

use procura_commands::agents::{self, Presence, UserCode, Verdict};
use procura_commands::require;
use procura_domain::{
    Actor, Agent, AgentId, AgentProtocol, Approval, ApprovalId, ApprovalStatus, AutoRevoke, CapabilityName,
    Channel, Constraints, DateTime, Details, Host, HostId, Limits, Mode, Name, Permission, Purpose, Refusal,
    SpendLimit, Strength, Thing, UserId,
};
use procura_projections::{Filter, Page};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::at;
use super::team::proposals::{self, ProposalView};
use crate::agent_auth::{AskedCapability, asks};
use crate::pact::intent::{Detail, Intent};
use crate::web::Access::Own;
use crate::web::{Body, Json, ListQuery, Manager, Query, Reply, Routes};

pub fn routes(routes: &mut Routes) {
    (routes
        .get(&at("/approvals"), Own(Permission::ApprovalRead), list)
        .summary("List requests, or find one by its code"))
    .query::<ApprovalQuery>()
    .query::<ListQuery>()
    .reply::<Page<ApprovalView>>();
    routes
        .get(&at("/approvals/{id}"), Own(Permission::ApprovalRead), show_any)
        .summary("Show a request")
        .reply::<AnyApproval>();
    (routes.post(&at("/approvals/{id}/approve"), Own(Permission::ApprovalDecide), approve))
        .summary("Approve a request: all of it, or part of it on tighter terms")
        .body::<Approving>()
        .reply::<AnyApproval>();
    (routes
        .post(&at("/approvals/{id}/deny"), Own(Permission::ApprovalDecide), deny_any)
        .summary("Deny a request"))
    .body::<Denying>()
    .reply::<AnyApproval>();
}

/// Names, the reason and the binding message are the agent's own words, and must be shown as untrusted.
#[derive(Serialize, ToSchema)]
pub struct ApprovalView {
    pub id: ApprovalId,
    pub status: ApprovalStatus,
    pub purpose: Purpose,
    pub agent_id: AgentId,
    pub agent_name: Option<String>,
    /// The address that an AID agent gives itself.
    pub agent_address: Option<String>,
    pub host_id: HostId,
    pub host_name: Option<String>,
    pub protocol: AgentProtocol,
    /// For an OAuth client whose id is a URL: that URL, which it does control.
    pub client_url: Option<String>,
    /// What the agent's protocol adds.
    pub details: Option<Details>,
    pub mode: Mode,
    pub user_id: Option<UserId>,
    pub channel: Channel,
    /// What the agent shows its user, for comparing. Only while the request is pending.
    pub user_code: Option<String>,
    pub reason: Option<String>,
    pub binding_message: Option<String>,
    /// The acts that a backchannel request describes, in the agent's own words.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[schema(value_type = Vec<Object>, required = false)]
    pub authorization_details: Vec<Detail>,
    /// The vendor that vouches for a PACT host.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub attested_by: Option<Name>,
    #[schema(value_type = Option<String>)]
    pub ip: Option<IpAddr>,
    pub capabilities: Vec<AskView>,
    /// The scopes asked for that allow no capability, such as `openid`, each with its description.
    pub other_scopes: BTreeMap<Name, String>,
    /// It can be approved only with a `role`.
    pub needs_role: bool,
    /// It can be approved only with the six-digit `code` that the agent shows.
    pub needs_code: bool,
    /// The auto-revoke policy that holds whatever the approver adds.
    pub auto_revoke: AutoRevoke,
    pub approved: Vec<CapabilityName>,
    pub decided_by: Option<Actor>,
    pub created_at: DateTime,
    pub expires_at: DateTime,
}

/// An agent's request, or a proposal, which has a `kind`.
#[derive(Serialize, ToSchema)]
#[serde(untagged)]
enum AnyApproval {
    Request(Box<ApprovalView>),
    Proposal(Box<ProposalView>),
}

/// With the terms that approving it as it is would give.
#[derive(Serialize, ToSchema)]
pub struct AskView {
    pub name: CapabilityName,
    /// These three are null if the capability has been removed.
    pub description: Option<String>,
    pub strength: Option<Strength>,
    pub read_only: Option<bool>,
    pub constraints: Constraints,
    pub limits: Limits,
}

#[derive(Default, Deserialize, IntoParams)]
pub struct ApprovalQuery {
    #[param(inline)]
    pub status: Option<ApprovalStatus>,
    #[param(value_type = Option<String>)]
    pub agent_id: Option<AgentId>,
    /// A user code, in any case, with or without its dash.
    pub code: Option<String>,
}

#[derive(Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Approving {
    /// Approve only these: names, or objects whose terms are added to those asked.
    pub capabilities: Option<Vec<AskedCapability>>,
    /// Approve only what this agent role allows.
    pub role: Option<Name>,
    /// Told to the agent about whatever is denied.
    pub reason: Option<String>,
    /// For a claim: the code that the agent shows.
    pub code: Option<String>,
    /// Makes the agent's auto-revoke policy stricter.
    #[serde(default)]
    pub auto_revoke: AutoRevoke,
    /// On all that the agent spends, with whichever credential.
    pub spend_limit: Option<SpendLimit>,
}

#[derive(Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Denying {
    pub reason: Option<String>,
    /// Also refuse every later request from its host, if nobody has approved that host yet.
    #[serde(default)]
    pub block_host: bool,
}

pub async fn list(
    manager: Manager,
    Query(query): Query<ApprovalQuery>,
    Query(list): Query<ListQuery>,
) -> Reply<Json<Page<ApprovalView>>> {
    if let Some(code) = &query.code {
        let found = find(&manager, &by_code(&manager, code).await?).await?;
        return Ok(Json(Page::whole(vec![found])));
    }
    let filter = Filter {
        status: query.status.map(ApprovalStatus::as_str),
        agent_id: query.agent_id,
        ..Filter::default()
    };
    let filter = manager.scoped(Permission::ApprovalRead, filter)?;
    let page = manager.reads().await?.list::<Approval>(&filter, list.paging()?).await?.map(|row| row.state);
    let mut views = views(&manager, &page.items).await?;
    views.retain(|view| query.status.is_none_or(|wanted| wanted == view.status));
    Ok(Json(page.with(views)))
}

/// Guesses are throttled, for each caller and each address.
pub async fn by_code(manager: &Manager, typed: &str) -> Reply<ApprovalId> {
    let code = UserCode::typed(typed)
        .ok_or_else(|| Refusal::invalid("a code is eight letters, such as BCDF-GHJK"))?;
    let guess = manager.app.limiters.guess(
        manager.ip,
        &format!("code by {}", manager.caller.actor.id),
        manager.now(),
    )?;
    let id = manager
        .run(async |unit| Ok(code.approval(&unit).await?))
        .await?
        .ok_or(Refusal::NotFound(Thing::Approval))?;
    guess.was_right();
    Ok(id)
}

async fn show_any(manager: Manager) -> Reply<Json<AnyApproval>> {
    Ok(Json(match proposals::named(&manager).await? {
        Some(proposal) => AnyApproval::Proposal(proposals::show(&manager, proposal).await?.into()),
        None => AnyApproval::Request(show(manager).await?.0.into()),
    }))
}

pub async fn show(manager: Manager) -> Reply<Json<ApprovalView>> {
    find(&manager, &manager.parameter("id", Thing::Approval)?).await.map(Json)
}

pub async fn find(manager: &Manager, id: &ApprovalId) -> Reply<ApprovalView> {
    let reading = manager.run(async |unit| {
        let approval = require::<Approval>(&unit, id, Thing::Approval).await?;
        if approval.proposal.is_some() {
            return Err(Refusal::NotFound(Thing::Approval).into());
        }
        agents::require_decider(&unit, &manager.caller, &approval, Permission::ApprovalRead).await?;
        Ok(approval)
    });
    view(manager, reading.await?).await
}

async fn approve(manager: Manager, Body(body): Body<Approving>) -> Reply<Json<AnyApproval>> {
    let verdict = Verdict {
        only: body.capabilities.as_deref().map(asks).transpose()?,
        role: body.role,
        reason: body.reason,
        auto_revoke: body.auto_revoke,
        spend_limit: body.spend_limit,
    };
    if let Some(proposal) = proposals::named(&manager).await? {
        let approved = proposals::approve(&manager, &proposal.request.id, &verdict).await?;
        return Ok(Json(AnyApproval::Proposal(approved.into())));
    }
    answer_code(&manager, body.code.as_deref()).await?;
    Ok(Json(AnyApproval::Request(approve_with(&manager, &verdict, &Presence::None).await?.into())))
}

/// In a unit of its own, so that a wrong code is counted.
pub async fn answer_code(manager: &Manager, typed: Option<&str>) -> Reply<()> {
    let (id, Some(typed)) = (manager.parameter("id", Thing::Approval)?, typed) else { return Ok(()) };
    let answering =
        manager.run(async |unit| Ok(agents::challenge::answer(&unit, &manager.caller, &id, typed).await?));
    let wrong = || {
        crate::web::ApiError::forbidden(
            "wrong_code",
            "this is not the agent's code; five wrong ones end the request",
        )
    };
    answering.await?.then_some(()).ok_or_else(wrong)
}

pub async fn approve_with(manager: &Manager, verdict: &Verdict, presence: &Presence) -> Reply<ApprovalView> {
    let (id, rules) = (manager.parameter("id", Thing::Approval)?, manager.app.rules());
    let approving = manager
        .run(async |unit| Ok(agents::approve(&unit, rules, &manager.caller, &id, verdict, presence).await?));
    view(manager, approving.await?).await
}

async fn deny_any(manager: Manager, Body(body): Body<Denying>) -> Reply<Json<AnyApproval>> {
    Ok(Json(match proposals::named(&manager).await? {
        Some(proposal) => AnyApproval::Proposal(
            proposals::deny(&manager, &proposal.request.id, body.reason.as_deref()).await?.into(),
        ),
        None => AnyApproval::Request(deny(manager, Body(body)).await?.0.into()),
    }))
}

pub async fn deny(manager: Manager, Body(body): Body<Denying>) -> Reply<Json<ApprovalView>> {
    let (id, reason) = (manager.parameter("id", Thing::Approval)?, body.reason.as_deref());
    let denying = manager
        .run(async |unit| Ok(agents::deny(&unit, &manager.caller, &id, reason, body.block_host).await?));
    view(&manager, denying.await?).await.map(Json)
}

async fn view(manager: &Manager, approval: Arc<Approval>) -> Reply<ApprovalView> {
    Ok(views(manager, &[approval]).await?.pop().ok_or(Refusal::NotFound(Thing::Approval))?)
}

async fn views(manager: &Manager, approvals: &[Arc<Approval>]) -> Reply<Vec<ApprovalView>> {
    let ids = |id: fn(&Approval) -> String| approvals.iter().map(|approval| id(approval)).collect();
    let own = manager.profiles::<Approval>(ids(|approval| approval.request.id.to_string())).await?;
    let agents = manager.profiles::<Agent>(ids(|approval| approval.request.agent_id.to_string())).await?;
    let hosts = manager.profiles::<Host>(ids(|approval| approval.request.host_id.to_string())).await?;
    let reading = manager.run(async |unit| {
        let mut askers = Vec::new();
        for Approval { request, .. } in approvals.iter().map(|approval| &**approval) {
            askers.push((
                unit.state::<Agent>(&request.agent_id).await?,
                unit.state::<Host>(&request.host_id).await?,
            ));
        }
        Ok((procura_commands::catalogue::tenant(&unit).await?, askers))
    });
    let (tenant, askers) = reading.await?;
    let view = |(approval, (agent, host)): (&Arc<Approval>, &(Arc<Agent>, Arc<Host>))| {
        let (request, status, said) =
            (&approval.request, approval.status_at(manager.now()), own.of(&approval.request.id));
        let is_redirected = agent.details().and_then(Details::redirect_origin).is_some();
        let has_code = status == ApprovalStatus::Pending
            && request.channel == Channel::DeviceCode
            && !is_redirected
            && agent.protocol() != AgentProtocol::Paperclip
            && agent.sign_up().is_none()
            && approval.challenge.is_none();
        let admission = agent.admission.as_ref().filter(|_| request.purpose == Purpose::Registration);
        let intent = Intent::of_approval(&said).unwrap_or_default();
        let scopes =
            admission.iter().flat_map(|admission| admission.scopes.iter()).chain(intent.scopes.iter());
        let other_scopes = scopes.filter(|scope| tenant.capabilities_of(scope).is_empty());
        let described =
            |scope: &Name| (scope.clone(), tenant.describe_scope(scope).unwrap_or_default().to_owned());
        let capabilities = request.asks.iter().map(|ask| {
            let offer = tenant.capabilities.get(&ask.capability);
            let terms = ask.terms.intersect(&offer.map(|offer| offer.terms()).unwrap_or_default());
            AskView {
                name: ask.capability.clone(),
                description: offer.map(|offer| offer.description.clone()),
                strength: offer.map(|offer| offer.strength(manager.app.rules().mode)),
                read_only: offer.map(|offer| offer.read_only),
                constraints: terms.constraints,
                limits: terms.limits,
            }
        });
        ApprovalView {
            id: request.id.clone(),
            status,
            purpose: request.purpose,
            agent_id: request.agent_id.clone(),
            agent_name: agents.of(&request.agent_id).name,
            agent_address: agents.of(&request.agent_id).address,
            host_id: request.host_id.clone(),
            host_name: hosts.of(&request.host_id).name,
            protocol: agent.protocol(),
            client_url: host.client().and_then(|client| client.document_url.clone()),
            details: agent.details().cloned(),
            mode: request.mode,
            user_id: request.user_id.clone(),
            channel: request.channel,
            user_code: has_code
                .then(|| UserCode::of(manager.app.store.master_key(), &request.id).to_string()),
            reason: said.reason,
            binding_message: said.binding_message,
            authorization_details: intent.details.clone(),
            attested_by: tenant.attester_of(host).cloned(),
            ip: said.ip,
            capabilities: capabilities.collect(),
            other_scopes: other_scopes.map(described).collect(),
            needs_role: admission.is_some_and(|admission| admission.needs_role),
            needs_code: approval.challenge.is_some(),
            auto_revoke: match (&agent.auto_revoke, request.purpose) {
                (Some(fixed), _) => fixed.policy.clone(),
                (None, Purpose::Registration | Purpose::Reactivation)
                    if status == ApprovalStatus::Pending =>
                {
                    tenant.auto_revoke_for(agent)
                }
                (None, _) => AutoRevoke::default(),
            },
            approved: approval.approved.clone(),
            decided_by: approval.decided_by.clone(),
            created_at: request.at,
            expires_at: request.expires_at,
        }
    };
    Ok(approvals.iter().zip(&askers).map(view).collect())
}
