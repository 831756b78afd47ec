//! Consent receipts. Their `intent` is the user's own words, so it is never read.

use procura_domain::{Allowance, DateTime, Measure, Period, Scopes, Seconds, TaskConsent, TaskId, digest};
use serde::Deserialize;

use super::operator::Operator;
use crate::identity::aap::SKEW_SECONDS;
use crate::identity::aap::errors::{CONSENT_EXPIRED, CONSENT_INVALID, CONSENT_SERVICE_MISMATCH};
use crate::identity::{Audiences, Unverified, is_same_resource};
use crate::web::{Context, Reply};

/// A receipt's counts are kept for as long as it lasts.
const LONGEST_SECONDS: f64 = 31.0 * 86_400.0;
const METHODS: [&str; 2] = ["explicit_ui", "admin_bootstrap"];

pub struct Receipt {
    pub subject: String,
    pub delegation_id: String,
    pub session_id: TaskId,
    pub consent: TaskConsent,
    limits: UsageLimits,
}

#[derive(Deserialize)]
struct Claims {
    iss: String,
    aud: Audiences,
    sub: String,
    delegation_id: String,
    session_id: TaskId,
    scopes: Scopes,
    consent_method: String,
    iat: f64,
    exp: f64,
    #[serde(default)]
    usage_limits: UsageLimits,
    execution_window: Option<Window>,
}

#[derive(Default, Deserialize)]
struct UsageLimits {
    requests_per_hour: Option<std::num::NonZeroU64>,
    writes_per_session: Option<std::num::NonZeroU64>,
    max_data_egress_kb: Option<std::num::NonZeroU64>,
}

#[derive(Deserialize)]
struct Window {
    earliest: DateTime,
    latest: DateTime,
}

impl Receipt {
    pub async fn verify(context: &Context, operator: &Operator, jwt: &str) -> Reply<Self> {
        let unverified =
            Unverified::<Claims>::read(jwt).map_err(|error| CONSENT_INVALID.instead_of(error))?;
        if !unverified.unverified_claims.iss.eq_ignore_ascii_case(&operator.domain) {
            return Err(CONSENT_INVALID.because("the receipt is another operator's"));
        }
        let claims = operator.verify(context, unverified, CONSENT_INVALID).await?;
        if !is_same_resource(claims.aud.only(), &context.issuer()) {
            return Err(
                CONSENT_SERVICE_MISMATCH.because(format!("the receipt's aud must be {}", context.issuer()))
            );
        } else if claims.scopes.is_empty() || !METHODS.contains(&claims.consent_method.as_str()) {
            return Err(CONSENT_INVALID.because("a receipt needs scopes, and a known consent_method"));
        }
        let ends_at = claims.end(context.now())?;
        // Of the claims alone: a second signature on the same ones must not start the counts again.
        let stated = jwt.split('.').nth(1).unwrap_or_default().as_bytes();
        let receipt_digest = digest(context.app.store.master_key().keyed_hash("consent receipt", stated));
        Ok(Self {
            subject: claims.sub,
            delegation_id: claims.delegation_id,
            session_id: claims.session_id,
            consent: TaskConsent { receipt_digest, scopes: claims.scopes, ends_at },
            limits: claims.usage_limits,
        })
    }

    /// The hourly count is its delegation's; the others are its own.
    pub fn allowances(&self) -> Vec<Allowance> {
        let UsageLimits { requests_per_hour, writes_per_session, max_data_egress_kb } = self.limits;
        let own = |measure, most: u64| Allowance {
            ends_at: Some(self.consent.ends_at),
            ..Allowance::new(&self.consent.receipt_digest, measure, most, Period::Ever)
        };
        let allowances = [
            requests_per_hour
                .map(|most| Allowance::new("delegation", Measure::Requests, most.get(), Period::Hour)),
            writes_per_session.map(|most| own(Measure::Writes, most.get())),
            max_data_egress_kb.map(|most| own(Measure::EgressBytes, most.get().saturating_mul(1024))),
        ];
        allowances.into_iter().flatten().collect()
    }
}

impl Claims {
    /// When the consent ends. It must have begun.
    fn end(&self, now: DateTime) -> Reply<DateTime> {
        let stated =
            DateTime::from_timestamp((self.exp + SKEW_SECONDS) as i64, 0).unwrap_or(DateTime::MAX_UTC);
        let end = self.execution_window.iter().map(|window| window.latest).fold(stated, Ord::min);
        if self.exp <= self.iat || end <= now {
            Err(CONSENT_EXPIRED.because("the receipt, or its execution window, has ended"))
        } else if self.iat > now.timestamp() as f64 + SKEW_SECONDS {
            Err(CONSENT_INVALID.because("the receipt is from the future; check your clock"))
        } else if self.exp - self.iat > LONGEST_SECONDS {
            Err(CONSENT_INVALID.because("a receipt may last for at most 31 days"))
        } else if let Some(window) = self.execution_window.as_ref().filter(|window| now < window.earliest) {
            let early = CONSENT_EXPIRED.because("the receipt's execution window has not begun");
            Err(early.retry_after(Seconds::until(window.earliest, now)))
        } else {
            Ok(end)
        }
    }
}
