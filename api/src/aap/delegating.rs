//! The bootstrap: an operator asks, a person decides on the approval page, and the operator collects the token.

use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use procura_commands::agents::{self, Applicant, Petition, parties};
use procura_commands::new_id;
use procura_domain::{
    Actor, Admission, AgentId, AgentProtocol, Approval, ApprovalId, ApprovalRequest, ApprovalStatus,
    Arguments, Ask, AuthMethod, CapabilityName, Delegation, Details, Host, IdentityMode, Party, Personal,
    Refusal, Route, Scopes, Seconds, ServiceAccount, Tenant, Upstream,
};
use procura_store::{Error, Unit};
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::operator::Operator;
use super::policy::{GivenPolicy, OFFBOARDED};
use super::{declared_mode, delegation_token};
use crate::identity::aap::errors::{
    ACCESS_DENIED, DELEGATION_EXPIRED, DELEGATION_NOT_FOUND, USAGE_LIMIT_REACHED,
};
use crate::oauth::grants::polling::INTERVAL;
use crate::web::{ApiError, Body, Context, DevicePrompt, Json, Reply, offering};

/// How long after its approval's time the token can still be collected.
const COLLECTION: Seconds = Seconds(600);
const MAX_RESOURCES: usize = 100;

#[derive(Deserialize)]
pub struct Request {
    operator_jwt: Option<String>,
    /// Set when it comes back for the answer.
    request_code: Option<String>,
    mode: Option<String>,
    #[serde(default)]
    scopes: Scopes,
    /// The person to tell, by their address or their id.
    login_hint: Option<String>,
    account_id: Option<String>,
    granted_scope: Option<GrantedScope>,
    #[serde(default)]
    auto_revoke_policy: GivenPolicy,
}

#[derive(Serialize, Deserialize)]
pub struct GrantedScope {
    pub description: String,
    #[serde(default)]
    pub resources: Vec<String>,
    pub scopes: Scopes,
    pub crosses_users: bool,
}

#[derive(Serialize)]
struct Waiting {
    status: ApprovalStatus,
    delegation_id: String,
    request_code: String,
    #[serde(flatten)]
    prompt: DevicePrompt,
    expires_in: Seconds,
    interval: Seconds,
}

pub async fn delegate(context: Context, Body(request): Body<Request>) -> Reply<Response> {
    let operator = Operator::prove(&context, request.operator_jwt.as_deref()).await?;
    let delegating = context.run(async |unit| {
        unit.act_as(Actor::host(&operator.host_id(), AuthMethod::SignedJwt));
        let tenant = offering(&unit, AgentProtocol::Aap).await?;
        match &request.request_code {
            Some(code) => collect(&unit, &context, &operator, code).await,
            None => ask(&unit, &context, &tenant, &operator, &request).await,
        }
    });
    delegating.await
}

async fn ask(
    unit: &Unit,
    context: &Context,
    tenant: &Tenant,
    operator: &Operator,
    request: &Request,
) -> Reply<Response> {
    let applicant = request.applicant(tenant, operator, unit)?;
    if unit.state::<Host>(&applicant.host_id).await?.party.is_none() {
        context.admit_new_host()?;
    }
    let (party, unused) =
        (Party::Operator { domain: operator.domain.clone() }, tenant.settings.lifetimes.pending_seconds);
    parties::identify(unit, &applicant.host_id, party, Some(&operator.name), unused).await?;
    let asked = agents::admit(unit, context.app.rules(), applicant).await.map_err(|error| match error {
        // Too many of this operator's requests are waiting.
        Error::Refused(Refusal::Conflict(_)) => {
            USAGE_LIMIT_REACHED.instead_of(error.into()).retry_after(Seconds::MINUTE)
        }
        error => error.into(),
    })?;
    context.admit_newcomer(unit, &asked)?;
    waiting(context, &asked.awaited()?.request)
}

async fn collect(unit: &Unit, context: &Context, operator: &Operator, code: &str) -> Reply<Response> {
    let unknown = || DELEGATION_NOT_FOUND.because("this request_code is not yours, or is too old");
    let id: ApprovalId = context.app.unseal(&purpose(context), code).ok_or_else(unknown)?;
    let approval = unit.state::<Approval>(&id).await?;
    match approval.status_at(unit.now()) {
        _ if approval.request.host_id != operator.host_id() => Err(unknown()),
        ApprovalStatus::Pending => waiting(context, &approval.request),
        ApprovalStatus::Approved => {
            let issued = delegation_token::issue(unit, context, &approval).await?;
            Ok((StatusCode::CREATED, Json(issued)).into_response())
        }
        ApprovalStatus::Expired => Err(DELEGATION_EXPIRED.because("nobody decided the request in time")),
        ApprovalStatus::Denied | ApprovalStatus::Withdrawn => {
            Err(ACCESS_DENIED.because("the request was denied"))
        }
    }
}

fn waiting(context: &Context, approval: &ApprovalRequest) -> Reply<Response> {
    let waiting = Waiting {
        status: ApprovalStatus::Pending,
        delegation_id: approval.agent_id.delegation_id(),
        request_code: context.app.seal(
            &purpose(context),
            &approval.id,
            COLLECTION.after(approval.expires_at),
        )?,
        prompt: DevicePrompt::of(context, &approval.id),
        expires_in: Seconds::until(approval.expires_at, context.now()),
        interval: INTERVAL,
    };
    Ok((StatusCode::ACCEPTED, Json(waiting)).into_response())
}

