//! The tenant's auto-revoke policy, and the safeguards on its capabilities.

use std::sync::Arc;

use askama::Template;
use axum::response::Redirect;
use procura_domain::{CapabilityName, Permission, Refusal, Safeguard, Safeguards, Seconds, Section, Tenant};

use super::form::Form;
use super::limits::{PolicyFields, read_policy};
use super::notice::Notice;
use super::shell::Shell;
use super::{at, render};
use crate::management::sections;
use crate::web::Access::All;
use crate::web::{Manager, Reply, Routes};

pub fn routes(routes: &mut Routes) {
    let update = All(Permission::TenantUpdate);
    routes.get(&at("/safeguards"), All(Permission::TenantRead), async |manager: Manager, shell: Shell| {
        let tenant = manager.catalogue().await?;
        render(&SafeguardsPage {
            shell,
            policy_fields: PolicyFields(tenant.sections.auto_revoke.clone()),
            tenant,
        })
    });
    routes.post(&at("/safeguards/auto-revoke"), update, async |manager: Manager, form: Form| {
        save(&manager, Section::AutoRevoke(Box::new(read_policy(&form)?))).await
    });
    routes.post(&at("/safeguards"), update, async |manager: Manager, form: Form| {
        save(&manager, Section::Safeguards(Box::new(read_safeguards(&form)?))).await
    });
}

#[derive(Template)]
#[template(path = "safeguards.html")]
struct SafeguardsPage {
    shell: Shell,
    tenant: Arc<Tenant>,
    policy_fields: PolicyFields,
}

struct Row<'a> {
    name: &'a CapabilityName,
    confirm: bool,
    /// None where the gateway does not make the call, and so cannot hold it. Empty for no window.
    undo_seconds: Option<String>,
}

impl SafeguardsPage {
    fn rows(&self) -> Vec<Row<'_>> {
        let rows = self.tenant.capabilities.iter().map(|(name, capability)| {
            let Safeguard { confirm, undo_seconds: Seconds(seconds) } =
                self.tenant.sections.safeguards.of(name);
            let typed = if seconds == 0 { String::new() } else { seconds.to_string() };
            Row { name, confirm, undo_seconds: capability.upstream.is_some().then_some(typed) }
        });
        rows.collect()
    }
}

async fn save(manager: &Manager, section: Section) -> Reply<Redirect> {
    sections::replace(manager, section).await.map(|()| Notice::Saved.at(manager, "/safeguards"))
}

/// `confirm` names each ticked capability, and `undo/{capability}` holds its window.
fn read_safeguards(form: &Form) -> Result<Safeguards, Refusal> {
    let mut all = Safeguards::default();
    for name in form.all("confirm") {
        all.0.entry(name.parse()?).or_default().confirm = true;
    }
    for (name, typed) in
        form.fields().filter_map(|(field, typed)| Some((field.strip_prefix("undo/")?, typed)))
    {
        let name: CapabilityName = name.parse()?;
        let wrong = |_| Refusal::invalid(format!("the undo window of {name} is a whole number of seconds"));
        let seconds = typed.trim().parse::<u32>().map_err(wrong)?;
        all.0.entry(name).or_default().undo_seconds = Seconds(seconds);
    }
    all.0.retain(|_, safeguard| *safeguard != Safeguard::default());
    Ok(all)
}
