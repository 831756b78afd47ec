//! A new registration, made by an admin or asked for by the agent. Each is an autonomous agent under its own host.

use axum::http::StatusCode;
use procura_commands::agents::{self, Applicant, Asked, Petition, hosts};
use procura_commands::new_id;
use procura_domain::{
    Admission, Agent, AgentCommand, AgentProtocol, AidIdentity, Approval, Cause, Details, HostId,
    LONGEST_ACCESS_TOKEN, Lifetimes, Mode, Name, Personal, Refusal, Scopes, Seconds, Tenant,
};
use procura_store::Unit;
use serde::Deserialize;

use super::deciding::RoleId;
use super::key::Key;
use super::lookup::{self, Status};
use super::replies::{Registration, unprocessable};
use crate::web::{ApiError, Body, Context, Json, Manager, Reply, offering};

/// It lasts until it is deleted.
const LIFETIME: Seconds = Seconds::days(36_500);

type Answer = Reply<(StatusCode, Json<Registration>)>;

#[derive(Deserialize)]
pub struct Wrapped {
    agent_registration: Fields,
}

#[derive(Deserialize)]
struct Fields {
    name: Option<String>,
    #[serde(alias = "amp_address")]
    address: String,
    #[serde(alias = "amp_public_key")]
    public_key: String,
    #[serde(alias = "amp_fingerprint")]
    fingerprint: Option<String>,
    key_algorithm: Option<String>,
    description: Option<String>,
    /// These two count only from an admin.
    role_id: Option<RoleId>,
    token_lifetime: Option<Seconds>,
}

/// The role's capabilities are the host's defaults, so policy grants them, and leaves to a person what needs a passkey.
pub async fn register(
    manager: Manager,
    Body(Wrapped { agent_registration: fields }): Body<Wrapped>,
) -> Answer {
    manager.require_deliberate().await?;
    let registering = manager.run(async |unit| {
        let tenant = offering(&unit, AgentProtocol::Aid).await?;
        let role = RoleId::resolve(fields.role_id.as_ref(), &tenant)?;
        let candidate = fields.check(&unit, fields.token_lifetime)?;
        // Asking proves no key, so a request must not be able to keep an admin from registering one.
        if let Some(known) = lookup::by_key(&unit, &candidate.identity.key).await? {
            if Status::of(&known, unit.now()).is_admitted() {
                return Err(key_taken());
            }
            agents::revoke_because(&unit, known.agent.id(), Cause::Replaced).await?;
        }
        if lookup::is_address_in_use(&unit, &candidate.identity).await? {
            return Err(unprocessable(
                "this address is already registered with another key; delete that registration first",
            ));
        }
        let capabilities = tenant.capabilities_of_role(&role)?.into_iter().cloned().collect();
        let host = hosts::register_keyless(&unit, candidate.personal.name.as_deref(), Seconds(0)).await?;
        hosts::vet(&unit, &host, &capabilities).await?;
        let applicant = candidate.applicant(&tenant, host, Some(&role));
        let Asked { chain, approval } = agents::admit(&unit, manager.app.rules(), applicant).await?;
        unit.execute::<Agent>(chain.agent.id(), AgentCommand::AssignRole(role)).await?;
        Ok(Asked { chain: agents::chain(&unit, chain.agent.id()).await?, approval })
    });
    answer(&manager, StatusCode::CREATED, registering.await?).await
}

