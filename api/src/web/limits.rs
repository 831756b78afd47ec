//! Rate limits, kept in each replica's memory. A grant's own limits are another thing: those are exact.

use std::fmt::Display;
use std::net::IpAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering};

use axum::http::{HeaderName, StatusCode};
use procura_domain::{Capability, Chain, DateTime, Email, Seconds, TenantId};
use serde::Deserialize;

use super::{ApiError, Reply};

const MAX_KEYS: u64 = 100_000;
const QUARTER_HOUR: Seconds = Seconds(900);
const MAILED_CODES_PER_HOUR: u32 = 5;
const SANDBOX_TOKENS_PER_HOUR: u32 = 30;

/// Requests a minute, unless the name says otherwise. 0 turns one limit off.
#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct RateLimits {
    /// Guesses at passwords and codes are throttled regardless.
    pub enabled: bool,
    pub per_agent: u32,
    pub per_host: u32,
    pub per_user: u32,
    /// For requests that need no credential, and for those that fail to authenticate.
    pub per_ip: u32,
    pub new_hosts_per_ip_per_hour: u32,
    /// New hosts, and requests for approval under hosts that nobody has approved.
    pub newcomers_per_ip_per_hour: u32,
    pub newcomers_per_tenant_per_hour: u32,
    /// Calls by agents that were never active. Further ones are refused alike, but not recorded.
    pub unapproved_calls_per_tenant_per_hour: u32,
    /// Agents that sign themselves up without a provider's assertion.
    pub sign_ups_per_ip_per_hour: u32,
    pub sign_ups_per_tenant_per_hour: u32,
    /// And those with one.
    pub assertions_per_ip_per_hour: u32,
    pub assertions_per_tenant_per_hour: u32,
}

impl Default for RateLimits {
    fn default() -> Self {
        Self {
            enabled: true,
            per_agent: 600,
            per_host: 3000,
            per_user: 6000,
            per_ip: 600,
            new_hosts_per_ip_per_hour: 30,
            newcomers_per_ip_per_hour: 1000,
            newcomers_per_tenant_per_hour: 10_000,
            unapproved_calls_per_tenant_per_hour: 1000,
            sign_ups_per_ip_per_hour: 5,
            sign_ups_per_tenant_per_hour: 100,
            assertions_per_ip_per_hour: 60,
            assertions_per_tenant_per_hour: 1000,
        }
    }
}

/// The generic cell rate algorithm on the server's injected clock, with a bounded number of keys.
pub struct Limiters {
    limits: RateLimits,
    /// For each key, when its allowance will be whole again, in microseconds.
    whole_at: moka::sync::Cache<String, Arc<AtomicI64>>,
    /// Kept apart, so that a flood of requests cannot push a guesser's count out.
    guesses: moka::sync::Cache<String, Arc<AtomicI64>>,
}

/// A guess that has been counted. A right one is given back.
pub struct Guess(Vec<(Arc<AtomicI64>, i64)>);

impl Guess {
    pub fn was_right(self) {
        self.0.iter().for_each(|(whole_at, cost)| _ = whole_at.fetch_sub(*cost, Ordering::Relaxed));
    }
}

impl Limiters {
    pub fn new(limits: &RateLimits) -> Self {
        let cache = || {
            moka::sync::Cache::builder()
                .max_capacity(MAX_KEYS)
                .eviction_policy(moka::policy::EvictionPolicy::lru())
        };
        Self { limits: limits.clone(), whole_at: cache().build(), guesses: cache().build() }
    }

    pub fn admit_agent(&self, chain: &Chain, now: DateTime) -> Reply<()> {
        self.admit("agent", chain.agent.id(), self.limits.per_agent, Seconds::MINUTE, now)?;
        // One user of a shared host must not be able to use up the others' allowance.
        if chain.host.party.is_none() {
            self.admit_host(&chain.host.id, now)?;
        }
        let user = chain.agent.user_id();
        user.map_or(Ok(()), |user| self.admit("user", user, self.limits.per_user, Seconds::MINUTE, now))
    }

    pub fn admit_host(&self, host: &impl Display, now: DateTime) -> Reply<()> {
        self.admit("host", host, self.limits.per_host, Seconds::MINUTE, now)
    }

    pub fn admit_use(&self, chain: &Chain, capability: &Capability, now: DateTime) -> Reply<()> {
        let key = format_args!("{}/{}", chain.tenant.id, capability.name);
        self.admit("capability", key, capability.rate_per_minute.unwrap_or(0), Seconds::MINUTE, now)
    }

    pub fn admit_anonymous(&self, ip: IpAddr, now: DateTime) -> Reply<()> {
        self.admit("address", network(ip), self.limits.per_ip, Seconds::MINUTE, now)
    }

    pub fn admit_new_host(&self, tenant: &TenantId, ip: IpAddr, now: DateTime) -> Reply<()> {
        self.admit("new hosts from", network(ip), self.limits.new_hosts_per_ip_per_hour, Seconds::HOUR, now)?;
        self.admit_newcomer(tenant, ip, now)
    }

    /// `place` is the tenant, or a client that has an allowance of its own. No one address can spend it.
    pub fn admit_newcomer(&self, place: impl Display, ip: IpAddr, now: DateTime) -> Reply<()> {
        self.admit("newcomers from", network(ip), self.limits.newcomers_per_ip_per_hour, Seconds::HOUR, now)?;
        self.admit("newcomers at", place, self.limits.newcomers_per_tenant_per_hour, Seconds::HOUR, now)
    }

