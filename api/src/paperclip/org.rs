//! The org chart.

use std::collections::{BTreeMap, BTreeSet};

use procura_domain::{AgentId, Permission};
use serde::Serialize;

use super::agent_view::{self, AgentView, Status};
use super::member::Member;
use super::wire::Wire;
use super::{at, locate};
use crate::web::Access::All;
use crate::web::{Json, Reply, Routes};

/// Moving whole branches can make a tree deeper than any one agent could be placed. The rest are shown as roots.
const MAX_DEPTH: usize = 50;

type ByManager = BTreeMap<Option<AgentId>, Vec<AgentView>>;

pub fn routes(routes: &mut Routes) {
    routes.located(locate::company, |routes| {
        routes.get(&at("/org"), All(Permission::WorkRead), chart);
    });
}

#[derive(Serialize)]
struct Node {
    id: Wire<AgentId>,
    name: String,
    role: String,
    title: Option<String>,
    status: Status,
    reports: Vec<Node>,
}

async fn chart(member: Member) -> Reply<Json<Vec<Node>>> {
    let staff = agent_view::staff(&member, &member.reads().await?).await?;
    let present: BTreeSet<_> = staff.iter().map(|agent| agent.heading.id.0.clone()).collect();
    let (mut by_manager, mut roots) = (ByManager::new(), Vec::new());
    for agent in staff {
        let manager = agent.reports_to.clone().map(Wire::id).filter(|manager| present.contains(manager));
        by_manager.entry(manager).or_default().push(agent);
    }
    while let Some((_, agents)) = by_manager.pop_first() {
        roots.extend(nodes(agents, &mut by_manager, 0));
    }
    Ok(Json(roots))
}

fn nodes(agents: Vec<AgentView>, by_manager: &mut ByManager, depth: usize) -> Vec<Node> {
    let node = |AgentView { heading, name, role, title, status, .. }| {
        let below = if depth < MAX_DEPTH { by_manager.remove(&Some(heading.id.0.clone())) } else { None };
        let reports = nodes(below.unwrap_or_default(), by_manager, depth + 1);
        Node { id: heading.id, name, role, title, status, reports }
    };
    agents.into_iter().map(node).collect()
}
