//! Finds where an operator wants to hear of auto-revocations. A subscription then does the sending.

use procura_commands::subscriptions::NewSubscription;
use procura_domain::{SubscriptionKind, web_url};

use super::operator::Operator;
use crate::web::{ApiError, Context, Reply};

/// Gives an `aap` subscription the URL from its operator's manifest, unless the admin has given one.
pub async fn address_webhook(context: &Context, new: &mut NewSubscription) -> Reply<()> {
    let Some(domain) = new.audience.as_mut().filter(|_| new.kind == SubscriptionKind::Aap) else {
        return Ok(());
    };
    domain.make_ascii_lowercase();
    if new.url.is_some() {
        return Ok(());
    }
    let operator = Operator::find(context, domain).await.map_err(|error| ApiError::invalid(error.message))?;
    let own = web_url(&format!("https://{domain}"))?;
    let own = format!(".{}", own.host_str().unwrap_or_default());
    // Subscriptions can reach private networks, so an outsider may name only a host that proves to be theirs.
    let is_own = |url: &String| {
        web_url(url).is_ok_and(|url| {
            url.scheme() == "https" && format!(".{}", url.host_str().unwrap_or_default()).ends_with(&own)
        })
    };
    let missing =
        || ApiError::invalid("the operator declares no https webhook_url on its own domain; give url");
    new.url = Some(operator.webhook_url.filter(is_own).ok_or_else(missing)?);
    Ok(())
}
