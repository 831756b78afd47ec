//! The middle of the code flow: a signed-in person's request becomes an approval, and its outcome a redirect.

use procura_commands::agents::{self, Applicant, Petition};
use procura_commands::tokens::tickets;
use procura_domain::{
    Admission, Agent, AgentId, AgentProtocol, Approval, ApprovalId, ApprovalStatus, DateTime, Details,
    GrantType, Mode, Personal, Scopes, Seconds, Tenant, TicketIssue, TicketKind, UserId, is_loopback,
};
use procura_store::{Error, Unit};
use serde::{Deserialize, Serialize};
use url::Url;

use super::clients::{self, KnownClient};
use super::error::{description, refusal, translate};
use crate::oauth::hand_off::KeyOrder;
use crate::web::{ApiError, Context, Manager, Reply, offering};

/// How long a person has to sign in.
const SIGN_IN_SECONDS: Seconds = Seconds(1800);
/// How long after its approval ran out a browser is still sent back to its client.
const RETURN_SECONDS: Seconds = Seconds(600);
const CODE_SECONDS: Seconds = Seconds(120);

/// A checked authorization request. The browser carries it sealed; then it waits in the vault, out of the log.
#[derive(Clone, Serialize, Deserialize)]
pub struct Authorization {
    pub agent_id: AgentId,
    pub client_id: String,
    pub callback: Callback,
    pub challenge: String,
    pub nonce: Option<String>,
    pub scopes: Scopes,
    pub audience: Vec<String>,
    pub jkt: Option<String>,
    /// While sealed, the earliest sign-in that will do; in the vault, the person's own.
    pub signed_in_at: Option<DateTime>,
    /// Set if the code is to be traded for a key.
    pub key: Option<KeyOrder>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Callback {
    pub uri: String,
    pub state: Option<String>,
}

pub enum Next {
    SignInAgain,
    Decide(ApprovalId),
    /// Back to the client, with an error.
    Leave(String),
}

impl Callback {
    pub fn refused(&self, context: &Context, error: ApiError) -> Reply<String> {
        let error = translate(error);
        self.address(context, &[("error", error.code), ("error_description", &description(&error))])
    }

    pub fn is_on_loopback(&self) -> bool {
        Url::parse(&self.uri).is_ok_and(|url| url.scheme() == "http" && is_loopback(&url))
    }

    fn address(&self, context: &Context, outcome: &[(&str, &str)]) -> Reply<String> {
        let mut url = Url::parse(&self.uri).map_err(|_| ApiError::invalid("redirect_uri is not a URL"))?;
        let state = self.state.iter().map(|state| ("state", state));
        url.query_pairs_mut().extend_pairs(outcome).extend_pairs(state).append_pair("iss", &context.issuer());
        Ok(url.into())
    }

    /// What tells a person where they will be sent.
    fn origin(&self) -> Option<String> {
        Url::parse(&self.uri).ok().map(|url| format!("{}://{}", url.scheme(), url.authority()))
    }
}

impl Authorization {
    pub fn consent_address(&self, context: &Context) -> Reply<String> {
        let sealed = context.app.seal(&purpose(context), self, SIGN_IN_SECONDS.after(context.now()))?;
        Ok(format!(
            "{}/console/t/{}/authorize?request={sealed}",
            context.app.addresses().base(),
            context.tenant
        ))
    }

