//! Osaurus address identities: the master's orders, pairing, and the keys and tokens that addresses sign.

mod credentials;
mod managing;
mod orders;
mod pairing;
mod recovery;
mod request_token;
mod standing;

use axum::http::StatusCode;
use procura_domain::{KeyAddress, Protocol};
use procura_osaurus::{Address, ORDERS_PATH, RECOVERY_PATH};
use procura_store::Error;

pub use self::credentials::{Addressing, is_self_signed, verify, word_denial};
pub use self::request_token::Target;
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

fn stored(address: Address) -> KeyAddress {
    address.bytes().into()
}

fn shown(address: &KeyAddress) -> Reply<Address> {
    Ok(address.as_str().parse().map_err(|_| Error::Corrupt("an address cannot be read".to_owned()))?)
}

fn bad_signature(problem: impl ToString) -> ApiError {
    ApiError::new(StatusCode::UNAUTHORIZED, "invalid_signature", problem.to_string())
}
