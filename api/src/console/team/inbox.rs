//! The team's part of the inbox: proposals, which are decided in place, and the viewer's own tasks.

use axum::response::Redirect;
use procura_commands::agents::Verdict;
use procura_domain::{ApprovalStatus, Permission, Reach, Refusal, Thing};

use super::money;
use crate::console::form::Form;
use crate::console::notice::Notice;
use crate::console::{at, newest};
use crate::management::team::inbox::{self, MOST_SHOWN, TaskView};
use crate::management::team::proposals::{self, ProposalKind, ProposalQuery, ProposalView};
use crate::web::Access::Own;
use crate::web::{Manager, Query, Reply, Routes};

const RECENT: u32 = 10;

pub fn routes(routes: &mut Routes) {
    routes.post(&at("/proposals/{id}"), Own(Permission::ApprovalDecide), decide);
}

pub struct TeamInbox {
    pub waiting: Vec<ProposalView>,
    pub closed: Vec<ProposalView>,
    pub tasks: Vec<TaskView>,
}

impl TeamInbox {
    pub async fn of(manager: &Manager) -> Reply<Self> {
        let waiting = proposals::views(manager, &proposals::waiting(manager, MOST_SHOWN).await?).await?;
        let recent = proposals::list(manager.clone(), Query(ProposalQuery::default()), newest(RECENT));
        let mut closed = recent.await?.0.items;
        closed.retain(|proposal| proposal.status != ApprovalStatus::Pending);
        let tasks = match manager.caller.authority.reach(Permission::WorkRead) {
            Reach::All => inbox::own_tasks(manager).await?,
            _ => Vec::new(),
        };
        Ok(Self { waiting, closed, tasks })
    }
}

impl ProposalView {
    pub fn headline(&self) -> &'static str {
        match self.kind {
            ProposalKind::PersonJoins => "A person asks to join",
            ProposalKind::AgentJoins => "An agent asks to join",
            ProposalKind::Application => "A person applies to join",
            ProposalKind::Hire => "A hire is proposed",
            ProposalKind::Strategy => "A strategy is proposed",
            ProposalKind::BudgetOverride => "A budget override is proposed",
            ProposalKind::Question => "A decision is asked for",
        }
    }

    pub fn is_a_hire(&self) -> bool {
        self.kind == ProposalKind::Hire
    }

    pub fn metadata_text(&self) -> Option<String> {
        self.metadata.as_ref().map(|metadata| format!("{metadata:#}"))
    }

    pub fn new_budget(&self) -> String {
        match self.monthly_cents {
            None => "Unchanged".to_owned(),
            Some(0) => "No limit".to_owned(),
            Some(cents) => format!("{} a month", money::dollars(cents)),
        }
    }
}

async fn decide(manager: Manager, form: Form) -> Reply<Redirect> {
    let proposal = proposals::named(&manager).await?.ok_or(Refusal::NotFound(Thing::Approval))?;
    let (id, notes) = (&proposal.request.id, form.get("notes"));
    let notice = match form.get("decision") {
        Some("approve") => {
            let verdict = Verdict { reason: notes.map(str::to_owned), ..Verdict::default() };
            proposals::approve(&manager, id, &verdict).await.map(|_| Notice::Approved)?
        }
        Some("reject") => proposals::deny(&manager, id, notes).await.map(|_| Notice::Rejected)?,
        _ => return Err(Refusal::invalid("decision is approve or reject").into()),
    };
    Ok(notice.at(&manager, "/approvals"))
}
