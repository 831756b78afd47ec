//! What every route is built from. It knows no protocol.

mod arrival;
mod asks;
mod context;
mod device_prompt;
mod error;
mod input;
mod intake;
mod limits;
mod manager;
mod metrics;
mod openapi;
mod refusals;
mod routes;
mod sealed;
mod strict_json;
mod when;

pub use axum::Json;

pub use arrival::{Arrival, arrive, is_same_origin, own_url};
pub use asks::{AskedCapability, asks};
pub use context::{Context, offering};
pub use device_prompt::DevicePrompt;
pub use error::{ApiError, Reply, found};
pub use input::{Body, ListQuery, Order, Query, only_header, parse_body, read_body, read_body_up_to};
pub use intake::{HttpLimits, Intake};
pub use limits::{Limiters, RateLimits};
pub use manager::{Locator, Manager, cookie_named, session_cookie};
pub use metrics::Metrics;
pub use routes::{Access, Declared, Entry, Routes, TENANT_PREFIX, at};
pub use strict_json::parse_json;
pub use when::{DayEdge, parse_time};
