//! Paperclip's names for our roles, permissions and assignment scopes.

use std::collections::BTreeSet;

use procura_domain::{AgentId, AssignScope, Permission, Powers, ProjectId, Refusal, Role};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::wire::{Object, Wire};

const ASSIGN_SCOPE: &str = "tasks:assign_scope";
pub const KEYS: [(&str, Permission); 6] = [
    ("agents:create", Permission::AgentCreate),
    ("agents:configure", Permission::AgentConfigure),
    ("users:invite", Permission::InviteManage),
    ("users:manage_permissions", Permission::MemberManage),
    ("joins:approve", Permission::JoinDecide),
    ("tasks:assign", Permission::TaskAssign),
];

#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum MembershipRole {
    Owner,
    Admin,
    Operator,
    Viewer,
    /// What an agent is.
    Member,
}

impl From<MembershipRole> for Role {
    fn from(role: MembershipRole) -> Self {
        match role {
            MembershipRole::Owner => Self::Owner,
            MembershipRole::Admin => Self::Admin,
            MembershipRole::Operator | MembershipRole::Member => Self::Member,
            MembershipRole::Viewer => Self::ReadOnly,
        }
    }
}

impl From<Role> for MembershipRole {
    fn from(role: Role) -> Self {
        match role {
            Role::Owner => Self::Owner,
            Role::Admin => Self::Admin,
            Role::Member | Role::Reviewer => Self::Operator,
            Role::Auditor | Role::ReadOnly => Self::Viewer,
            Role::Agent => Self::Member,
        }
    }
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Grant<Scope> {
    permission_key: String,
    scope: Option<Scope>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct ScopeView {
    #[serde(skip_serializing_if = "Vec::is_empty")]
    project_ids: Vec<Wire<ProjectId>>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    agent_ids: Vec<Wire<AgentId>>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    subtree_root_agent_ids: Vec<Wire<AgentId>>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    exclude_agent_ids: Vec<Wire<AgentId>>,
}

/// The keys of the permissions for which `holds` is true.
pub fn keys_where(holds: impl Fn(Permission) -> bool) -> Vec<&'static str> {
    KEYS.into_iter().filter(|(_, permission)| holds(*permission)).map(|(key, _)| key).collect()
}

pub fn views(powers: &Powers) -> Vec<Grant<ScopeView>> {
    fn listed<Id: Clone>(ids: &BTreeSet<Id>) -> Vec<Wire<Id>> {
        ids.iter().cloned().map(Wire).collect()
    }
    let scoped = powers.assign_scope.as_ref().map(|scope| ScopeView {
        project_ids: listed(&scope.projects),
        agent_ids: listed(&scope.agents),
        subtree_root_agent_ids: listed(&scope.subtrees),
        exclude_agent_ids: listed(&scope.excluded),
    });
    let plain =
        keys_where(|permission| powers.permissions.contains(&permission)).into_iter().map(|key| (key, None));
    let all = plain.chain(scoped.map(|scope| (ASSIGN_SCOPE, Some(scope))));
    all.map(|(key, scope)| Grant { permission_key: key.to_owned(), scope }).collect()
}

/// A constraint that we cannot enforce is refused, since leaving it out would give more than was meant.
pub fn powers(grants: &[Grant<Object>]) -> Result<Powers, Refusal> {
    let mut powers = Powers::default();
    for Grant { permission_key, scope } in grants {
        let scope = scope.as_ref().filter(|scope| !scope.is_empty());
        if permission_key == ASSIGN_SCOPE {
            let earlier = powers.assign_scope.replace(assign_scope(scope)?);
            Refusal::unless(earlier.is_none(), format_args!("{ASSIGN_SCOPE} can be given once"))?;
            continue;
        }
        let known = KEYS.into_iter().find(|(key, _)| key == permission_key).ok_or_else(|| {
            Refusal::invalid(format!(
                "a permissionKey is one of {}, {ASSIGN_SCOPE}",
                keys_where(|_| true).join(", ")
            ))
        })?;
        Refusal::unless(scope.is_none(), format_args!("only {ASSIGN_SCOPE} takes a scope"))?;
        powers.permissions.insert(known.1);
    }
    // The broad permission covers every scope.
    if powers.permissions.contains(&Permission::TaskAssign) {
        powers.assign_scope = None;
    }
    Ok(powers)
}

fn assign_scope(given: Option<&Object>) -> Result<AssignScope, Refusal> {
    let mut scope = AssignScope::default();
    for (field, value) in given.into_iter().flatten() {
        let entries = value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice);
        Refusal::unless(!entries.is_empty(), format_args!("the scope's {field:.40} is empty"))?;
        for entry in entries.iter().map(Value::as_str) {
            let added = entry.and_then(|entry| add_constraint(&mut scope, field, entry));
            added.ok_or_else(|| Refusal::invalid(format!("the scope's {field:.40} is not understood")))?;
        }
    }
    scope.validate().map(|()| scope)
}

fn add_constraint(scope: &mut AssignScope, field: &str, entry: &str) -> Option<bool> {
    let (family, id) = match (field, entry.split_once(':')) {
        ("allow", rule) => rule?,
        ("exclude" | "deny", None) => ("exclude", entry),
        ("exclude" | "deny", Some(("agent" | "exclude", id))) => ("exclude", id),
        _ => (field.trim_end_matches('s').strip_suffix("Id")?, entry),
    };
    let agents = match family {
        "project" => return Some(scope.projects.insert(id.parse::<Wire<_>>().ok()?.id())),
        "agent" | "assigneeAgent" | "targetAgent" => &mut scope.agents,
        "subtree" | "managerAgent" | "managedSubtreeAgent" | "subtreeAgent" | "subtreeRootAgent" => {
            &mut scope.subtrees
        }
        "exclude" | "excludeAgent" => &mut scope.excluded,
        _ => return None,
    };
    Some(agents.insert(id.parse::<Wire<_>>().ok()?.id()))
}
