//! Procura's HTTP interface. Handlers parse, authenticate, send commands and render replies; the rules are elsewhere.

mod aap;
mod agent_auth;
mod aid;
mod app;
mod auth_md;
mod console;
mod doors;
mod health;
mod identity;
mod issuer;
mod management;
mod mcp;
mod oauth;
mod osaurus;
mod pact;
mod paperclip;
mod passkeys;
mod providers;
mod server;
mod tasks;
mod web;

pub use app::{App, Options};
pub use health::keep_measuring_workers;
pub use providers::{ClientSecret, ProviderConfig, Providers};
pub use server::serve;
pub use web::{Access, DayEdge, Declared, HttpLimits, RateLimits, parse_time};

/// Every route, with the access that it demands.
fn routes() -> web::Routes {
    let mut routes = web::Routes::default();
    health::routes(&mut routes);
    agent_auth::routes(&mut routes);
    aap::routes(&mut routes);
    issuer::routes(&mut routes);
    aid::routes(&mut routes);
    auth_md::routes(&mut routes);
    osaurus::routes(&mut routes);
    pact::routes(&mut routes);
    doors::routes(&mut routes);
    oauth::hand_off::routes(&mut routes);
    tasks::routes(&mut routes);
    mcp::routes(&mut routes);
    paperclip::routes(&mut routes);
    management::routes(&mut routes);
    console::routes(&mut routes);
    routes
}

pub fn declared_routes() -> Vec<Declared> {
    routes().declared()
}
