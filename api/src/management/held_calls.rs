//! Calls in their undo window, which a person can still cancel.

use std::sync::Arc;

use procura_commands::{held_calls, require};
use procura_domain::{
    AgentId, Arguments, CallId, Cancellation, CapabilityName, DateTime, Entity, HeldCall, HoldStatus,
    Permission, Personal, TaskId, Thing,
};
use procura_projections::{Filter, Page};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use crate::web::Access::Own;
use crate::web::{Json, ListQuery, Manager, Query, Reply, Routes, at};

pub fn routes(routes: &mut Routes) {
    (routes.get(&at("/held-calls"), Own(Permission::AgentRead), list))
        .summary("List calls that are, or were, in an undo window")
        .query::<HeldQuery>()
        .query::<ListQuery>()
        .reply::<Page<HeldCallView>>();
    (routes.post(&at("/held-calls/{id}/cancel"), Own(Permission::AgentRevoke), cancel))
        .summary("Cancel a call before it is sent")
        .reply::<HeldCallView>();
}

#[derive(Serialize, ToSchema)]
pub struct HeldCallView {
    pub id: CallId,
    pub status: HoldStatus,
    pub cancelled_because: Option<Cancellation>,
    pub agent_id: Option<AgentId>,
    pub capability: CapabilityName,
    /// Only for those who can cancel it.
    #[schema(value_type = Option<Object>)]
    pub arguments: Option<Arc<Arguments>>,
    pub task_id: Option<TaskId>,
    pub send_at: DateTime,
}

#[derive(Default, Deserialize, IntoParams)]
pub struct HeldQuery {
    #[param(inline)]
    pub status: Option<HoldStatus>,
    #[param(value_type = Option<String>)]
    pub agent_id: Option<AgentId>,
}

pub async fn list(
    manager: Manager,
    Query(query): Query<HeldQuery>,
    Query(list): Query<ListQuery>,
) -> Reply<Json<Page<HeldCallView>>> {
    let filter = Filter {
        status: query.status.map(HoldStatus::as_str),
        agent_id: query.agent_id,
        ..Filter::default()
    };
    let filter = manager.scoped(Permission::AgentRead, filter)?;
    let page = manager.reads().await?.list::<HeldCall>(&filter, list.paging()?).await?.map(|row| row.state);
    let said = manager
        .profiles::<HeldCall>(page.items.iter().map(|call| call.hold.id.to_string()).collect())
        .await?;
    let views = page.items.iter().map(|call| view(&manager, call, said.of(&call.hold.id))).collect();
    Ok(Json(page.with(views)))
}

pub async fn cancel(manager: Manager) -> Reply<Json<HeldCallView>> {
    let id = manager.parameter("id", Thing::Job)?;
    let cancelling = manager.run(async |unit| {
        let call = require::<HeldCall>(&unit, &id, Thing::Job).await?;
        manager.caller.authority.require_over(Permission::AgentRevoke, &call.about())?;
        Ok(held_calls::cancel(&unit, &id, Cancellation::Requested).await?)
    });
    let call = cancelling.await?;
    Ok(Json(view(&manager, &call, manager.app.store.profile::<HeldCall>(&manager.tenant, &id).await?)))
}

fn view(manager: &Manager, call: &HeldCall, said: Personal) -> HeldCallView {
    let may_cancel = manager.caller.authority.require_over(Permission::AgentRevoke, &call.hold.of).is_ok();
    HeldCallView {
        id: call.hold.id.clone(),
        status: call.status,
        cancelled_because: call.cancellation,
        agent_id: call.hold.of.agent_id.clone(),
        capability: call.hold.capability.clone(),
        arguments: said.arguments.filter(|_| may_cancel),
        task_id: call.hold.task_id.clone(),
        send_at: call.hold.send_at,
    }
}
