//! One registration and one claim ceremony for agents that sign themselves up, whatever their dialect.

use std::sync::Arc;

use procura_domain::{
    Admission, Agent, AgentCommand, AgentId, AgentProtocol, Approval, ApprovalCommand, Chain, Channel,
    Details, Email, FactEvent, Mode, Party, Personal, Purpose, Refusal, Sandbox, Scopes, SignUp, SignUpKind,
    Standing, Tenant, UserId,
};
use procura_store::{Result, Unit};

use super::asking::ask;
use super::ending::update;
use super::registering::enter;
use super::{Applicant, Petition, UserCode, chain, challenge, parties, sponsor_state, standing};
use crate::{Rules, catalogue, facts, new_id};

/// With five guesses at each, an agent's codes can be guessed 50 times in a million.
const MAX_CLAIMS: u32 = 10;

#[derive(Clone, Debug)]
pub struct SigningUp {
    pub kind: SignUpKind,
    pub name: String,
    /// What it wants once it has a user; by default, all that there is.
    pub scopes: Scopes,
    pub accepts_terms: bool,
    /// Whoever is given its claim token or its short code can claim it. Only for an anonymous agent.
    pub has_short_code: bool,
    pub vouched: Option<Vouched>,
}

/// What a verified assertion says.
#[derive(Clone, Debug)]
pub struct Vouched {
    pub issuer: String,
    /// Finds the agent again by issuer and subject.
    pub alias: String,
    /// The user whom that subject is already known to be. Without one, a person must claim the agent.
    pub user: Option<UserId>,
    /// What finds the same request in the provider's own log.
    pub correlation: Personal,
}

/// How a claim reaches its person.
#[derive(Clone, Debug)]
pub enum Claiming {
    /// The agent shows a code, which the owner of this address types once signed in.
    Typed(Email),
    /// A code is mailed to this address, and the agent repeats it.
    Mailed(Email),
    /// This user has come with the agent's link or short code, so no other code is needed.
    By(UserId),
}

/// An anonymous agent starts in its sandbox, and one with a known user with what its provider is trusted for.
/// Any other waits for [`request_claim`].
pub async fn sign_up(unit: &Unit, rules: &Rules, signing_up: &SigningUp) -> Result<Chain> {
    let (tenant, SigningUp { kind, vouched, .. }) = (catalogue::tenant(unit).await?, signing_up);
    let (settings, user) =
        (&tenant.sections.auth_md, vouched.as_ref().and_then(|vouched| vouched.user.as_ref()));
    Refusal::unless(tenant.offers_sign_up(*kind), format_args!("{kind} registration is turned off"))?;
    if let Some(terms) = settings.terms_url.as_ref().filter(|_| !signing_up.accepts_terms) {
        return Err(Refusal::invalid(format!("read {terms}, then send terms_accepted: true")).into());
    }
    let most = settings.max_unclaimed;
    if user.is_none() && unit.owners::<AgentId>(&Agent::unclaimed(*kind), most).await?.len() >= most as usize
    {
        return Err(Refusal::TooManyUnclaimed.into());
    }
    let applicant = applicant(unit, &tenant, signing_up);
    let (id, scopes) = (applicant.id.clone(), applicant.admission.scopes.clone());
    parties::identify(
        unit,
        &applicant.host_id,
        Party::SignUp,
        Some(&signing_up.name),
        settings.claim_seconds,
    )
    .await?;
    enter(unit, applicant).await?;
    if let Some(user) = user {
        update(unit, &id, AgentCommand::Sponsor(sponsor_state(unit, user).await?.member()?)).await?;
    }
    let asker = chain(unit, &id).await?;
    let issuer = vouched.as_ref().map(|vouched| vouched.issuer.clone());
    let terms = settings.terms_url.clone();
    let correlation = vouched.as_ref().map(|vouched| vouched.correlation.clone()).unwrap_or_default();
    let signed_up = FactEvent::SignedUp { of: asker.about(), registration_type: *kind, issuer, terms };
    facts::record_with(unit, signed_up, correlation).await?;
    if !asker.approves_by_policy(&[], rules.mode) {
        return Ok(asker);
    }
    let mut asks = tenant.asks_for(&if user.is_some() { scopes } else { tenant.sandbox_scopes() });
    asks.retain(|ask| asker.approves_by_policy(std::slice::from_ref(ask), rules.mode));
    Ok(ask(unit, rules, asker, Purpose::Registration, &Petition { asks, ..Petition::default() }).await?.chain)
}

