//! Calls in their undo window.

use std::sync::Arc;

use procura_domain::{
    AgentId, CallId, Cancellation, HeldCall, HeldCallCommand, Hold, Personal, Refusal, TaskId,
};
use procura_store::{Result, Unit};

const MAX_HELD_BY_AN_AGENT: u32 = 100;

/// `personal` holds the arguments, for the person who may want to cancel it.
pub async fn hold(unit: &Unit, agent: &AgentId, hold: Hold, personal: Personal) -> Result<()> {
    if waiting(unit, agent).await?.len() >= MAX_HELD_BY_AN_AGENT as usize {
        return Err(
            Refusal::conflict("this agent has 100 calls in their undo window; wait for one to end").into()
        );
    }
    let id = hold.id.clone();
    unit.execute_with::<HeldCall>(&id, HeldCallCommand::Hold(hold), personal).await.map(drop)
}

/// Refused once the call has been released.
pub async fn cancel(unit: &Unit, id: &CallId, cause: Cancellation) -> Result<Arc<HeldCall>> {
    unit.set_secret(&secret_name(id), None, None)?;
    unit.execute::<HeldCall>(id, HeldCallCommand::Cancel(cause)).await
}

/// Returns how many calls were cancelled.
pub async fn cancel_task(unit: &Unit, agent: &AgentId, task: &TaskId) -> Result<u32> {
    let mut cancelled = 0;
    for id in waiting(unit, agent).await? {
        let call = unit.state::<HeldCall>(&id).await?;
        if call.status == procura_domain::HoldStatus::Held && call.hold.task_id.as_ref() == Some(task) {
            cancel(unit, &id, Cancellation::Requested).await?;
            cancelled += 1;
        }
    }
    Ok(cancelled)
}

/// Of any number of units that race to do this, one commits. Only its caller may send the call.
pub async fn release(unit: &Unit, id: &CallId) -> Result<()> {
    unit.set_secret(&secret_name(id), None, None)?;
    unit.execute::<HeldCall>(id, HeldCallCommand::Release { now: unit.now() }).await.map(drop)
}

/// Where the gateway keeps what it needs to send the call.
pub fn secret_name(id: &CallId) -> String {
    format!("held/{id}")
}

async fn waiting(unit: &Unit, agent: &AgentId) -> Result<Vec<CallId>> {
    unit.owners(&HeldCall::waiting_of(agent), 2 * MAX_HELD_BY_AN_AGENT).await
}