    pub(super) async fn of(unit: &Unit, approval: &ApprovalId) -> Reply<Option<Self>> {
        let stored = unit.store().secret(unit.tenant(), &vault_name(approval)).await?;
        Ok(stored.map(|bytes| serde_json::from_slice(&bytes)).transpose().map_err(Error::from)?)
    }
}

/// An agent that will act for whoever approves it, with nothing granted by policy.
pub async fn applicant(
    unit: &Unit,
    context: &Context,
    tenant: &Tenant,
    known: &KnownClient,
    scopes: &Scopes,
    details: Details,
) -> Reply<Applicant> {
    let settings = &tenant.sections.oauth;
    // Without a refresh token it has one token's time, from whenever it fetches that.
    let one_token = Seconds(settings.access_token_seconds.0 + RETURN_SECONDS.0);
    let refreshes = known.client.grant_types.contains(&GrantType::RefreshToken);
    let idle = if refreshes { settings.refresh_token_seconds } else { one_token };
    let lifetimes = tenant.settings.lifetimes.lasting(idle, settings.authorization_seconds);
    Ok(Applicant {
        id: procura_commands::new_id(),
        host_id: known.id.clone(),
        personal: Personal::named(Some(&known.prepare_host(unit, context, tenant).await?)),
        mode: Mode::Delegated,
        key: None,
        admission: Admission {
            details: Some(details),
            ..Admission::new(AgentProtocol::OAuth, lifetimes, scopes.clone())
        },
        petition: Petition { asks: tenant.asks_for(scopes), force_approval: true, ..Petition::default() },
    })
}

pub async fn begin(manager: &Manager, sealed: &str) -> Reply<Next> {
    manager.admit_anonymous()?;
    let stale = || ApiError::invalid("this request has expired; start again from the app");
    let request: Authorization = manager.app.unseal(&purpose(manager), sealed).ok_or_else(stale)?;
    let (user, signed_in_at) =
        (manager.caller.person()?, manager.caller.credential.as_ref().map(|session| session.issue.at));
    if signed_in_at.zip(request.signed_in_at).is_some_and(|(at, earliest)| at < earliest) {
        return Ok(Next::SignInAgain);
    }
    let request = Authorization { signed_in_at: signed_in_at.or(Some(manager.now())), ..request };
    match manager.run(async |unit| ask(&unit, manager, user, &request).await).await {
        Ok(Some(approval)) => Ok(Next::Decide(approval)),
        Ok(None) => {
            Err(ApiError::invalid("this request has already been answered; start again from the app"))
        }
        Err(error) if matches!(error.code, "tenant_stopped" | "unsupported_mode" | "invalid_scope") => {
            request.callback.refused(manager, error).map(Next::Leave)
        }
        // A 401 would be taken for the person's, and sign them out.
        Err(error) if error.code == "invalid_client" => Err(refusal(error.code, error.message)),
        Err(error) => Err(error),
    }
}

async fn ask(
    unit: &Unit,
    context: &Context,
    user: &UserId,
    request: &Authorization,
) -> Reply<Option<ApprovalId>> {
    if let Some(known) = unit.find::<Agent>(&request.agent_id).await? {
        return Ok(known.awaiting.clone());
    }
    let tenant = offering(unit, AgentProtocol::OAuth).await?;
    let known = clients::find(unit, context, &tenant, &request.client_id).await?;
    let details =
        Details::Oauth { redirect_origin: request.callback.origin(), audience: request.audience.clone() };
    let mut applicant = applicant(unit, context, &tenant, &known, &request.scopes, details).await?;
    if let Some(key) = &request.key {
        key.dedicate(&mut applicant, &tenant, unit.now());
    }
    (applicant.id, applicant.petition.by_user) = (request.agent_id.clone(), Some(user.clone()));
    let Some(approval) = agents::admit(unit, context.app.rules(), applicant).await?.approval else {
        return Ok(None);
    };
    let (bytes, until) = (
        serde_json::to_vec(request).map_err(Error::from)?,
        RETURN_SECONDS.after(approval.request.expires_at),
    );
    unit.set_secret(&vault_name(&approval.request.id), Some(&bytes), Some(until))?;
    Ok(Some(approval.request.id.clone()))
}

/// Where to send the person who made a request, now that it is decided. It is given once.
pub async fn conclude(manager: &Manager, id: &ApprovalId) -> Reply<Option<String>> {
    let concluding = manager.run(async |unit| {
        let approval = unit.state::<Approval>(id).await?;
        let is_theirs =
            approval.request.user_id.is_some() && approval.request.user_id == manager.caller.user_id;
        let Some(request) = Authorization::of(&unit, id).await?.filter(|_| is_theirs) else {
            return Ok(None);
        };
        let problem = match approval.status_at(unit.now()) {
            ApprovalStatus::Pending => return Ok(None),
            ApprovalStatus::Approved => return issue_code(&unit, manager, id, request).await,
            ApprovalStatus::Expired => "the request was not approved in time",
            ApprovalStatus::Denied | ApprovalStatus::Withdrawn => "the request was denied",
        };
        unit.set_secret(&vault_name(id), None, None)?;
        request.callback.refused(manager, refusal("access_denied", problem)).map(Some)
    });
    concluding.await
}

async fn issue_code(
    unit: &Unit,
    context: &Context,
    approval: &ApprovalId,
    request: Authorization,
) -> Reply<Option<String>> {
    let kind = TicketKind::AuthorizationCode;
    if tickets::find(unit, kind, tickets::secret_from(unit, kind, approval.as_str()).reveal())
        .await?
        .is_some()
    {
        return Ok(None);
    }
    let Authorization { agent_id, callback, scopes, audience, jkt, .. } = request;
    let (approval_id, expires_at) = (Some(approval.clone()), CODE_SECONDS.after(unit.now()));
    let details =
        TicketIssue { kind, approval_id, scopes, audience, jkt, expires_at, ..TicketIssue::default() };
    let code = tickets::issue(unit, &agents::chain(unit, &agent_id).await?, details, Some(approval.as_str()))
        .await?;
    callback.address(context, &[("code", code.reveal())]).map(Some)
}

fn purpose(context: &Context) -> String {
    format!("authorization {}", context.tenant)
}

fn vault_name(approval: &ApprovalId) -> String {
    format!("authorization/{approval}")
}
