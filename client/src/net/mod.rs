//! The one way out to the network: guarded addresses, deadlines and rate-limit pauses.

mod guard;
pub(crate) mod headers;
mod reply;

use std::collections::HashMap;
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::Duration;

use http::Method;
use http::header::{ACCEPT, AUTHORIZATION, LOCATION};
use serde_json::Value;
use tokio::time::Instant;
use url::Url;

pub(crate) use guard::{Reach, is_loopback};
pub(crate) use reply::{Reply, no_reply, shown, transport_error};

use crate::tokens::Signer;
use crate::{Error, Refusal, Result};

pub(crate) const MAX_DOCUMENT_BYTES: usize = 1 << 20;
pub(crate) const MAX_REPLY_BYTES: usize = 16 << 20;
const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
const DOCUMENT_TIMEOUT: Duration = Duration::from_secs(10);
const CALL_TIMEOUT: Duration = Duration::from_secs(30);
const MAX_REDIRECTS: usize = 3;
const MAX_RETRIES: u32 = 3;

pub(crate) struct Call<'a> {
    pub url: Url,
    pub reach: Reach,
    pub signer: Option<&'a Signer>,
    /// A body makes the call a POST.
    pub body: Option<&'a Value>,
    pub accept: &'static str,
    pub timeout: Duration,
}

impl<'a> Call<'a> {
    pub fn new(url: Url, reach: Reach, signer: Option<&'a Signer>, body: Option<&'a Value>) -> Self {
        Self { url, reach, signer, body, accept: "application/json", timeout: CALL_TIMEOUT }
    }
}

pub(crate) struct Net {
    /// One pool for each answer to "may loopback be reached?", so that no connection crosses over.
    with_loopback: OnceLock<reqwest::Client>,
    without_loopback: OnceLock<reqwest::Client>,
    max_retry_wait: Duration,
    /// Calls that were told to wait longer than we sit out, and until when.
    paused: Mutex<HashMap<String, (Instant, Refusal)>>,
}

impl Net {
    pub fn new(max_retry_wait: Duration) -> Self {
        Self {
            with_loopback: OnceLock::new(),
            without_loopback: OnceLock::new(),
            max_retry_wait,
            paused: Mutex::default(),
        }
    }

    /// Fetches a public document. Only here are redirects followed, since no token goes along.
    pub async fn fetch(&self, url: &str, reach: Reach) -> Result<Reply> {
        let mut url = reach.check(url)?;
        for _ in 0..=MAX_REDIRECTS {
            let call = Call { timeout: DOCUMENT_TIMEOUT, ..Call::new(url.clone(), reach, None, None) };
            let reply = self.exchange(&call).await?;
            let target =
                reply.headers().get(LOCATION).and_then(|target| url.join(target.to_str().ok()?).ok());
            match target.filter(|_| reply.response.status().is_redirection()) {
                Some(target) => url = reach.check(target.as_str())?,
                None => return reply.or_refusal().await,
            }
        }
        Err(Error::UnsafeUrl {
            url: shown(&url).into(),
            reason: format!("more than {MAX_REDIRECTS} redirects"),
        })
    }

    pub async fn send(&self, call: &Call<'_>) -> Result<Reply> {
        self.exchange(call).await?.or_refusal().await
    }

    /// Repeats a call only after `rate_limited`, the one answer that says it was not carried out.
    async fn exchange(&self, call: &Call<'_>) -> Result<Reply> {
        let scope = format!("{} {}", shown(&call.url), call.signer.map(Signer::scope).unwrap_or_default());
        self.refuse_while_paused(&scope)?;
        let mut attempt = 0;
        loop {
            let reply = Reply::receive(self.request(call)?, &call.url, call.timeout).await?;
            if !matches!(reply.response.status().as_u16(), 429 | 503) {
                return Ok(reply);
            }
            let refusal = match reply.or_refusal().await {
                Err(Error::Refused(refusal)) => *refusal,
                other => return other,
            };
            let wait = Duration::from_secs(refusal.retry_after.unwrap_or(1 << attempt));
            let is_repeatable =
                refusal.status == 429 && (call.body.is_none() || refusal.code == "rate_limited");
            if !is_repeatable || attempt == MAX_RETRIES || wait > self.max_retry_wait {
                if refusal.retry_after.is_some() {
                    self.paused().insert(scope, (Instant::now() + wait, refusal.clone()));
                }
                return Err(refusal.into());
            }
            tokio::time::sleep(wait).await;
            attempt += 1;
        }
    }

    fn refuse_while_paused(&self, scope: &str) -> Result<()> {
        let mut paused = self.paused();
        let now = Instant::now();
        paused.retain(|_, (until, _)| *until > now);
        paused.get(scope).map_or(Ok(()), |(until, refusal)| {
            Err(Refusal { retry_after: Some((*until - now).as_secs() + 1), ..refusal.clone() }.into())
        })
    }

    fn paused(&self) -> MutexGuard<'_, HashMap<String, (Instant, Refusal)>> {
        self.paused.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn request(&self, call: &Call<'_>) -> Result<reqwest::RequestBuilder> {
        let method = if call.body.is_some() { Method::POST } else { Method::GET };
        let mut request =
            self.pool(call.reach)?.request(method.clone(), call.url.clone()).header(ACCEPT, call.accept);
        if let Some(credentials) = call.signer.map(|signer| signer.credentials(&method, &call.url)) {
            request = request.header(AUTHORIZATION, credentials.authorization);
            if let Some(proof) = credentials.proof {
                request = request.header("dpop", proof);
            }
        }
        Ok(match call.body {
            Some(body) => request.json(body),
            None => request,
        })
    }

    fn pool(&self, reach: Reach) -> Result<&reqwest::Client> {
        let slot = if reach.loopback { &self.with_loopback } else { &self.without_loopback };
        match slot.get() {
            Some(pool) => Ok(pool),
            None => http_client(reach).map(|pool| slot.get_or_init(|| pool)),
        }
    }
}

/// A proxy would resolve names itself, out of the guard's sight, so none is used.
pub(crate) fn http_client(reach: Reach) -> Result<reqwest::Client> {
    reqwest::Client::builder()
        .user_agent(concat!("procura/", env!("CARGO_PKG_VERSION")))
        .no_proxy()
        .dns_resolver(reach)
        .redirect(reqwest::redirect::Policy::none())
        .retry(reqwest::retry::never())
        .connect_timeout(CONNECT_TIMEOUT)
        .build()
        .map_err(|error| Error::Unsupported(format!("cannot set up TLS: {error:?}")))
}
