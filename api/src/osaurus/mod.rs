//! Osaurus address identities: the master's orders, pairing and recovery.

mod managing;
mod orders;
mod pairing;
mod recovery;
mod standing;

use axum::http::StatusCode;
use procura_domain::{KeyAddress, Protocol};
use procura_osaurus::{Address, ORDERS_PATH, RECOVERY_PATH};
use procura_store::Error;

use crate::web::Access::{AgentSide, Public};
use crate::web::{ApiError, Reply, Routes};

pub fn routes(routes: &mut Routes) {
    routes.under_each_issuer(Protocol::Osaurus, |routes| {
        routes.post(ORDERS_PATH, AgentSide, orders::obey);
        routes.post(RECOVERY_PATH, AgentSide, recovery::claim);
        routes.shaped(pairing::shape, |routes| _ = routes.post("/pair", Public, pairing::pair));
    });
    managing::routes(routes);
}

fn shown(address: &KeyAddress) -> Reply<Address> {
    Ok(address.as_str().parse().map_err(|_| Error::Corrupt("an address cannot be read".to_owned()))?)
}

fn bad_signature(problem: impl ToString) -> ApiError {
    ApiError::new(StatusCode::UNAUTHORIZED, "invalid_signature", problem.to_string())
}
