//! An agent of any protocol, as Paperclip shows one.

use procura_domain::{
    Agent, AgentId, AgentProtocol, AgentStatus, Authority, Budget, DateTime, Membership, Notes, Permission,
    Reach, Seat, Standing, Suspension, Thing,
};
use procura_projections::{AgentAt, Filter, Reads, Row};
use serde::Serialize;
use serde_json::{Value, json};

use super::member::Member;
use super::records::{self, Heading, NEWEST, Spending, note};
use super::wire::Wire;
use crate::web::Reply;

pub const ADAPTER_CONFIG: &str = "adapter_config";
pub const ADAPTER_TYPE: &str = "adapter_type";
pub const ICON: &str = "icon";
pub const METADATA: &str = "metadata";
pub const RUNTIME_CONFIG: &str = "runtime_config";
pub const CEO: &str = "ceo";

/// Without `running` and `error`, which come from heartbeat runs.
#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Status {
    Idle,
    Paused,
    PendingApproval,
    Terminated,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct AgentView {
    #[serde(flatten)]
    pub heading: Heading<AgentId>,
    pub name: String,
    pub url_key: String,
    pub role: String,
    pub title: Option<String>,
    icon: Option<String>,
    pub status: Status,
    pub reports_to: Option<Wire<AgentId>>,
    capabilities: Option<String>,
    protocol: AgentProtocol,
    adapter_type: Option<String>,
    adapter_config: Value,
    runtime_config: Value,
    #[serde(flatten)]
    spending: Spending,
    pause_reason: Option<&'static str>,
    paused_at: Option<DateTime>,
    permissions: Abilities,
    /// When it last used a capability.
    last_heartbeat_at: Option<DateTime>,
    metadata: Option<Value>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Abilities {
    can_create_agents: bool,
    can_assign_tasks: bool,
}

impl Status {
    fn of(found: &AgentAt) -> Self {
        match found.standing {
            Standing::Pending => Self::PendingApproval,
            Standing::Suspended => Self::Paused,
            Standing::Expired(_) if found.chain.agent.suspension.is_some() => Self::Paused,
            Standing::Active { .. } | Standing::Expired(_) => Self::Idle,
            Standing::Revoked(_) | Standing::Rejected | Standing::Claimed => Self::Terminated,
        }
    }
}

pub fn url_key(name: &str) -> String {
    let lower = name.to_lowercase();
    lower.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()).collect::<Vec<_>>().join("-")
}

pub fn pause_reason(cause: Option<Suspension>) -> &'static str {
    match cause {
        Some(Suspension::Requested) => "manual",
        Some(Suspension::Budget) => "budget",
        _ => "system",
    }
}

/// Those that have not ended, oldest first. One of another protocol appears once it has been approved.
pub async fn staff(member: &Member, reads: &Reads) -> Reply<Vec<AgentView>> {
    let mut rows = Vec::new();
    for status in [AgentStatus::Active, AgentStatus::Pending, AgentStatus::Expired] {
        rows.extend(reads.list::<Agent>(&Filter::status(status.as_str()), NEWEST).await?.items);
    }
    rows.retain(|row| is_shown(&row.state));
    rows.sort_by_key(|row| row.first_position);
    let mut views = views(member, reads, &rows).await?;
    views.retain(|view| view.status != Status::Terminated);
    Ok(views)
}

pub async fn view(member: &Member, id: &AgentId) -> Reply<AgentView> {
    let reads = member.reads().await?;
    let rows = Vec::from_iter(reads.row::<Agent>(id).await?.filter(|row| is_shown(&row.state)));
    records::only(views(member, &reads, &rows).await?, Thing::Agent)
}

fn is_shown(agent: &Agent) -> bool {
    agent.activation.is_some() || agent.protocol() == AgentProtocol::Paperclip
}

pub async fn views(member: &Member, reads: &Reads, rows: &[Row<Agent>]) -> Reply<Vec<AgentView>> {
    let ids: Vec<_> = rows.iter().map(|row| row.state.id().to_string()).collect();
    let paused: Vec<_> =
        rows.iter().filter_map(|row| row.state.suspension.map(|_| row.state.id().to_string())).collect();
    let paused_at = records::times::<Agent>(member, paused, &["agent.suspended"]).await?;
    let found = reads.agents_by_id(ids.iter().cloned().collect(), reads.now()).await?;
    let (seats, budgets) =
        (records::states::<Seat>(reads, &ids).await?, records::states::<Budget>(reads, &ids).await?);
    let memberships = records::states::<Membership>(reads, &ids).await?;
    let (texts, own_names) =
        (records::texts::<Seat>(member, &ids).await?, member.profiles::<Agent>(ids).await?);
    let view = |row: &Row<Agent>| {
        let (id, now) = (row.state.id(), member.now());
        let (found, seat, said) = (found.get(id)?, seats.get(id.as_str()), texts.of(id));
        let (status, notes) = (Status::of(found), &said.notes);
        let membership = memberships.get(id.as_str()).cloned().unwrap_or_default();
        let authority = Authority::new(id.into(), false, &membership, None, &member.app.rules().matrix, now);
        let sees_config = member.sees_settings_of(id);
        let config = |name| notes.get(name).filter(|_| sees_config).cloned().unwrap_or_else(|| json!({}));
        let name =
            said.name.clone().or_else(|| own_names.of(id).name).unwrap_or_else(|| Wire(id).to_string());
        let role =
            note(notes, Notes::ROLE).filter(|role| role != CEO).unwrap_or_else(|| "general".to_owned());
        Some(AgentView {
            heading: Heading::of(id, row),
            url_key: url_key(&name),
            name,
            role: if seat.is_some_and(|seat| seat.is_ceo) { CEO.to_owned() } else { role },
            title: note(notes, Notes::TITLE),
            icon: note(notes, ICON),
            status,
            reports_to: seat.and_then(|seat| seat.reports_to.clone()).map(Wire),
            capabilities: note(notes, Notes::DESCRIPTION),
            protocol: row.state.protocol(),
            adapter_type: note(notes, ADAPTER_TYPE),
            adapter_config: config(ADAPTER_CONFIG),
            runtime_config: config(RUNTIME_CONFIG),
            spending: Spending::of(budgets.get(id.as_str()), now),
            pause_reason: (status == Status::Paused).then(|| pause_reason(row.state.suspension)),
            paused_at: paused_at.get(id.as_str()).copied().filter(|_| status == Status::Paused),
            permissions: Abilities {
                can_create_agents: authority.reach(Permission::AgentCreate) == Reach::All,
                can_assign_tasks: authority.reach(Permission::TaskAssign) == Reach::All,
            },
            last_heartbeat_at: found.last_active,
            metadata: notes.get(METADATA).cloned(),
        })
    };
    Ok(rows.iter().filter_map(view).collect())
}
