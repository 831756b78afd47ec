//! The one way in which an agent asks for access: policy grants it at once, or a person is asked.

use std::collections::BTreeSet;
use std::sync::Arc;

use procura_domain::{
    Actor, AgentCommand, AgentId, Approval, ApprovalId, ApprovalStatus, Ask, AutoRevoke, Chain, Channel,
    Email, Host, HostCommand, Mode, Personal, Purpose, Refusal, Standing, Tenant, UserId,
};
use procura_store::{Error, Result, Unit};

use super::ending::update;
use super::opening::{MAX_OPEN_APPROVALS_OF_A_HOST, open_approval};
use super::{chain, expire_approval, settle, standing, tighten_policy};
use crate::{Rules, new_id};

const MAX_ASKS: usize = 200;
/// Keeps one agent from flooding a person's inbox.
const MAX_OPEN_APPROVALS: usize = 10;

#[derive(Clone, Debug, Default)]
pub struct Petition {
    pub asks: Vec<Ask>,
    pub reason: Option<String>,
    pub binding_message: Option<String>,
    pub preferred_channel: Option<Channel>,
    pub login_hint: Option<String>,
    /// Ask a person even where policy would grant it.
    pub force_approval: bool,
    /// The person who made the request themselves, signed in. Only they can approve it.
    pub by_user: Option<UserId>,
    /// Where a code is to be mailed, or who alone can answer one.
    pub address: Option<Email>,
    /// The act that the person is asked about, for them to read.
    pub act: Option<Arc<procura_domain::Arguments>>,
    /// How long they have to decide, if less than usual.
    pub within: Option<procura_domain::Seconds>,
    /// See [`procura_domain::ApprovalRequest::sign_outs`].
    pub sign_outs: Option<u32>,
}

/// The agent after asking, and the approval that it waits for, if any.
pub struct Asked {
    pub chain: Chain,
    pub approval: Option<Arc<Approval>>,
}

impl Asked {
    /// For a petition that forces an approval.
    pub fn awaited(&self) -> Result<&Approval> {
        self.approval
            .as_deref()
            .ok_or_else(|| Error::Corrupt("a request that needs a person got none".to_owned()))
    }
}

impl Petition {
    pub(super) fn validate(&self, tenant: &Tenant) -> Result<(), Refusal> {
        Refusal::unless(
            self.asks.len() <= MAX_ASKS || self.by_user.is_some(),
            format_args!("ask for at most {MAX_ASKS} capabilities at once"),
        )?;
        tenant.require_known(self.asks.iter().map(|ask| &ask.capability))?;
        let mut names = BTreeSet::new();
        for Ask { capability, terms } in &self.asks {
            Refusal::unless(names.insert(capability), format_args!("{capability} is asked for twice"))?;
            terms.validate()?;
        }
        self.personal().validate()
    }

    pub(super) fn personal(&self) -> Personal {
        Personal {
            binding_message: self.binding_message.clone(),
            email: self.address.clone(),
            arguments: self.act.clone(),
            ..Personal::because(self.reason.as_deref())
        }
    }
}

/// For an active agent. What it already holds is left as it is.
pub async fn request_capabilities(
    unit: &Unit,
    rules: &Rules,
    chain: Chain,
    petition: &Petition,
) -> Result<Asked> {
    Refusal::unless(!petition.asks.is_empty(), "capabilities must name at least one capability")?;
    petition.validate(&chain.tenant)?;
    let asks: Vec<_> =
        petition.asks.iter().filter(|ask| !chain.already_holds(ask, unit.now())).cloned().collect();
    if asks.is_empty() {
        return Err(Refusal::AlreadyGranted.into());
    }
    let open = chain.agent.open_approvals();
    for id in &open {
        let approval = unit.state::<Approval>(id).await?;
        let is_awaited = asks.iter().all(|ask| chain.agent.awaits(&ask.capability, id));
        if is_awaited
            && approval.request.asks == asks
            && approval.status_at(unit.now()) == ApprovalStatus::Pending
        {
            return Ok(Asked { chain, approval: Some(approval) });
        }
    }
    if open.len() >= MAX_OPEN_APPROVALS {
        return Err(Refusal::conflict("this agent has too many requests waiting for approval").into());
    }
    ask(unit, rules, chain, Purpose::Escalation, &Petition { asks, ..petition.clone() }).await
}

/// An expired agent starts again from its baseline. An active one is left alone.
pub async fn reactivate(unit: &Unit, rules: &Rules, id: &AgentId) -> Result<Asked> {
    if let Some(awaited) = &chain(unit, id).await?.agent.awaiting {
        expire_approval(unit, awaited).await?;
    }
    let before = chain(unit, id).await?;
    let standing = standing(unit, &before).await?;
    if !matches!(standing, Standing::Expired(_)) || before.agent.admission.is_some() {
        standing.require_active()?;
        return Ok(Asked { chain: before, approval: None });
    }
    let petition = Petition { asks: before.baseline(), ..Petition::default() };
    settle(unit, id).await?;
    update(unit, id, AgentCommand::Decay).await?;
    ask(unit, rules, chain(unit, id).await?, Purpose::Reactivation, &petition).await
}

/// Asks a person to take over an autonomous agent's host.
pub async fn claim(unit: &Unit, chain: Chain, petition: &Petition) -> Result<Asked> {
    Refusal::unless(chain.agent.mode() == Mode::Autonomous, "only an autonomous agent can be claimed")?;
    standing(unit, &chain).await?.require_active()?;
    if chain.host.sponsor.is_some() {
        return Err(Refusal::conflict("this agent's host is already linked to a user").into());
    }
    let waiting = Approval::waiting_under(&chain.host.id, Some(chain.agent.id()));
    for id in unit.owners::<ApprovalId>(&waiting, MAX_OPEN_APPROVALS_OF_A_HOST).await? {
        let approval = unit.state::<Approval>(&id).await?;
        if approval.request.purpose == Purpose::Claim && approval.require_open(unit.now()).is_ok() {
            return Ok(Asked { chain, approval: Some(approval) });
        }
    }
    Ok(Asked { approval: Some(open_approval(unit, &chain, Purpose::Claim, petition).await?), chain })
}

pub(super) async fn ask(
    unit: &Unit,
    rules: &Rules,
    asker: Chain,
    purpose: Purpose,
    petition: &Petition,
) -> Result<Asked> {
    let (id, activates) =
        (asker.agent.id(), matches!(purpose, Purpose::Registration | Purpose::Reactivation));
    let approval = if !petition.force_approval && asker.approves_by_policy(&petition.asks, rules.mode) {
        if activates {
            unit.execute::<Host>(asker.agent.host_id(), HostCommand::Activate { vetted: false }).await?;
            update(unit, id, AgentCommand::Activate(asker.activation(unit.now()))).await?;
            tighten_policy(unit, id, &AutoRevoke::default()).await?;
        }
        let grant = |ask| asker.grant(new_id(), ask, Actor::system(), None, unit.now());
        update(unit, id, AgentCommand::Grant(petition.asks.iter().map(grant).collect::<Result<_, _>>()?))
            .await?;
        None
    } else {
        let approval = open_approval(unit, &asker, purpose, petition).await?;
        let approval_id = approval.request.id.clone();
        if activates {
            update(unit, id, AgentCommand::AwaitActivation(approval_id.clone())).await?;
        }
        let capabilities = petition.asks.iter().map(|ask| ask.capability.clone()).collect();
        update(unit, id, AgentCommand::Request { approval_id, capabilities }).await?;
        Some(approval)
    };
    Ok(Asked { chain: chain(unit, id).await?, approval })
}
