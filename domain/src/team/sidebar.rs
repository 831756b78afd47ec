//! The projects and agents that one person has left. It tidies their view, and changes nobody's access.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use crate::entity::only_if;
use crate::{About, AgentId, Entity, ProjectId, Refusal, UserId};

const MAX_LEFT: usize = 2000;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Followed {
    Project(ProjectId),
    Agent(AgentId),
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Sidebar {
    pub user_id: Option<UserId>,
    pub left: BTreeSet<Followed>,
}

pub enum SidebarCommand {
    Join(Followed),
    Leave { user_id: UserId, resource: Followed },
}

events! {
    SidebarEvent {
        "resource_membership.joined" => Joined { resource: Followed },
        "resource_membership.left" => Left { user_id: UserId, resource: Followed },
    }
}

aggregate!(Sidebar, "sidebar", SidebarCommand, SidebarEvent);

impl Entity for Sidebar {
    type Id = UserId;

    fn exists(&self) -> bool {
        self.user_id.is_some()
    }

    fn about(&self) -> About {
        About { user_id: self.user_id.clone(), ..About::default() }
    }
}

impl Sidebar {
    fn decide(&self, command: SidebarCommand) -> Result<Vec<SidebarEvent>, Refusal> {
        Ok(match command {
            SidebarCommand::Join(resource) => {
                only_if(self.left.contains(&resource), SidebarEvent::Joined { resource })
            }
            SidebarCommand::Leave { user_id, resource } => {
                Refusal::unless(
                    self.left.len() < MAX_LEFT,
                    "one can leave at most 2000 projects and agents",
                )?;
                only_if(!self.left.contains(&resource), SidebarEvent::Left { user_id, resource })
            }
        })
    }

    fn evolve(&mut self, event: SidebarEvent) {
        match event {
            SidebarEvent::Joined { resource } => drop(self.left.remove(&resource)),
            SidebarEvent::Left { user_id, resource } => {
                self.user_id = Some(user_id);
                self.left.insert(resource);
            }
        }
    }
}
