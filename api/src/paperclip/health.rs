use procura_commands::people::accounts;
use procura_domain::ServerMode;
use serde::Serialize;

use crate::web::{Access, Context, Json, Reply, Routes};

pub fn routes(routes: &mut Routes) {
    routes.get("/api/health", Access::Public, health);
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Health {
    status: &'static str,
    version: &'static str,
    deployment_mode: &'static str,
    /// Sign-in is built in, so it is ready whenever the database answers.
    auth_ready: bool,
    bootstrap_status: &'static str,
    #[serde(skip_serializing_if = "Option::is_none")]
    bootstrap_command: Option<&'static str>,
}

async fn health(context: Context) -> Reply<Json<Health>> {
    context.admit_anonymous()?;
    let is_local = context.app.rules().mode == ServerMode::Local;
    let has_no_admin = context.run(async |unit| Ok(accounts::is_bootstrap_pending(&unit).await?)).await?;
    let is_pending = has_no_admin && !is_local;
    Ok(Json(Health {
        status: "ok",
        version: env!("CARGO_PKG_VERSION"),
        deployment_mode: if is_local { "local_trusted" } else { "authenticated" },
        auth_ready: true,
        bootstrap_status: if is_pending { "bootstrap_pending" } else { "ready" },
        bootstrap_command: is_pending.then_some("procura admin bootstrap"),
    }))
}
