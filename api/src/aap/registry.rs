//! Tier 4: a model provider's word for an operator.

use futures_util::future::try_join_all;
use procura_domain::AapSettings;
use serde::Deserialize;

use crate::identity::aap::errors::{OPERATOR_NOT_FOUND, OPERATOR_SUSPENDED};
use crate::web::{Context, Reply, parse_json};

#[derive(Deserialize)]
struct Registry {
    operators: Vec<Listing>,
}

#[derive(Deserialize)]
struct Listing {
    domain: String,
    standing: String,
}

/// Only the tenant's registries count: one that an operator names could be its own.
pub async fn require_standing(context: &Context, settings: &AapSettings, domain: &str) -> Reply<()> {
    if settings.minimum_tier < 4 {
        return Ok(());
    }
    let registries = try_join_all(settings.provider_registries.iter().map(|url| fetch(context, url))).await?;
    let all = registries.iter().flat_map(|registry| &registry.operators);
    let own: Vec<_> = all.filter(|listing| listing.domain.eq_ignore_ascii_case(domain)).collect();
    if own.is_empty() {
        Err(OPERATOR_SUSPENDED.because("this service needs tier 4, and no provider that it trusts lists you"))
    } else if own.iter().any(|listing| listing.standing != "good") {
        Err(OPERATOR_SUSPENDED.because("a provider's registry does not have you in good standing"))
    } else {
        Ok(())
    }
}

/// A registry that cannot be read might be the one that has suspended the operator.
async fn fetch(context: &Context, url: &str) -> Reply<Registry> {
    let fetched = context.app.operators_documents.get(url, context.now()).await;
    fetched.ok().and_then(|body| parse_json(&body).ok()).ok_or_else(|| {
        tracing::warn!(tenant = %context.tenant, "a provider registry cannot be read");
        OPERATOR_NOT_FOUND.because("a provider's registry cannot be read; try again later")
    })
}
