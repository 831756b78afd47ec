//! Loads what an agent's authority hangs from, and records its uses.

use procura_domain::{
    Agent, AgentId, Arguments, Attempt, Call, Chain, Host, Membership, Metering, Personal, SponsorState,
    Standing, Thing, User, UserId,
};
use procura_store::{Result, Unit};

use crate::{catalogue, require};

const MAX_UNGRANTED_BYTES: usize = 4 << 10;

pub async fn chain(unit: &Unit, id: &AgentId) -> Result<Chain> {
    let tenant = catalogue::tenant(unit).await?;
    let agent = require::<Agent>(unit, id, Thing::Agent).await?;
    let host = unit.state::<Host>(agent.host_id()).await?;
    let sponsor = match agent.sponsor_under(&host) {
        Some(sponsor) => Some(sponsor_state(unit, &sponsor.user_id).await?),
        None => None,
    };
    Ok(Chain { tenant, sponsor, host, agent })
}

pub async fn sponsor_state(unit: &Unit, user: &UserId) -> Result<SponsorState> {
    let membership = unit.state::<Membership>(&user.into()).await?;
    Ok(SponsorState { user: unit.instance().state::<User>(user).await?, membership })
}

pub async fn standing(unit: &Unit, chain: &Chain) -> Result<Standing> {
    Ok(unit.peek_meter(chain.agent.id()).await?.standing(chain, unit.now()))
}

/// The call is decided when the unit commits; the answer is its meter's event.
pub async fn record_use(unit: &Unit, chain: &Chain, call: Call) -> Result<()> {
    // Anyone can register an agent, so one that holds nothing, or no longer does, must not be able to fill the disk.
    let is_active = chain.standing(Some(unit.now()), unit.now()).require_active().is_ok();
    let holds = is_active && chain.agent.grants.contains_key(&call.capability);
    let is_small =
        |given: &Arguments| serde_json::to_vec(given).is_ok_and(|json| json.len() <= MAX_UNGRANTED_BYTES);
    let arguments = call.arguments.clone().filter(|given| !given.is_empty() && (holds || is_small(given)));
    let personal = Personal { arguments, ..chain.declared_of(&call) };
    let attempt = Attempt::new(chain.clone(), call);
    unit.meter(chain.agent.id(), chain.about(), Metering::Use(attempt.into()), personal).await
}

/// For an agent's requests other than uses: only an active agent may make them, and each keeps it active.
pub async fn extend_session(unit: &Unit, chain: &Chain) -> Result<()> {
    standing(unit, chain).await?.require_active()?;
    unit.meter(chain.agent.id(), chain.about(), Metering::ExtendSession, Personal::default()).await
}
