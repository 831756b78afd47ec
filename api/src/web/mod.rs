//! What every route is built from.

mod challenge;
mod context;
mod cors;
mod error;
mod front_door;
mod input;
mod limits;
mod manager;
mod openapi;
mod refusals;
mod routes;
mod sealed;
mod server;
mod strict_json;
mod when;

pub use axum::Json;

pub use context::Context;
pub use error::{ApiError, Reply, found};
pub use front_door::{Arrival, Metrics};
pub use input::{Body, ListQuery, Order, Query, only_header, read_body, read_body_up_to};
pub use limits::{Limiters, RateLimits};
pub use manager::{Locator, Manager, cookie_named, session_cookie};
pub use routes::{Access, Declared, Routes};
pub use server::serve;
pub use strict_json::parse_json;
pub use when::{DayEdge, parse_time};
