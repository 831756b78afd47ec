//! A person's own tenants: their invites, applying, joining an open one, and leaving.

use askama::Template;
use axum::response::Redirect;
use procura_domain::{InviteStatus, JoinMode, Membership, Refusal, TenantId};
use procura_projections::{Paging, Row};

use crate::console::form::Form;
use crate::console::notice::Notice;
use crate::console::shell::Shell;
use crate::console::text::{When, Words};
use crate::console::{Screen, link, render};
use crate::management::team::invitation::Invitation;
use crate::management::team::own::{self, ApplicationView, Applying};
use crate::web::Access::SignedIn;
use crate::web::{Body, Manager, Reply, Routes};

const PAGE: &str = "/console/memberships";

pub fn routes(routes: &mut Routes) {
    let at = |rest: &str| format!("{PAGE}/{{tenant}}{rest}");
    routes.get(PAGE, SignedIn, page);
    routes.post(PAGE, SignedIn, ask);
    routes.post(&at("/invites/{id}/accept"), SignedIn, async |manager: Manager| {
        own::accept(manager).await.map(|place| Redirect::to(&link(&place.tenant, "")))
    });
    routes.post(&at("/invites/{id}/decline"), SignedIn, async |manager: Manager| {
        own::decline(manager).await.map(|_| Notice::Saved.on(PAGE))
    });
    routes.post(&at("/leave"), SignedIn, async |manager: Manager| {
        own::leave(manager).await.map(|_| Notice::Left.on(PAGE))
    });
}

#[derive(Template)]
#[template(path = "team/memberships.html")]
struct MembershipsPage {
    shell: Shell,
    invites: Vec<Invitation>,
    memberships: Vec<Row<Membership>>,
    applications: Vec<(TenantId, ApplicationView)>,
}

impl MembershipsPage {
    fn name_of(&self, slug: &TenantId) -> String {
        let tenant = self.shell.tenants.iter().find(|tenant| tenant.slug == *slug);
        tenant.map_or_else(|| slug.to_string(), |tenant| tenant.name.clone())
    }
}

async fn page(manager: Manager, shell: Shell) -> Screen {
    let (member, all) = (&manager.caller.authority.principal, Paging::first(Paging::MAX_LIMIT));
    let memberships = manager.reads().await?.memberships_of(member, all).await?.items;
    let (invites, applications) =
        (own::invites(manager.clone()).await?.0.items, own::applications(&manager).await?);
    render(&MembershipsPage { shell, invites, memberships, applications })
}

/// Joins or applies, whichever the tenant allows.
async fn ask(manager: Manager, form: Form) -> Reply<Redirect> {
    let there = manager.within(&form.get("tenant").unwrap_or_default().trim().parse()?).await?;
    match there.catalogue().await?.sections.team.join_mode {
        JoinMode::Open => own::join(there).await.map(|place| Redirect::to(&link(&place.tenant, ""))),
        JoinMode::Application => {
            let applying = Applying { message: form.get("message").map(str::to_owned) };
            own::apply(there, Body(applying)).await.map(|_| Notice::Applied.on(PAGE))
        }
        _ => Err(Refusal::forbidden("this tenant takes only those whom its admins add or invite").into()),
    }
}
