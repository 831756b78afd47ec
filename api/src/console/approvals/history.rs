//! What a host's autonomous agents have done, for the person who is about to take them over.

use std::collections::BTreeMap;

use procura_domain::{Agent, DateTime, HostId, Mode};
use procura_projections::{Filter, Interval, Paging, UsageFilter};

use crate::web::{Manager, Reply};

const MOST_AGENTS: u32 = 50;
const MOST_ROWS: u32 = 10_000;

pub struct Activity {
    pub name: Option<String>,
    pub since: DateTime,
    pub last_active: Option<DateTime>,
    pub calls: BTreeMap<String, Calls>,
}

#[derive(Default)]
pub struct Calls {
    pub allowed: i64,
    pub denied: i64,
}

/// The agents are not the caller's yet, so this gives counts only, never arguments. The caller must be
/// entitled to decide a request of this host.
pub async fn of_host(manager: &Manager, host: &HostId) -> Reply<Vec<Activity>> {
    let (reads, filter) =
        (manager.reads().await?, Filter { host_id: Some(host.clone()), ..Filter::default() });
    let found = reads
        .agents_at(reads.now(), &filter, Paging::latest(MOST_AGENTS), |at| {
            at.chain.agent.mode() == Mode::Autonomous
        })
        .await?;
    let ids = found.items.iter().map(|at| at.chain.agent.id().to_string()).collect();
    let (names, mut activities) = (manager.profiles::<Agent>(ids).await?, Vec::new());
    for at in &found.items {
        let (id, since) = (at.chain.agent.id(), at.chain.agent.registration.at);
        let filter = UsageFilter {
            agent_id: Some(id.clone()),
            user_id: None,
            capability: None,
            from: since,
            to: manager.now(),
            interval: Interval::Day,
            is_itemised: true,
        };
        let mut calls = BTreeMap::<_, Calls>::new();
        for usage in reads.usage(&filter, 0, MOST_ROWS).await? {
            let sum = calls.entry(usage.capability.unwrap_or_default()).or_default();
            (sum.allowed, sum.denied) = (sum.allowed + usage.allowed, sum.denied + usage.denied);
        }
        activities.push(Activity { name: names.of(id).name, since, last_active: at.last_active, calls });
    }
    Ok(activities)
}
