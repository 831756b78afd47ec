//! Calls in their undo window.

use askama::Template;
use procura_domain::{HoldStatus, Permission};
use procura_projections::Page;

use super::notice::Notice;
use super::shell::Shell;
use super::text::{When, Words};
use super::{Screen, at, paged, render};
use crate::management::held_calls::{self, HeldCallView, HeldQuery};
use crate::web::Access::Own;
use crate::web::{ListQuery, Manager, Query, Routes};

pub fn routes(routes: &mut Routes) {
    routes.get(&at("/held-calls"), Own(Permission::AgentRead), list);
    routes.post(&at("/held-calls/{id}/cancel"), Own(Permission::AgentRevoke), async |manager: Manager| {
        held_calls::cancel(manager.clone()).await.map(|_| Notice::Cancelled.at(&manager, "/held-calls"))
    });
}

#[derive(Template)]
#[template(path = "held_calls.html")]
struct HeldCallsPage {
    shell: Shell,
    calls: Page<HeldCallView>,
}

impl HeldCallView {
    fn arguments_text(&self) -> String {
        self.arguments.as_ref().and_then(|given| serde_json::to_string_pretty(given).ok()).unwrap_or_default()
    }
}

async fn list(manager: Manager, shell: Shell, query: Query<HeldQuery>, list: Query<ListQuery>) -> Screen {
    render(&HeldCallsPage { shell, calls: held_calls::list(manager, query, paged(list)).await?.0 })
}
