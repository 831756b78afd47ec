//! A tenant's join mode, its invites, and pairing a device.

use askama::Template;
use axum::response::Redirect;
use procura_domain::{InviteStatus, JoinMode, Joiners, Permission, Role, Section, TeamSettings};
use procura_projections::Page;

use crate::console::form::Form;
use crate::console::members::roles_to_give;
use crate::console::notice::Notice;
use crate::console::shell::{SecretPage, Shell};
use crate::console::text::{When, Words};
use crate::console::{Screen, at, link, paged, render};
use crate::management::sections;
use crate::management::team::invites::{self, InviteKind, InviteQuery, InviteView};
use crate::management::team::pairing;
use crate::web::Access::All;
use crate::web::{Body, ListQuery, Manager, Query, Reply, Routes};

const PAGE: &str = "/team/invites";

const MODES: [(JoinMode, &str); 4] = [
    (JoinMode::Closed, "Closed: admins add each member"),
    (JoinMode::Invite, "By invite: a link, or a mail"),
    (JoinMode::Application, "By application: any account can apply"),
    (JoinMode::Open, "Open: any account can join"),
];

pub fn routes(routes: &mut Routes) {
    let manage = All(Permission::InviteManage);
    routes.get(&at(PAGE), manage, page);
    routes.post(&at(PAGE), manage, create_link);
    routes.post(&at("/team/address-invites"), manage, async |manager: Manager, form: Form| {
        invites::invite_address(manager.clone(), Body(form.parse()?))
            .await
            .map(|_| Notice::Invited.at(&manager, PAGE))
    });
    routes.post(
        &at("/team/reserved-roles"),
        All(Permission::MemberManage),
        async |manager: Manager, form: Form| {
            invites::reserve_role(manager.clone(), Body(form.parse()?))
                .await
                .map(|_| Notice::Invited.at(&manager, PAGE))
        },
    );
    routes.post(&at("/team/invites/{id}/revoke"), manage, async |manager: Manager| {
        invites::revoke(manager.clone()).await.map(|_| Notice::Revoked.at(&manager, PAGE))
    });
    routes.post(&at("/team/pairings"), All(Permission::KeyCreate), pair);
    routes.post(&at("/team/joining"), All(Permission::TenantUpdate), configure);
}

#[derive(Template)]
#[template(path = "team/invites.html")]
struct InvitesPage {
    shell: Shell,
    team: TeamSettings,
    invites: Page<InviteView>,
    roles: Vec<Role>,
    sends_mail: bool,
}

impl InvitesPage {
    fn modes(&self) -> [(JoinMode, &'static str, bool); 4] {
        MODES.map(|(mode, meaning)| (mode, meaning, mode == self.team.join_mode))
    }

    fn role_choices(&self) -> Vec<(Role, bool)> {
        self.roles.iter().map(|role| (*role, *role == self.team.newcomer_role)).collect()
    }

    fn device_roles(&self) -> Vec<Role> {
        self.roles.iter().copied().filter(|role| *role != Role::Owner).collect()
    }
}

impl InviteView {
    fn headline(&self) -> &'static str {
        match (self.kind, self.joiners) {
            (InviteKind::Address, _) => "Invite by mail",
            (InviteKind::ReservedRole, _) => "Reserved role",
            (InviteKind::Device, _) => "Pairing code",
            (InviteKind::Link, Some(Joiners::Human)) => "Link for a person",
            (InviteKind::Link, Some(Joiners::Agent)) => "Link for an agent",
            (InviteKind::Link, _) => "Link for a person or an agent",
        }
    }

    fn role_label(&self) -> String {
        if self.joiners == Some(Joiners::Agent) { Role::Agent } else { self.role }.label()
    }

    fn is_open(&self) -> bool {
        matches!(self.status, InviteStatus::Pending | InviteStatus::Declined)
    }
}

async fn page(manager: Manager, shell: Shell, query: Query<InviteQuery>, list: Query<ListQuery>) -> Screen {
    let (team, roles) = (manager.catalogue().await?.sections.team.clone(), roles_to_give(&manager));
    let sends_mail = manager.app.options.sends_mail;
    let invites = invites::list(manager, query, paged(list)).await?.0;
    render(&InvitesPage { shell, team, roles, sends_mail, invites })
}

async fn create_link(manager: Manager, shell: Shell, form: Form) -> Screen {
    render(&SecretPage {
        shell,
        title: "Your invite link",
        advice: "It works once, within three days. Whoever follows it gets nothing until you approve them in the inbox.",
        back: link(&manager.tenant, PAGE),
        secret: invites::create_link(manager, Body(form.parse()?)).await?.0.url.unwrap_or_default(),
    })
}

async fn pair(manager: Manager, shell: Shell, form: Form) -> Screen {
    render(&SecretPage {
        shell,
        title: "Your pairing code",
        advice: "Type it on the device within ten minutes. Its token lasts 30 days, and can be revoked under Keys.",
        back: link(&manager.tenant, PAGE),
        secret: pairing::start(manager, Body(form.parse()?)).await?.0.code,
    })
}

async fn configure(manager: Manager, form: Form) -> Reply<Redirect> {
    let team = TeamSettings {
        join_mode: form.get("join_mode").unwrap_or_default().parse()?,
        newcomer_role: form.get("newcomer_role").unwrap_or_default().parse()?,
        hires_need_approval: form.get("hires_need_approval").is_some(),
        ..manager.catalogue().await?.sections.team.clone()
    };
    sections::replace(&manager, Section::Team(Box::new(team)))
        .await
        .map(|()| Notice::Saved.at(&manager, PAGE))
}
