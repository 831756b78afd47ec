//! A request as its approver is shown it.

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::sync::Arc;

use procura_commands::agents::UserCode;
use procura_domain::{
    Actor, Agent, AgentId, AgentProtocol, Approval, ApprovalId, ApprovalStatus, AutoRevoke, CapabilityName,
    Channel, Constraints, DateTime, Details, Host, HostId, Limits, Mode, Name, Purpose, Refusal, Strength,
    Thing, UserId,
};
use serde::Serialize;
use utoipa::ToSchema;

use crate::pact::intent::{Detail, Intent};
use crate::web::{Manager, Reply};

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

pub(super) async fn view(manager: &Manager, approval: Arc<Approval>) -> Reply<ApprovalView> {
    Ok(views(manager, &[approval]).await?.pop().ok_or(Refusal::NotFound(Thing::Approval))?)
}

pub(super) async fn views(manager: &Manager, approvals: &[Arc<Approval>]) -> Reply<Vec<ApprovalView>> {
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
