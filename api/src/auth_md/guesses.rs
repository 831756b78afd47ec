//! How often one address's mailed codes can be guessed at, over all agents and replicas.

use axum::http::StatusCode;
use procura_domain::{Approval, DateTime, Seconds};

use crate::web::{ApiError, Context, Reply};

const WRONG_CODES_PER_DAY: u32 = 20;

/// One of the address's turns. It is taken before the code is checked, so that guesses cannot race.
pub struct Guess {
    name: String,
    until: DateTime,
}

impl Guess {
    pub async fn take(context: &Context, approval: &Approval) -> Reply<Self> {
        let addressee = approval.challenge.as_ref().and_then(|challenge| challenge.addressee.as_deref());
        for turn in 0..WRONG_CODES_PER_DAY {
            let name = format!("mailed code/{}/{turn}", addressee.unwrap_or_default());
            if let Some(until) = context.app.store.take_turn(&context.tenant, &name, Seconds::DAY).await? {
                return Ok(Self { name, until });
            }
        }
        let message =
            "too many wrong codes were given for this address; have its owner sign in to claim instead";
        Err(ApiError::new(StatusCode::TOO_MANY_REQUESTS, "rate_limited", message).retry_after(Seconds::HOUR))
    }

    pub async fn was_right(self, context: &Context) -> Reply<()> {
        Ok(context.app.store.end_turn(&context.tenant, &self.name, self.until).await?)
    }
}
