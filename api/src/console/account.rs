//! One's own passkeys, devices, password and recovery key.

use askama::Template;
use axum::http::HeaderMap;
use axum::response::{IntoResponse, Redirect};
use procura_commands::people::{accounts, identities};
use procura_domain::Thing;

use super::form::Form;
use super::notice::Notice;
use super::providers::{self, Connection};
use super::shell::{SecretPage, Shell};
use super::text::{When, Words};
use super::{HOME, Screen, render, sign_in};
use crate::management::me::{self, Device};
use crate::passkeys::{self, Stored};
use crate::web::Access::SignedIn;
use crate::web::{Body, Json, Manager, Reply, Routes};

pub const ACCOUNT: &str = "/console/account";
const BROWSERS: [(&str, &str); 4] =
    [("Edg/", "Edge"), ("Firefox/", "Firefox"), ("Chrome/", "Chrome"), ("Safari/", "Safari")];
const SYSTEMS: [(&str, &str); 6] = [
    ("iPhone", "iPhone"),
    ("iPad", "iPad"),
    ("Android", "Android"),
    ("Mac OS", "macOS"),
    ("Windows", "Windows"),
    ("Linux", "Linux"),
];

pub fn routes(routes: &mut Routes) {
    routes.get(ACCOUNT, SignedIn, page);
    routes.post("/console/account/passkeys/challenge", SignedIn, async |manager: Manager| {
        passkeys::begin_adding(&manager).await.map(Json)
    });
    routes.post("/console/account/passkeys", SignedIn, add_passkey);
    routes.post("/console/account/passkeys/{id}/remove", SignedIn, remove_passkey);
    routes.post("/console/account/devices/{id}/sign-out", SignedIn, async |manager: Manager| {
        me::sign_out(manager).await.map(|_| Notice::SignedOut.on(ACCOUNT))
    });
    routes.post("/console/account/password", SignedIn, set_password);
    routes.post("/console/account/recovery-key", SignedIn, new_recovery_key);
}

#[derive(Template)]
#[template(path = "account.html")]
struct AccountPage {
    shell: Shell,
    passkeys: Vec<Stored>,
    connections: Vec<Connection>,
    devices: Vec<(String, Device)>,
    signs_in: bool,
    /// Whether this sign-in is recent and strong enough to change how one signs in.
    may_change: bool,
}

async fn page(manager: Manager, shell: Shell) -> Screen {
    let passkeys = passkeys::list(&manager, manager.caller.person()?).await?;
    let devices = me::devices(manager.clone()).await?.0.items;
    let devices =
        devices.into_iter().map(|device| (describe(device.user_agent.as_deref()), device)).collect();
    let may_change =
        manager.run(async |unit| Ok(manager.caller.require_strongest(&unit).await.is_ok())).await?;
    render(&AccountPage {
        shell,
        passkeys,
        connections: providers::connections(&manager).await?,
        devices,
        signs_in: manager.caller.credential.is_some(),
        may_change,
    })
}

async fn add_passkey(manager: Manager, headers: HeaderMap, form: Form) -> Reply<Redirect> {
    let device = describe(crate::management::accounts::device(&headers));
    passkeys::add(&manager, form.get("name").unwrap_or(&device), &form.parse()?).await?;
    Ok(Notice::PasskeyAdded.on(if form.get("welcome").is_some() { HOME } else { ACCOUNT }))
}

async fn remove_passkey(manager: Manager) -> Reply<Redirect> {
    let id = manager.parameter("id", Thing::Passkey)?;
    let removing = manager.run(async |unit| {
        let user = manager.caller.require_strongest(&unit).await?;
        accounts::remove_passkey(&unit, user, &id).await?;
        Ok(identities::require_way_in(&unit, user, &manager.app.options.providers.issuers()).await?)
    });
    removing.await.map(|()| Notice::Removed.on(ACCOUNT))
}

async fn set_password(manager: Manager, headers: HeaderMap, form: Form) -> Reply<impl IntoResponse> {
    let session = me::set_password(manager.clone(), headers, Body(form.parse()?)).await?;
    Ok((sign_in::cookie(&manager.app, Some(&session.token)), Notice::PasswordChanged.on(ACCOUNT)))
}

async fn new_recovery_key(manager: Manager, shell: Shell) -> Screen {
    render(&SecretPage {
        shell,
        title: "Your new recovery key",
        advice: "It replaces the old one. Whoever has it can take over your account, so keep it offline.",
        secret: me::new_recovery_key(manager).await?.0.recovery_key,
        back: ACCOUNT.to_owned(),
    })
}

/// A `User-Agent` as people would say it.
fn describe(user_agent: Option<&str>) -> String {
    let Some(text) = user_agent else { return "Unknown device".to_owned() };
    let find = |known: &[(&str, &'static str)]| {
        known.iter().find(|(mark, _)| text.contains(mark)).map(|pair| pair.1)
    };
    match (find(&BROWSERS), find(&SYSTEMS)) {
        (Some(browser), Some(system)) => format!("{browser} on {system}"),
        _ => text.chars().take(60).collect(),
    }
}
