//! What the replies of every kind are read from.

use std::collections::HashMap;
use std::sync::Arc;

use procura_domain::{Budget, DateTime, Entity, Notes, Refusal, Spender, Thing};
use procura_projections::{Listed, Paging, Reads, Row};
use procura_store::{PersonalParts, Profiles};
use serde::Serialize;
use uuid::Uuid;

use super::wire::{Wire, company_id};
use crate::web::{ApiError, Context, Reply};

/// Most of Paperclip's lists have no pages, so they hold this many of the newest.
pub const NEWEST: Paging = Paging { cursor: None, limit: 10_000, newest_first: true };

/// What every record starts with.
#[derive(Serialize)]
#[serde(rename_all = "camelCase", bound = "Id: AsRef<str>")]
pub struct Heading<Id> {
    pub id: Wire<Id>,
    company_id: Uuid,
    created_at: DateTime,
    updated_at: DateTime,
}

impl<Id: Clone> Heading<Id> {
    pub fn of<A>(id: &Id, row: &Row<A>) -> Self {
        let Row { tenant, created_at, updated_at, .. } = row;
        Self {
            id: Wire(id.clone()),
            company_id: company_id(tenant),
            created_at: *created_at,
            updated_at: *updated_at,
        }
    }
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Spending {
    pub budget_monthly_cents: u64,
    pub spent_monthly_cents: u64,
}

impl Spending {
    pub fn of(budget: Option<&Arc<Budget>>, now: DateTime) -> Self {
        Self {
            budget_monthly_cents: budget.map_or(0, |budget| budget.monthly_cents),
            spent_monthly_cents: budget.map_or(0, |budget| budget.spent(now)),
        }
    }

    pub async fn of_company(reads: &Reads) -> Reply<Self> {
        let budget = reads.state_at::<Budget>(&Spender::Company, reads.now().position).await?;
        Ok(Self::of(budget.as_ref(), reads.now().time))
    }

    /// To two decimals; 0 without a budget.
    pub fn percent(&self) -> f64 {
        match self.budget_monthly_cents {
            0 => 0.0,
            budget => (self.spent_monthly_cents as f64 * 10_000.0 / budget as f64).round() / 100.0,
        }
    }
}

pub async fn row<A: Listed>(reads: &Reads, id: &A::Id, thing: Thing) -> Reply<Row<A>> {
    Ok(reads.row::<A>(id).await?.ok_or(Refusal::NotFound(thing))?)
}

/// The one view of a list that was made for one thing.
pub fn only<T>(mut views: Vec<T>, thing: Thing) -> Reply<T> {
    Ok(views.pop().ok_or(Refusal::NotFound(thing))?)
}

pub async fn states<A: Listed>(reads: &Reads, ids: &[String]) -> Reply<HashMap<String, Arc<A>>> {
    Ok(reads.states_at::<A>(ids.iter().cloned().collect(), reads.now().position).await?)
}

pub async fn texts<A: Entity>(context: &Context, ids: &[String]) -> Reply<Profiles> {
    Ok(context.app.store.latest_profiles::<A>(&context.tenant, ids.to_vec()).await?)
}

/// When each last had an event of one of these types.
pub async fn times<A: Entity>(
    context: &Context,
    ids: Vec<String>,
    types: &[&str],
) -> Reply<HashMap<String, DateTime>> {
    let history =
        context.app.store.history::<A>(&context.tenant, ids, i64::MAX, PersonalParts::LeftOut).await?;
    let wanted = history.into_iter().filter(|event| types.contains(&event.event_type.as_str()));
    Ok(wanted.map(|event| (event.aggregate_id, event.time)).collect())
}

pub fn note(notes: &Notes, name: &str) -> Option<String> {
    notes.text(name).map(str::to_owned)
}

pub fn limit(given: Option<u32>, usual: u32, most: u32) -> Reply<u32> {
    let limit = Some(given.unwrap_or(usual)).filter(|limit| (1..=most).contains(limit));
    limit.ok_or_else(|| ApiError::invalid(format!("limit must be from 1 to {most}")))
}
