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
use super::{Applicant, Petition, chain, challenge, parties, sponsor_state, standing};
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
}

#[derive(Clone, Debug)]
pub struct Claiming {
    /// Without one, whoever is given the code can claim the agent.
    pub address: Option<Email>,
    pub is_mailed: bool,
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
    if user.is_none() && unit.owners::<AgentId>(&Agent::unclaimed(), most).await?.len() >= most as usize {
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
    facts::record(unit, FactEvent::SignedUp { of: asker.about(), registration_type: *kind, issuer, terms })
        .await?;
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
    let may_mail = asker.tenant.sections.auth_md.mailed_codes && claiming.address.is_some();
    Refusal::unless(may_mail || !claiming.is_mailed, "codes are not mailed here")?;
    if let Some(earlier) = &asker.agent.claim {
        unit.execute::<Approval>(earlier, ApprovalCommand::Withdraw).await?;
    }
    let petition = Petition {
        asks: asker.tenant.asks_for(&admission.scopes),
        preferred_channel: Some(if claiming.is_mailed { Channel::MailedCode } else { Channel::DeviceCode }),
        address: claiming.address.clone(),
        force_approval: true,
        ..Petition::default()
    };
    let approval_id =
        ask(unit, rules, asker.clone(), purpose, &petition).await?.awaited()?.request.id.clone();
    update(unit, id, AgentCommand::RequestClaim(approval_id.clone())).await?;
    let addressee = claiming.address.as_ref().map(|address| challenge::addressee(unit, address));
    unit.execute::<Approval>(&approval_id, ApprovalCommand::Challenge { addressee }).await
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
    Applicant {
        id: new_id(),
        host_id: new_id(),
        personal: Personal::named(Some(name)),
        mode: if *kind == SignUpKind::Anonymous { Mode::Autonomous } else { Mode::Delegated },
        key: None,
        admission: Admission {
            aliases: vouched.iter().map(|vouched| vouched.alias.clone()).collect(),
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
