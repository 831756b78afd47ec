//! The catalogue, as agents see it.

use std::cmp::Reverse;
use std::sync::Arc;

use axum::http::HeaderMap;
use axum::http::header::{AUTHORIZATION, CACHE_CONTROL, VARY};
use axum::response::{IntoResponse, Response};
use procura_commands::agents;
use procura_domain::{Capability, CapabilityName, Chain, DateTime, Refusal, Tenant, Thing};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::provider;
use crate::identity::{Audience, Presentation, verify_agent, verify_host};
use crate::web::{ApiError, Context, Json, Query, Reply};

const PAGE: usize = 100;
const MAX_QUERY_WORDS: usize = 20;

#[derive(Serialize)]
struct Offer<'a> {
    name: &'a CapabilityName,
    description: &'a str,
    #[serde(skip_serializing_if = "Option::is_none")]
    location: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    input: Option<&'a Value>,
    #[serde(skip_serializing_if = "Option::is_none")]
    output: Option<&'a Value>,
    #[serde(skip_serializing_if = "Option::is_none")]
    grant_status: Option<&'static str>,
}

struct Viewer {
    tenant: Arc<Tenant>,
    agent: Option<Chain>,
    now: DateTime,
}

impl Viewer {
    async fn of(context: &Context, headers: &HeaderMap, presented: Reply<Presentation>) -> Reply<Self> {
        let presented = headers.contains_key(AUTHORIZATION).then_some(presented).transpose()?;
        let issuer = context.issuer();
        let viewing = context.run(async |unit| {
            let (tenant, mut agent) = (provider(&unit).await?, None);
            match &presented {
                None => context.admit_anonymous()?,
                Some(presented) if presented.is_from_host() => {
                    let host = verify_host(&unit, context, presented).await?;
                    (!host.is_new()).then(|| host.known()).transpose()?;
                }
                Some(presented) => {
                    let verified =
                        verify_agent(&unit, &context.app, presented, Audience::of(&[&issuer])).await?;
                    verified.require_live(&unit)?;
                    agents::extend_session(&unit, &verified.chain).await?;
                    agent = Some(verified.chain);
                }
            }
            Ok(Self { tenant, agent, now: unit.now() })
        });
        viewing.await
    }

    fn offer<'a>(&self, capability: &'a Capability) -> Offer<'a> {
        let is_granted = |chain: &Chain| chain.usable_grant(&capability.name, self.now).is_some();
        Offer {
            name: &capability.name,
            description: &capability.description,
            location: capability.location.as_deref(),
            input: None,
            output: None,
            grant_status: self
                .agent
                .as_ref()
                .map(|chain| if is_granted(chain) { "granted" } else { "not_granted" }),
        }
    }
}

fn cacheable(body: impl Serialize) -> Response {
    ([(CACHE_CONTROL, "private, max-age=300"), (VARY, "Authorization")], Json(body)).into_response()
}

#[derive(Deserialize)]
pub struct Listing {
    query: Option<String>,
    cursor: Option<CapabilityName>,
    limit: Option<usize>,
}

pub async fn list(
    context: Context,
    headers: HeaderMap,
    presented: Reply<Presentation>,
    Query(Listing { query, cursor, limit }): Query<Listing>,
) -> Reply<Response> {
    #[derive(Serialize)]
    struct Page<'a> {
        capabilities: Vec<Offer<'a>>,
        next_cursor: Option<&'a CapabilityName>,
        has_more: bool,
    }

    let viewer = Viewer::of(&context, &headers, presented).await?;
    let limit = Some(limit.unwrap_or(PAGE).min(PAGE)).filter(|limit| *limit > 0);
    let limit = limit.ok_or_else(|| ApiError::invalid("limit must be above 0"))?;
    let score = |offer: &Capability| {
        query.as_ref().map_or(1, |query| relevance(query, offer.name.as_str(), &offer.description))
    };
    let mut ranked: Vec<_> = viewer
        .tenant
        .capabilities
        .values()
        .map(|offer| (Reverse(score(offer)), &offer.name, offer))
        .collect();
    ranked.sort_by_key(|(score, name, _)| (*score, *name));
    // The cursor is the last name served, so a change to the catalogue between pages skips nothing.
    let last_score =
        ranked.iter().find(|(_, name, _)| Some(*name) == cursor.as_ref()).map(|(score, ..)| *score);
    let after = cursor.as_ref().map(|name| (last_score.unwrap_or(Reverse(1)), name));
    let mut rest = ranked.iter().filter(|(score, name, _)| score.0 > 0 && Some((*score, *name)) > after);
    let capabilities: Vec<_> = rest.by_ref().take(limit).map(|(.., offer)| viewer.offer(offer)).collect();
    let has_more = rest.next().is_some();
    let next_cursor = capabilities.last().filter(|_| has_more).map(|last| last.name);
    Ok(cacheable(Page { capabilities, next_cursor, has_more }))
}

#[derive(Deserialize)]
pub struct Named {
    name: String,
}

pub async fn describe(
    context: Context,
    headers: HeaderMap,
    presented: Reply<Presentation>,
    Query(Named { name }): Query<Named>,
) -> Reply<Response> {
    let viewer = Viewer::of(&context, &headers, presented).await?;
    let found = name.parse().ok().and_then(|name: CapabilityName| viewer.tenant.capabilities.get(&name));
    let capability = found.ok_or(Refusal::NotFound(Thing::Capability))?;
    Ok(cacheable(Offer {
        input: capability.input.as_ref(),
        output: capability.output.as_ref(),
        ..viewer.offer(capability)
    }))
}

/// Each word of the query counts twice in the name and once in the description. A plural finds its singular.
pub(super) fn relevance(query: &str, name: &str, description: &str) -> usize {
    let (query, name, description) = (query.to_lowercase(), name.to_lowercase(), description.to_lowercase());
    let words =
        query.split(|c: char| !c.is_alphanumeric()).filter(|word| word.len() > 2 || *word == query.trim());
    let stems = words
        .take(MAX_QUERY_WORDS)
        .map(|word| word.strip_suffix('s').filter(|stem| stem.len() > 2).unwrap_or(word));
    stems.map(|stem| 2 * usize::from(name.contains(stem)) + usize::from(description.contains(stem))).sum()
}
