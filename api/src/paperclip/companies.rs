use procura_commands::catalogue;
use procura_commands::people::members;
use procura_commands::team::budgets;
use procura_domain::{
    AgentProtocol, Change, DateTime, Permission, Reach, Role, Section, Settings, Spender, Tenant, TenantId,
    Thing,
};
use procura_projections::{Reads, Row};
use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::member::Member;
use super::records::{self, NEWEST, Spending};
use super::wire::{Created, Given, company_id, created};
use super::{at, locate};
use crate::web::Access::{All, SignedIn};
use crate::web::{Body, Json, Manager, Reply, Routes};

pub fn routes(routes: &mut Routes) {
    routes.get("/api/companies", SignedIn, list);
    routes.post("/api/companies", All(Permission::TenantCreate), create);
    routes.located(locate::company, |routes| {
        routes.get(&at(""), All(Permission::TenantRead), show);
        routes.patch(&at(""), All(Permission::TenantUpdate), update);
        routes.post(&at("/archive"), All(Permission::TenantUpdate), archive);
    });
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Status {
    Active,
    Archived,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct CompanyView {
    id: Uuid,
    /// Its name under `/v1`.
    slug: TenantId,
    name: String,
    description: Option<String>,
    status: Status,
    issue_prefix: String,
    #[serde(flatten)]
    spending: Spending,
    require_board_approval_for_new_agents: bool,
    created_at: DateTime,
    updated_at: DateTime,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct NewCompany {
    name: String,
    description: Option<String>,
    #[serde(default)]
    budget_monthly_cents: u64,
    require_board_approval_for_new_agents: Option<bool>,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct CompanyChange {
    name: Option<String>,
    description: Given<String>,
    status: Option<Status>,
    budget_monthly_cents: Option<u64>,
    require_board_approval_for_new_agents: Option<bool>,
}

impl CompanyChange {
    fn to(&self, company: &Tenant) -> Change {
        let (mut settings, mut team) = (company.settings.clone(), company.sections.team.clone());
        settings.name = self.name.clone().unwrap_or(settings.name);
        settings.description =
            self.description.0.clone().map_or(settings.description, Option::unwrap_or_default);
        team.archived = self.status.map_or(team.archived, |status| status == Status::Archived);
        team.hires_need_approval =
            self.require_board_approval_for_new_agents.unwrap_or(team.hires_need_approval);
        Change {
            settings: Some(settings),
            sections: vec![Section::Team(Box::new(team))],
            ..Change::default()
        }
    }
}

pub fn issue_prefix(company: &Tenant) -> String {
    let letters: String = company.settings.name.chars().filter(char::is_ascii_alphabetic).take(3).collect();
    if letters.is_empty() { "CMP".to_owned() } else { letters.to_ascii_uppercase() }
}

/// Those that the caller can read, oldest first.
pub async fn readable(manager: &Manager, reads: &Reads) -> Reply<Vec<Row<Tenant>>> {
    let mut rows = Vec::new();
    if manager.caller.authority.is_instance_admin {
        rows = reads.tenants(NEWEST).await?.items;
    } else {
        for Row { tenant, .. } in
            reads.memberships_of(&manager.caller.authority.principal, NEWEST).await?.items
        {
            if manager.within(&tenant).await?.caller.authority.reach(Permission::TenantRead) == Reach::All {
                rows.extend(reads.within(&tenant).row::<Tenant>(&tenant).await?);
            }
        }
    }
    rows.retain(|row| row.state.settings.offers(AgentProtocol::Paperclip));
    rows.reverse();
    Ok(rows)
}

async fn list(manager: Manager) -> Reply<Json<Vec<CompanyView>>> {
    let (reads, mut views) = (manager.reads().await?, Vec::new());
    for row in readable(&manager, &reads).await? {
        views.push(view(&reads, row).await?);
    }
    Ok(Json(views))
}

async fn create(manager: Manager, Body(body): Body<NewCompany>) -> Reply<Created<CompanyView>> {
    let (slug, caller) = (TenantId::try_from(Uuid::new_v4().to_string())?, &manager.caller);
    let rest = CompanyChange {
        require_board_approval_for_new_agents: body.require_board_approval_for_new_agents,
        ..CompanyChange::default()
    };
    let settings = Settings {
        name: body.name,
        description: body.description.unwrap_or_default(),
        ..Settings::default()
    };
    let monthly_cents = body.budget_monthly_cents;
    let creating = manager.run(async |unit| {
        let unit = unit.within(&slug);
        let company = catalogue::create(&unit, settings.clone()).await?;
        catalogue::change(&unit, rest.to(&company)).await?;
        members::set_role(&unit, manager.app.rules(), caller, &caller.authority.principal, Role::Owner)
            .await?;
        Ok(budgets::set(&unit, caller, &Spender::Company, monthly_cents).await?)
    });
    creating.await?;
    current(&manager, &slug).await.map(created)
}

pub async fn show(member: Member) -> Reply<Json<CompanyView>> {
    current(&member, &member.tenant).await.map(Json)
}

async fn update(member: Member, Body(change): Body<CompanyChange>) -> Reply<Json<CompanyView>> {
    member.require_deliberate().await?;
    let updating = member.run(async |unit| {
        if let Some(cents) = change.budget_monthly_cents {
            // An archived company's budget cannot change, so a restoration comes first and archiving last.
            let status = change.status.filter(|status| *status == Status::Active);
            let restoring =
                CompanyChange { status, ..CompanyChange::default() }.to(&*catalogue::tenant(&unit).await?);
            catalogue::change(&unit, restoring).await?;
            budgets::set(&unit, &member.caller, &Spender::Company, cents).await?;
        }
        let company = catalogue::tenant(&unit).await?;
        Ok(catalogue::change(&unit, change.to(&company)).await?)
    });
    updating.await?;
    show(member).await
}

async fn archive(member: Member, _: Body<IgnoredAny>) -> Reply<Json<CompanyView>> {
    update(member, Body(CompanyChange { status: Some(Status::Archived), ..CompanyChange::default() })).await
}

async fn current(manager: &Manager, tenant: &TenantId) -> Reply<CompanyView> {
    let reads = manager.reads().await?.within(tenant);
    view(&reads, records::row::<Tenant>(&reads, tenant, Thing::Tenant).await?).await
}

async fn view(reads: &Reads, row: Row<Tenant>) -> Reply<CompanyView> {
    let (settings, team) = (&row.state.settings, &row.state.sections.team);
    Ok(CompanyView {
        id: company_id(&row.tenant),
        slug: row.tenant.clone(),
        name: settings.name.clone(),
        description: Some(settings.description.clone()).filter(|text| !text.is_empty()),
        status: if team.archived { Status::Archived } else { Status::Active },
        issue_prefix: issue_prefix(&row.state),
        spending: Spending::of_company(&reads.within(&row.tenant)).await?,
        require_board_approval_for_new_agents: team.hires_need_approval,
        created_at: row.created_at,
        updated_at: row.updated_at,
    })
}
