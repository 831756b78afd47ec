//! Events as a timeline shows them, with the names of those involved.

use procura_domain::{ActorKind, Agent, Denial};
use procura_projections::Page;
use serde::Deserialize;

use super::text::Words;
use crate::management::audit::{self, AuditQuery, EventView};
use crate::web::{ListQuery, Manager, Query, Reply};

pub struct Event {
    pub view: EventView,
    pub agent_name: Option<String>,
    pub actor: String,
}

#[derive(Deserialize)]
struct Denied {
    reason: Denial,
}

pub async fn search(manager: &Manager, query: AuditQuery, list: Query<ListQuery>) -> Reply<Page<Event>> {
    let page = audit::search(manager.clone(), Query(query), list).await?.0;
    let agents = page.items.iter().filter_map(|view| Some(view.agent_id.as_ref()?.to_string())).collect();
    let agents = manager.profiles::<Agent>(agents).await?;
    let users = manager.user_profiles(page.items.iter().map(|view| view.actor.id.clone()).collect()).await?;
    Ok(page.map(|view| Event {
        agent_name: view.agent_id.as_ref().and_then(|id| agents.of(id).name),
        actor: match view.actor.kind {
            ActorKind::User => users.of(&view.actor.id).name.unwrap_or_else(|| view.actor.id.clone()),
            ActorKind::Host => "App".to_owned(),
            kind => kind.label(),
        },
        view,
    }))
}

impl Event {
    /// Only uses have an explanation.
    pub fn is_use(&self) -> bool {
        matches!(self.view.outcome, Some("allowed" | "denied"))
    }

    pub fn title(&self) -> String {
        if self.is_use() { "Call".to_owned() } else { self.view.event_type.replace("host.", "app.").label() }
    }

    pub fn denial(&self) -> Option<String> {
        let denied = serde_json::from_str::<Denied>(self.view.data.get()).ok();
        denied.map(|denied| denied.reason.sentence())
    }

    pub fn json(&self) -> String {
        let whole = serde_json::to_value(&self.view).unwrap_or_default();
        format!("{whole:#}")
    }
}
