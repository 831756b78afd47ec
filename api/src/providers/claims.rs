//! Who signed in, from the ID token, the token reply or userinfo.

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use procura_domain::{DateTime, Email, Personal};
use serde_json::Value;

use super::config::Source;
use super::endpoints::Endpoints;
use super::exchange::Issued;
use super::{Attempt, Provider};
use crate::web::Reply;

pub(super) struct Profile {
    pub subject: String,
    /// An address that the provider has not verified says nothing about who this is, so it is left out.
    pub verified_email: Option<Email>,
    pub name: Option<String>,
}

impl Provider {
    pub(super) async fn profile(
        &self,
        endpoints: &Endpoints,
        issued: &Issued,
        attempt: &Attempt,
        now: DateTime,
    ) -> Reply<Profile> {
        let (paths, source) = (&self.config.identity, self.config.source());
        let mut claims = match (source, &endpoints.userinfo_endpoint) {
            (Source::IdToken, _) => self.id_token_claims(endpoints, issued, attempt, now).await?,
            (Source::TokenReply, _) => issued.reply.clone(),
            (Source::Userinfo, Some(url)) => self.userinfo(url, &issued.tokens).await?,
            (Source::Userinfo, None) => return Err(self.fault("it has no userinfo endpoint")),
        };
        let subject = text_at(&claims, &paths.subject)
            .ok_or_else(|| self.fault(format_args!("its answer has no subject at {}", paths.subject)))?;
        // OpenID providers may keep the address for userinfo, or only whether it is verified.
        let has_email = text_at(&claims, &paths.email).is_some();
        if let (Source::IdToken, Some(url)) = (source, &endpoints.userinfo_endpoint)
            && !(has_email && find(&claims, &paths.email_verified).is_some())
        {
            match self.userinfo(url, &issued.tokens).await {
                Ok(more) if more.get("sub") == claims.get("sub") => claims = more,
                Ok(_) => return Err(self.fault("its userinfo is about someone other than its ID token")),
                // The address stays unverified, which matters only to a new account.
                Err(_) if has_email => {}
                Err(error) => return Err(error),
            }
        }
        let is_verified =
            find(&claims, &paths.email_verified).is_some_and(|flag| flag == true || flag == "true");
        let name = text_at(&claims, &paths.name).map(|name| {
            name.trim().chars().filter(|c| !c.is_control()).take(Personal::MAX_NAME_CHARS).collect::<String>()
        });
        Ok(Profile {
            subject,
            verified_email: text_at(&claims, &paths.email)
                .filter(|_| is_verified)
                .and_then(|text| text.parse().ok()),
            name: name.filter(|name| !name.trim().is_empty()),
        })
    }
}

/// A string that is not empty, or a number's digits.
pub(super) fn text_at(document: &Value, path: &str) -> Option<String> {
    match find(document, path)? {
        Value::String(text) if !text.is_empty() => Some(text),
        Value::Number(number) => Some(number.to_string()),
        _ => None,
    }
}

/// Follows a dotted path. A step into a string reads it as a JWT, whose signature is not checked: it came
/// straight from the provider, like the rest of the document.
fn find(document: &Value, path: &str) -> Option<Value> {
    let member = |name: &str| match document {
        Value::Array(items) => items.get(name.parse::<usize>().ok()?),
        other => other.get(name),
    };
    if let Value::String(jwt) = document {
        let payload = BASE64_URL_SAFE_NO_PAD.decode(jwt.split('.').nth(1)?).ok()?;
        return find(&Value::Object(serde_json::from_slice(&payload).ok()?), path);
    }
    // The name of a claim may itself have dots in it.
    member(path)
        .cloned()
        .or_else(|| path.split_once('.').and_then(|(first, rest)| find(member(first)?, rest)))
}
