//! A tenant's capabilities, settings, emergency stop and subscriptions.

use std::sync::Arc;

use askama::Template;
use axum::response::Redirect;
use procura_domain::{
    Capability, Lifetimes, Mode, Permission, Refusal, Seconds, ServerMode, Strength, Tenant,
};
use procura_projections::{Page, SubscriptionView};
use serde_json::{Map, Value, json};

use super::form::Form;
use super::notice::Notice;
use super::shell::Shell;
use super::text::{Phrases, When, Words};
use super::{Screen, at, paged, render};
use crate::management::{catalogue, subscriptions, tenants};
use crate::web::Access::All;
use crate::web::{Body, ListQuery, Manager, Query, Reply, Routes};

/// Each lifetime's setting, its label, and how to read it.
const LIFETIMES: [(&str, &str, Lifetime); 5] = [
    ("session_seconds", "An idle agent expires after", |all| all.session_seconds),
    ("max_seconds", "A busy agent expires after", |all| all.max_seconds),
    ("absolute_seconds", "Any agent is revoked after", |all| all.absolute_seconds),
    ("approval_seconds", "A request expires after", |all| all.approval_seconds),
    ("pending_seconds", "An unapproved agent goes after", |all| all.pending_seconds),
];

type Lifetime = fn(&Lifetimes) -> Seconds;

pub fn routes(routes: &mut Routes) {
    use Permission::{
        CapabilityManage, CapabilityRead, SubscriptionManage, TenantRead, TenantStop, TenantUpdate,
    };
    routes.get(&at("/capabilities"), All(CapabilityRead), capabilities);
    routes.post(&at("/capabilities/{name}/remove"), All(CapabilityManage), async |manager: Manager| {
        catalogue::remove_capability(manager.clone())
            .await
            .map(|_| Notice::Removed.at(&manager, "/capabilities"))
    });
    routes.get(&at("/settings"), All(TenantRead), async |manager: Manager, shell: Shell| {
        render(&SettingsPage { shell, tenant: manager.catalogue().await? })
    });
    routes.post(&at("/settings"), All(TenantUpdate), configure);
    routes.post(&at("/stop"), All(TenantStop), async |manager: Manager, form: Form| {
        tenants::stop(manager.clone(), Body(form.parse()?))
            .await
            .map(|_| Notice::Revoked.at(&manager, "/settings"))
    });
    routes.post(&at("/resume"), All(TenantStop), async |manager: Manager| {
        tenants::resume(manager.clone()).await.map(|_| Notice::Resumed.at(&manager, "/settings"))
    });
    routes.get(&at("/subscriptions"), All(SubscriptionManage), deliveries);
}

#[derive(Template)]
#[template(path = "capabilities.html")]
struct CapabilitiesPage {
    shell: Shell,
    capabilities: Page<Arc<Capability>>,
    tenant: Arc<Tenant>,
    mode: ServerMode,
}

#[derive(Template)]
#[template(path = "settings.html")]
struct SettingsPage {
    shell: Shell,
    tenant: Arc<Tenant>,
}

#[derive(Template)]
#[template(path = "subscriptions.html")]
struct SubscriptionsPage {
    shell: Shell,
    subscriptions: Page<SubscriptionView>,
}

impl CapabilitiesPage {
    fn approval(&self, capability: &Capability) -> &'static str {
        match (capability.strength(self.mode), self.mode) {
            (_, ServerMode::Local) => "The local admin",
            (Strength::Biometric, _) => "A passkey",
            (Strength::None | Strength::Session, _) => "A fresh sign-in",
        }
    }
}

impl SettingsPage {
    fn lifetimes(&self) -> [(&'static str, &'static str, u32); 5] {
        LIFETIMES.map(|(field, label, read)| (field, label, read(&self.tenant.settings.lifetimes).0))
    }

    fn modes(&self) -> Vec<(Mode, bool)> {
        Mode::ALL.iter().map(|mode| (*mode, self.tenant.settings.accepts(*mode))).collect()
    }
}

async fn capabilities(manager: Manager, shell: Shell, list: Query<ListQuery>) -> Screen {
    let (tenant, mode) = (manager.catalogue().await?, manager.app.rules().mode);
    render(&CapabilitiesPage {
        shell,
        capabilities: catalogue::capabilities(manager, list).await?.0,
        tenant,
        mode,
    })
}

async fn configure(manager: Manager, form: Form) -> Reply<Redirect> {
    let mut lifetimes = Map::new();
    for (field, ..) in LIFETIMES {
        let seconds = form.get(field).and_then(|text| text.parse::<u32>().ok());
        let wrong = || Refusal::invalid(format!("{field} must be a whole number of seconds"));
        lifetimes.insert(field.to_owned(), seconds.ok_or_else(wrong)?.into());
    }
    let refused: Vec<_> =
        Mode::ALL.iter().filter(|mode| !form.all("mode").contains(&mode.as_str())).collect();
    let patch = [
        ("name", json!(form.get("name"))),
        ("description", json!(form.get("description"))),
        ("open_capabilities", json!(form.all("open"))),
        ("disabled_modes", json!(refused)),
        ("listed", json!(form.get("listed").is_some())),
        ("require_proof_of_possession", json!(form.get("require_proof_of_possession").is_some())),
        ("lifetimes", Value::Object(lifetimes)),
    ];
    let patch = patch.into_iter().map(|(name, value)| (name.to_owned(), value)).collect();
    tenants::configure(manager.clone(), Body(patch)).await.map(|_| Notice::Saved.at(&manager, "/settings"))
}

async fn deliveries(manager: Manager, shell: Shell, list: Query<ListQuery>) -> Screen {
    render(&SubscriptionsPage { shell, subscriptions: subscriptions::list(manager, paged(list)).await?.0 })
}