/// Asking again while the request is open gives the same request.
pub async fn request(
    context: Context,
    Body(Wrapped { agent_registration: fields }): Body<Wrapped>,
) -> Answer {
    context.admit_new_host()?;
    let asking = context.run(async |unit| {
        let tenant = offering(&unit, AgentProtocol::Aid).await?;
        let candidate = fields.check(&unit, None)?;
        if let Some(known) = lookup::by_key(&unit, &candidate.identity.key).await? {
            match (Status::of(&known, unit.now()), &known.agent.awaiting) {
                (Status::Pending, Some(id)) if known.agent.aid() == Some(&candidate.identity) => {
                    return Ok(Asked { approval: Some(unit.state::<Approval>(id).await?), chain: known });
                }
                (Status::Pending | Status::Active | Status::Suspended, _) => return Err(key_taken()),
                _ => agents::revoke_because(&unit, known.agent.id(), Cause::Replaced).await?,
            };
        }
        let (name, unused) = (candidate.personal.name.as_deref(), lifetimes(&tenant).pending_seconds);
        let host = hosts::register_keyless(&unit, name, unused).await?;
        Ok(agents::admit(&unit, context.app.rules(), candidate.applicant(&tenant, host, None)).await?)
    });
    answer(&context, StatusCode::ACCEPTED, asking.await?).await
}

async fn answer(context: &Context, status: StatusCode, Asked { chain, approval }: Asked) -> Answer {
    let mut reply = Registration::of(context, &chain).await?;
    if let Some(approval) = approval {
        reply.invite(context, &approval.request)?;
    }
    Ok((status, reply))
}

fn key_taken() -> ApiError {
    unprocessable("this key is already registered")
}

fn lifetimes(tenant: &Tenant) -> Lifetimes {
    Lifetimes { approval_seconds: Seconds::DAY, ..tenant.settings.lifetimes }.lasting(LIFETIME, LIFETIME)
}

struct Candidate {
    identity: AidIdentity,
    personal: Personal,
}

impl Fields {
    fn check(&self, unit: &Unit, token_seconds: Option<Seconds>) -> Reply<Candidate> {
        let key = Key::read(&self.public_key, self.key_algorithm.as_deref(), self.fingerprint.as_deref());
        let (key, token_seconds) = (key.map_err(unprocessable)?, token_seconds.unwrap_or(Seconds::HOUR));
        let is_allowed = (Seconds(1)..=LONGEST_ACCESS_TOKEN).contains(&token_seconds);
        Refusal::unless(is_allowed, "token_lifetime must be 1 to 86400").map_err(unprocessable)?;
        // ASCII alone, so that no address can pass for another.
        let is_plain =
            |part: &str| !part.is_empty() && part.bytes().all(|b| b.is_ascii_graphic() && b != b'@');
        let parts =
            self.address.split_once('@').filter(|(local, domain)| is_plain(local) && is_plain(domain));
        let (local, _) = parts.ok_or_else(|| unprocessable("address must be name@domain, in ASCII"))?;
        let filled = |text: &Option<String>| text.clone().filter(|text| !text.trim().is_empty());
        let personal = Personal {
            name: filled(&self.name).or_else(|| Some(local.to_owned())),
            address: Some(self.address.clone()),
            reason: filled(&self.description),
            ..Personal::default()
        };
        personal.validate().map_err(unprocessable)?;
        let address_digest = lookup::address_digest(unit, &self.address);
        let identity =
            AidIdentity { key: key.public(), fingerprint: key.fingerprint(), address_digest, token_seconds };
        Ok(Candidate { identity, personal })
    }
}

impl Candidate {
    /// Without a role, a person is asked to choose one.
    fn applicant(self, tenant: &Tenant, host_id: HostId, role: Option<&Name>) -> Applicant {
        let scopes =
            role.and_then(|name| tenant.agent_roles.get(name)).into_iter().flat_map(|role| &role.scopes);
        Applicant {
            id: new_id(),
            host_id,
            mode: Mode::Autonomous,
            key: None,
            petition: Petition {
                asks: tenant.asks_for(&scopes.cloned().collect()),
                reason: self.personal.reason.clone(),
                force_approval: role.is_none(),
                ..Petition::default()
            },
            admission: Admission {
                needs_role: role.is_none(),
                aliases: lookup::aliases(&self.identity).into(),
                details: Some(Details::Aid(self.identity)),
                ..Admission::new(AgentProtocol::Aid, lifetimes(tenant), Scopes::default())
            },
            personal: self.personal,
        }
    }
}
