use std::collections::HashMap;

use procura_domain::AnyEvent;
use procura_store::Result;
use sqlx::PgConnection;

use crate::projector::Parsed;

/// The width of `audit_index.hits`.
pub(super) const BLOCK: i64 = 1024;

/// What an event can be found by, from the most selective to the least.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Term<'a> {
    Task(&'a str),
    Agent(&'a str),
    Actor(&'a str),
    Host(&'a str),
    User(&'a str),
    Type(&'a str),
    Outcome(&'a str),
    Capability(&'a str),
    /// It restarted its agent's session clock.
    Activity,
    Any,
}

impl Term<'_> {
    pub(super) fn stored(self) -> String {
        let (kind, value) = match self {
            Self::Task(value) => ("task", value),
            Self::Agent(value) => ("agent", value),
            Self::Actor(value) => ("actor", value),
            Self::Host(value) => ("host", value),
            Self::User(value) => ("user", value),
            Self::Type(value) => ("type", value),
            Self::Outcome(value) => ("outcome", value),
            Self::Capability(value) => ("capability", value),
            Self::Activity => ("activity", ""),
            Self::Any => ("any", ""),
        };
        [kind, ":", value].concat()
    }
}

fn terms(Parsed { recorded, metadata, event }: &Parsed) -> impl Iterator<Item = Term<'_>> {
    [
        metadata.task_id.as_ref().map(|id| Term::Task(id.as_str())),
        metadata.agent_id.as_ref().map(|id| Term::Agent(id.as_str())),
        Some(Term::Actor(&metadata.actor_id)),
        metadata.host_id.as_ref().map(|id| Term::Host(id.as_str())),
        metadata.user_id.as_ref().map(|id| Term::User(id.as_str())),
        Some(Term::Type(&recorded.event_type)),
        event.outcome().map(Term::Outcome),
        event.capability().map(|name| Term::Capability(name.as_str())),
        matches!(event, AnyEvent::Meter(event) if event.activity().is_some()).then_some(Term::Activity),
        Some(Term::Any),
    ]
    .into_iter()
    .flatten()
}

pub(crate) async fn project(connection: &mut PgConnection, events: &[Parsed]) -> Result<()> {
    let mut rows = HashMap::<_, [u128; (BLOCK / 128) as usize]>::new();
    for parsed in events {
        let (block, offset) = (parsed.recorded.position / BLOCK, (parsed.recorded.position % BLOCK) as usize);
        for term in terms(parsed) {
            let words = rows.entry((parsed.recorded.tenant.as_str(), term, block)).or_default();
            words.get_mut(offset / 128).into_iter().for_each(|word| *word |= 1 << (127 - offset % 128));
        }
    }
    let (mut tenants, mut terms, mut blocks, mut hits) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    for ((tenant, term, block), words) in rows {
        tenants.push(tenant);
        terms.push(term.stored());
        blocks.push(block);
        hits.push(words.iter().fold("x".to_owned(), |hex, word| format!("{hex}{word:032x}")));
    }
    let sql = "INSERT INTO audit_index
               SELECT tenant, term, block, hits::bit(1024)
               FROM unnest($1::text[], $2::text[], $3::bigint[], $4::text[]) r(tenant, term, block, hits)
               ON CONFLICT (tenant, term, block) DO UPDATE SET hits = audit_index.hits | excluded.hits";
    sqlx::query(sql).bind(tenants).bind(terms).bind(blocks).bind(hits).execute(connection).await?;
    Ok(())
}
