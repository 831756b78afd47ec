//! What the gateway adds to a call: who is calling, and the upstream's credential.

use reqwest::header::{HeaderMap, HeaderName, HeaderValue};
use url::Url;

use super::{Failure, UpstreamSecret, fields};

/// It holds secrets, so it has no `Debug`.
#[derive(Clone)]
pub struct Caller {
    /// A signed JWT, sent as `Procura-Caller`.
    pub statement: String,
    pub request_id: String,
    pub traceparent: Option<String>,
    pub credential: Option<UpstreamSecret>,
}

impl Caller {
    pub(super) fn sign(&self, url: &mut Url, headers: &mut HeaderMap) -> Result<(), Failure> {
        set(headers, "procura-caller", &self.statement)?;
        set(headers, "x-request-id", &self.request_id)?;
        self.traceparent.iter().try_for_each(|traceparent| set(headers, "traceparent", traceparent))?;
        self.credential.iter().try_for_each(|secret| secret.attach(url, headers))
    }
}

impl UpstreamSecret {
    /// An argument in the credential's place stops the call: it must not win, and dropping it would change the call.
    pub(crate) fn attach(&self, url: &mut Url, headers: &mut HeaderMap) -> Result<(), Failure> {
        self.validate().map_err(|_| Failure::not_sent("its stored credential is not valid"))?;
        let is_taken = match &self.query {
            Some(name) => url.query_pairs().any(|(other, _)| fields::are_alike(name, &other)),
            None => headers.contains_key(self.header_name().replace('_', "-")),
        };
        if is_taken {
            return Err(Failure::not_sent("an argument has the name that its credential is sent under"));
        }
        match &self.query {
            Some(name) => drop(url.query_pairs_mut().append_pair(name, &self.value)),
            None => set(headers, self.header_name(), &self.value)?,
        }
        Ok(())
    }
}

fn set(headers: &mut HeaderMap, name: &str, value: &str) -> Result<(), Failure> {
    let (Ok(header), Ok(mut value)) = (name.parse::<HeaderName>(), value.parse::<HeaderValue>()) else {
        return Err(Failure::not_sent(format_args!("the {name} header is not valid")));
    };
    value.set_sensitive(true);
    headers.insert(header, value);
    Ok(())
}