/// Starts a ceremony with a new code. Any earlier one stops working.
pub async fn request_claim(
    unit: &Unit,
    rules: &Rules,
    id: &AgentId,
    claiming: &Claiming,
) -> Result<Arc<Approval>> {
    let asker = chain(unit, id).await?;
    let purpose = match standing(unit, &asker).await? {
        Standing::Pending => Purpose::Registration,
        other => other.require_active().map(|_| Purpose::Claim)?,
    };
    let admission = asker.agent.admission.as_ref().filter(|_| asker.agent.sandbox().is_some());
    let admission = admission.ok_or_else(|| Refusal::conflict("this agent has been claimed"))?;
    if asker.agent.claims >= MAX_CLAIMS {
        return Err(Refusal::forbidden("this agent has asked for ten codes; register again").into());
    }
    let (channel, address, by_user) = match claiming.clone() {
        Claiming::Typed(address) => (Channel::DeviceCode, Some(address), None),
        Claiming::Mailed(address) => {
            Refusal::unless(asker.tenant.sections.auth_md.mailed_codes, "codes are not mailed here")?;
            (Channel::MailedCode, Some(address), None)
        }
        Claiming::By(user) => {
            Refusal::unless(has_short_code(&asker.agent), "this agent is claimed with its six-digit code")?;
            (Channel::DeviceCode, None, Some(user))
        }
    };
    if let Some(earlier) = &asker.agent.claim {
        // Else a provider's subject could be linked to an account that the provider never named.
        if asker.agent.sign_up().is_some_and(|sign_up| sign_up.issuer.is_some()) {
            let asserted = unit.store().profile::<Approval>(unit.tenant(), earlier).await?.email;
            Refusal::unless(
                channel != Channel::MailedCode,
                "a link to an account needs its owner to sign in",
            )?;
            Refusal::unless(asserted == address, "only the address in the assertion can claim this agent")?;
        }
        unit.execute::<Approval>(earlier, ApprovalCommand::Withdraw).await?;
    }
    let petition = Petition {
        asks: asker.tenant.asks_for(&admission.scopes),
        preferred_channel: Some(channel),
        address: address.clone(),
        by_user,
        force_approval: true,
        ..Petition::default()
    };
    let approval_id =
        ask(unit, rules, asker.clone(), purpose, &petition).await?.awaited()?.request.id.clone();
    let addressee = address.as_ref().map(|address| challenge::addressee(unit, address));
    let whose = Personal { email: address, ..Personal::default() };
    unit.execute_with::<Agent>(id, AgentCommand::RequestClaim(approval_id.clone()), whose).await?;
    if addressee.is_none() {
        return unit.state::<Approval>(&approval_id).await;
    }
    unit.execute::<Approval>(&approval_id, ApprovalCommand::Challenge { addressee }).await
}

/// The latest request that a person claim the agent.
pub async fn latest_claim(unit: &Unit, agent: &Agent) -> Result<Option<Arc<Approval>>> {
    match &agent.claim {
        Some(id) => unit.state::<Approval>(id).await.map(Some),
        None => Ok(None),
    }
}

/// An anonymous agent has no other alias.
pub fn has_short_code(agent: &Agent) -> bool {
    agent.sign_up().is_some_and(|sign_up| sign_up.kind == SignUpKind::Anonymous)
        && agent.admission.as_ref().is_some_and(|admission| !admission.aliases.is_empty())
}

pub async fn by_short_code(unit: &Unit, code: &UserCode) -> Result<Option<AgentId>> {
    unit.owner(&Agent::alias(&short_code_alias(unit, code))).await
}

fn short_code_alias(unit: &Unit, code: &UserCode) -> String {
    format!("code/{}", code.digest(unit.store().master_key()))
}

fn applicant(unit: &Unit, tenant: &Tenant, signing_up: &SigningUp) -> Applicant {
    let (SigningUp { kind, name, scopes, vouched, .. }, settings) = (signing_up, &tenant.sections.auth_md);
    let mut lifetimes =
        tenant.settings.lifetimes.lasting(settings.registration_seconds, settings.registration_seconds);
    lifetimes.pending_seconds = if *kind == SignUpKind::Anonymous {
        settings.claim_seconds
    } else {
        tenant.settings.lifetimes.pending_seconds
    };
    let details = SignUp { kind: *kind, issuer: vouched.as_ref().map(|vouched| vouched.issuer.clone()) };
    let sandbox = Sandbox {
        claim_by: lifetimes.pending_seconds.after(unit.now()),
        allowances: settings.sandbox_allowances(),
    };
    let id: AgentId = new_id();
    let short_code = signing_up.has_short_code.then(|| UserCode::of_agent(unit.store().master_key(), &id));
    let of_code = short_code.map(|code| short_code_alias(unit, &code));
    Applicant {
        id,
        host_id: new_id(),
        personal: Personal::named(Some(name)),
        mode: if *kind == SignUpKind::Anonymous { Mode::Autonomous } else { Mode::Delegated },
        key: None,
        admission: Admission {
            aliases: vouched.iter().map(|vouched| vouched.alias.clone()).chain(of_code).collect(),
            details: Some(Details::SignUp(details)),
            sandbox: Some(sandbox),
            ..Admission::new(
                AgentProtocol::AuthMd,
                lifetimes,
                scopes.clone().or_else(|| tenant.offered_scopes()),
            )
        },
        petition: Petition::default(),
    }
}