fn purpose(context: &Context) -> String {
    format!("aap delegation {}", context.tenant)
}

impl Request {
    fn applicant(&self, tenant: &Tenant, operator: &Operator, unit: &Unit) -> Reply<Applicant> {
        let (id, mode) = (new_id::<AgentId>(), declared_mode(tenant, self.mode.as_deref())?);
        let (mut auto_revoke, granted) =
            (self.auto_revoke_policy.read(unit.now()), self.granted_scope.as_ref());
        let account = match (mode, granted) {
            (IdentityMode::ServiceAccount, Some(granted)) => {
                Some(granted.account(&id, self.account_id.as_deref())?)
            }
            (IdentityMode::UserDelegated, None) => None,
            _ => {
                return Err(ApiError::invalid(
                    "a service account needs granted_scope, and a user only scopes",
                ));
            }
        };
        if account.is_none() {
            auto_revoke.on_events.insert(OFFBOARDED.parse()?);
        }
        let scopes = granted.map_or(&self.scopes, |granted| &granted.scopes);
        tenant.require_scopes(scopes)?;
        let allows = |scope| !tenant.capabilities_of(scope).is_empty();
        Refusal::unless(!scopes.is_empty() && scopes.iter().all(allows), "ask for scopes from the manifest")?;
        let mut asks = tenant.asks_for(scopes);
        granted.iter().try_for_each(|granted| granted.constrain(tenant, &mut asks))?;

        let (lifetime, login_hint) = (tenant.sections.aap.delegation_seconds, self.login_hint.clone());
        // A policy's spans run from the approval, but a stated end must not move.
        let until = self.auto_revoke_policy.stated_end().map(|end| Seconds::until(end, unit.now()));
        let lifetime = until.into_iter().fold(lifetime, Ord::min);
        let lifetimes = tenant.settings.lifetimes.lasting(lifetime, lifetime);
        Ok(Applicant {
            id,
            host_id: operator.host_id(),
            personal: Personal {
                address: Some(operator.contact.clone()),
                ..Personal::named(Some(&operator.domain))
            },
            mode: mode.agent_mode(),
            key: None,
            petition: Petition {
                asks,
                reason: granted.map(|granted| granted.description.clone()),
                login_hint: login_hint.filter(|_| account.is_none()),
                force_approval: true,
                ..Petition::default()
            },
            admission: Admission {
                details: Some(Details::Delegation(Delegation { operator: operator.domain.clone(), account })),
                auto_revoke,
                ..Admission::new(AgentProtocol::Aap, lifetimes, scopes.clone())
            },
        })
    }
}

impl GrantedScope {
    fn account(&self, agent: &AgentId, named: Option<&str>) -> Result<ServiceAccount, Refusal> {
        let id = named.map_or_else(|| agent.as_str().replacen("agt_", "svc_", 1), str::to_owned);
        let is_valid = id.strip_prefix("svc_").is_some_and(|rest| {
            (3..=64).contains(&rest.len())
                && rest.bytes().all(|byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'_'))
        });
        Refusal::unless(is_valid, "account_id is svc_ and then 3 to 64 of a-z, 0-9 and _")?;
        let is_short = |text: &String| (1..=200).contains(&text.trim().chars().count());
        Refusal::unless(
            is_short(&self.description)
                && self.resources.len() <= MAX_RESOURCES
                && self.resources.iter().all(is_short),
            "granted_scope has a description and at most 100 resources, each of 1 to 200 characters",
        )?;
        Ok(ServiceAccount { id, resources: self.resources.clone(), crosses_users: self.crosses_users })
    }

    fn constrain(&self, tenant: &Tenant, asks: &mut [Ask]) -> Result<(), Refusal> {
        for ask in asks.iter_mut().filter(|_| !self.resources.is_empty()) {
            let argument = tenant.sections.aap.resource_argument(&ask.capability).to_owned();
            Refusal::unless(
                names_its_resource(tenant, &ask.capability),
                format_args!(
                    "{} takes no argument {argument}, so it cannot be kept to resources",
                    ask.capability
                ),
            )?;
            ask.terms.constraints =
                Arguments::from_iter([(argument, json!({ "in": self.resources }))]).try_into()?;
        }
        Ok(())
    }
}

/// A constraint on an argument that the upstream ignores would bound nothing.
fn names_its_resource(tenant: &Tenant, name: &CapabilityName) -> bool {
    let (settings, Some(capability)) = (&tenant.sections.aap, tenant.capabilities.get(name)) else {
        return false;
    };
    let argument = settings.resource_argument(name);
    let is_declared = match &capability.input {
        Some(schema) => schema.get("properties").is_some_and(|declared| declared.get(argument).is_some()),
        None => matches!(capability.upstream, Some(Upstream::Echo)),
    };
    let in_route = |route: &Route| route.path.as_str().contains(&format!("{{{argument}}}"));
    is_declared || capability.route.iter().any(in_route) || settings.resource_arguments.contains_key(name)
}