    /// Anyone can have such an agent, and its key never ends, so its denials must not fill the log.
    pub fn may_record_unapproved_call(&self, tenant: &TenantId, now: DateTime) -> bool {
        let most = self.limits.unapproved_calls_per_tenant_per_hour;
        self.admit("unapproved calls at", tenant, most, Seconds::HOUR, now).is_ok()
    }

    /// The address comes first, so that one source cannot spend the tenant's allowance.
    pub fn admit_sign_up(&self, tenant: &TenantId, ip: IpAddr, now: DateTime) -> Reply<()> {
        let source = format_args!("{} at {tenant}", network(ip));
        self.admit("sign-ups from", source, self.limits.sign_ups_per_ip_per_hour, Seconds::HOUR, now)?;
        self.admit("sign-ups at", tenant, self.limits.sign_ups_per_tenant_per_hour, Seconds::HOUR, now)
    }

    pub fn admit_assertion(&self, tenant: &TenantId, ip: IpAddr, now: DateTime) -> Reply<()> {
        let source = format_args!("{} at {tenant}", network(ip));
        self.admit("assertions from", source, self.limits.assertions_per_ip_per_hour, Seconds::HOUR, now)
    }

    /// Forged ones do not count here, so they cannot spend the tenant's allowance.
    pub fn admit_verified_assertion(&self, tenant: &TenantId, now: DateTime) -> Reply<()> {
        self.admit("assertions at", tenant, self.limits.assertions_per_tenant_per_hour, Seconds::HOUR, now)
    }

    /// Each token is an event, and anyone can have an unclaimed agent.
    pub fn admit_sandbox_token(&self, chain: &Chain, now: DateTime) -> Reply<()> {
        self.admit("tokens of", chain.agent.id(), SANDBOX_TOKENS_PER_HOUR, Seconds::HOUR, now)
    }

    /// Each code allows five guesses at an account, so this holds even where limits are turned off.
    pub fn admit_mailed_code(&self, to: &Email, now: DateTime) -> Reply<()> {
        let whole_at = self.guesses.get_with(to.key().as_str().to_owned(), Arc::default);
        let spent = spend(&whole_at, MAILED_CODES_PER_HOUR, Seconds::HOUR, now);
        spent.map(drop).map_err(|wait| limited("too many codes were asked for this address".into(), wait))
    }

    /// Whether a poll has waited its interval since the last that was on time, give or take a second.
    pub fn is_on_time(&self, poller: &str, interval: Seconds, now: DateTime) -> bool {
        let whole_at =
            self.whole_at.get_with(format!("poll {}", procura_domain::digest(poller)), Arc::default);
        spend(&whole_at, 1, Seconds(interval.0.saturating_sub(1)), now).is_ok()
    }

    /// Counts a guess at a password or a code before it is checked: 10 in a quarter of an hour at one `target`,
    /// and 50 from one address.
    pub fn guess(&self, ip: IpAddr, target: &str, now: DateTime) -> Reply<Guess> {
        let keys = [(network(ip).to_string(), 50), (procura_domain::digest(target.to_lowercase()), 10)];
        let spend_one = |(key, count)| {
            let whole_at = self.guesses.get_with(key, Arc::default);
            let cost = spend(&whole_at, count, QUARTER_HOUR, now)
                .map_err(|wait| limited("too many wrong attempts".into(), wait))?;
            Ok((whole_at, cost))
        };
        keys.into_iter().map(spend_one).collect::<Reply<_>>().map(Guess)
    }

    fn admit(&self, kind: &str, key: impl Display, count: u32, period: Seconds, now: DateTime) -> Reply<()> {
        if !self.limits.enabled || count == 0 {
            return Ok(());
        }
        let name = format!("{kind} {key}");
        let outcome = spend(&self.whole_at.get_with_by_ref(&name, Arc::default), count, period, now);
        outcome.map(drop).map_err(|wait| {
            limited(format!("{name} exceeded {count} requests in {} seconds", period.0), wait)
                .header(HeaderName::from_static("x-ratelimit-limit"), count.to_string())
                .header(HeaderName::from_static("x-ratelimit-remaining"), "0")
                .header(HeaderName::from_static("x-ratelimit-reset"), wait.after(now).timestamp().to_string())
        })
    }
}

/// Returns the cost, or how long to wait.
fn spend(whole_at: &AtomicI64, count: u32, period: Seconds, now: DateTime) -> Result<i64, Seconds> {
    let (now, period) = (now.timestamp_micros(), i64::from(period.0) * 1_000_000);
    let cost = period / i64::from(count);
    let after = |before: i64| before.max(now) + cost;
    let spent = whole_at.fetch_update(Ordering::Relaxed, Ordering::Relaxed, |before| {
        Some(after(before)).filter(|after| after - now <= period)
    });
    let wait =
        |before| Seconds(u32::try_from((after(before) - now - period) / 1_000_000 + 1).unwrap_or(u32::MAX));
    spent.map(|_| cost).map_err(wait)
}

fn limited(message: String, wait: Seconds) -> ApiError {
    ApiError::new(StatusCode::TOO_MANY_REQUESTS, "rate_limited", message).retry_after(wait)
}

/// One IPv6 client has a whole /64 to choose from.
fn network(ip: IpAddr) -> IpAddr {
    match ip {
        IpAddr::V6(address) => IpAddr::V6((address.to_bits() & !u128::from(u64::MAX)).into()),
        v4 => v4,
    }
}
