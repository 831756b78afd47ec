//! Erasing a person, an agent, or all that has outlived the retention period.
//!
//! These record what is to be erased. [`Store::finish_erasures`] or a worker then removes it.

use chrono::TimeDelta;
use procura_domain::{
    Agent, AgentId, Entity, Erasure, FactEvent, Protocol, Refusal, Seconds, TenantId, Thing, User,
    UserCommand, UserId,
};
use procura_store::{Error, Origin, Result, Store, Unit};

use crate::people::accounts;
use crate::{agents, facts};

/// Keeps an event well within the limit on its size.
const HOSTS_PER_EVENT: usize = 2000;

/// Returns the tenants in which the erasure was recorded. Repeating it erases whatever has come since.
pub async fn erase_person(store: &Store, origin: &Origin, user: &UserId) -> Result<Vec<TenantId>> {
    Refusal::unless(*user != UserId::local(), "the local admin is no person, and cannot be erased")?;
    if origin.actor.id == user.as_str() {
        return Err(
            Refusal::forbidden("nobody can erase their own account; ask another instance admin").into()
        );
    }
    let instance = TenantId::instance();
    // First, so that they can gain no host and enter no tenant while their traces are being found.
    store.transact(&instance, origin, async |unit| accounts::set_disabled(&unit, user, true).await).await?;
    let traces = store.traces_of(user).await?;
    let record = async |unit: Unit| {
        unit.execute::<User>(user, UserCommand::Erase).await?;
        for (tenant, hosts) in &traces {
            let mut rest = hosts.clone();
            loop {
                let hosts = std::iter::from_fn(|| rest.pop_first()).take(HOSTS_PER_EVENT).collect();
                record(&unit.within(tenant), Erasure::Person { user_id: user.clone(), hosts }).await?;
                if rest.is_empty() {
                    break;
                }
            }
        }
        Ok::<_, Error>(())
    };
    store.transact(&instance, origin, record).await?;
    Ok(traces.into_keys().collect())
}

/// The agent is revoked too. One that was cleaned up unapproved can still be erased.
pub async fn erase_agent(unit: &Unit, id: &AgentId) -> Result<()> {
    let agent = unit.state::<Agent>(id).await?;
    if agent.id().is_unset() {
        return Err(Refusal::NotFound(Thing::Agent).into());
    }
    if agent.exists() && !agent.status.is_final() {
        agents::revoke(unit, id, None).await?;
    }
    record(unit, Erasure::Agent { agent_id: id.clone() }).await
}

/// Records an erasure in each tenant that has personal parts older than `period`.
pub async fn apply_retention(store: &Store, period: Seconds) -> Result<()> {
    let after = store.retained_up_to().await?;
    let up_to = store.position_at(store.now() - TimeDelta::seconds(period.0.into())).await?;
    let tenants = store.tenants_with_aged_parts(after, up_to).await?;
    // One unit, because the next run starts from `up_to` in every tenant.
    let record_all = async |unit: Unit| {
        for tenant in &tenants {
            record(&unit.within(tenant), Erasure::Retention { after, up_to }).await?;
        }
        Ok(())
    };
    store.transact(&TenantId::instance(), &Origin::system(Protocol::Worker), record_all).await
}

async fn record(unit: &Unit, erasure: Erasure) -> Result<()> {
    facts::record(unit, FactEvent::Erased { erasure }).await
}
