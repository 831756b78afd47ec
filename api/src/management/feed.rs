//! A tenant's events for those who fetch them: pages with a long poll, and a stream.

use std::sync::LazyLock;
use std::time::Duration;

use axum::http::{HeaderMap, header};
use axum::response::IntoResponse;
use axum::response::sse::{Event, KeepAlive, Sse};
use futures_util::{StreamExt, stream};
use procura_domain::{EventFormat, Permission, TypeFilter};
use procura_formats::Renderer;
use procura_store::Place;
use procura_store::{Error, PersonalParts, Recorded, Selection};
use serde::{Deserialize, Serialize};
use serde_json::value::{RawValue, to_raw_value};
use tokio::sync::watch;
use tokio::time::Instant;

use crate::web::Access::{All, Public};
use crate::web::{ApiError, Json, ListQuery, Manager, Query, Reply, Routes, at, only_header};

const MAX_WAIT_SECONDS: u64 = 60;
/// A busy log must not turn every waiting reader into a stream of queries.
const PACE: Duration = Duration::from_millis(250);
/// How long a page may search for rare events before it answers with how far it got.
const SEARCH_TIME: Duration = Duration::from_secs(2);

pub fn routes(routes: &mut Routes) {
    (routes.get(&at("/events"), All(Permission::AuditRead), page))
        .summary("The events after a cursor; it can wait for the next")
        .query::<FeedQuery>()
        .reply::<FeedPage>();
    (routes.get(&at("/events/stream"), All(Permission::AuditRead), follow))
        .summary("The events after a cursor, as server-sent events")
        .query::<FeedQuery>();
    routes.get("/asyncapi.json", Public, catalogue).summary("Every event type, with its schema");
}

#[derive(Deserialize, utoipa::IntoParams)]
#[serde(deny_unknown_fields)]
struct FeedQuery {
    /// The position to read on from, or `now`. By default, the start of the log.
    cursor: Option<String>,
    /// Types and families with commas between, such as `agent.revoked,grant.*`.
    types: Option<String>,
    #[param(inline)]
    format: Option<EventFormat>,
    /// From 1 to 1000; 100 by default.
    limit: Option<u32>,
    /// For pages: how many seconds to wait for an event, up to 60.
    wait: Option<u64>,
}

#[derive(Serialize, utoipa::ToSchema)]
struct FeedPage {
    #[schema(value_type = Vec<Object>)]
    items: Vec<Box<RawValue>>,
    /// Never null: the log has no end.
    next_cursor: String,
    /// False if the page reaches the newest event.
    has_more: bool,
}

struct Feed {
    manager: Manager,
    renderer: Renderer,
    types: Vec<&'static str>,
    limit: u32,
    position: i64,
    has_more: bool,
    appends: watch::Receiver<()>,
    _permit: Place,
}

async fn page(manager: Manager, Query(query): Query<FeedQuery>) -> Reply<Json<FeedPage>> {
    let wait = Some(query.wait.unwrap_or(0)).filter(|wait| *wait <= MAX_WAIT_SECONDS);
    let wait =
        wait.ok_or_else(|| ApiError::invalid(format!("wait is from 0 to {MAX_WAIT_SECONDS} seconds")))?;
    let (started, wait) = (Instant::now(), Duration::from_secs(wait));
    let mut feed = Feed::open(manager, query).await?;
    let mut events = feed.read().await?;
    while events.is_empty() && started.elapsed() < if feed.has_more { wait.max(SEARCH_TIME) } else { wait } {
        if !feed.wait().await {
            break;
        }
        events = feed.read().await?;
    }
    let items = events.iter().map(|event| feed.render(event)).collect::<Reply<_>>()?;
    Ok(Json(FeedPage { items, next_cursor: feed.position.to_string(), has_more: feed.has_more }))
}

/// Each event's `id` is its position. The stream ends with an `error` event when its caller's access does.
async fn follow(
    manager: Manager,
    headers: HeaderMap,
    Query(query): Query<FeedQuery>,
) -> Reply<impl IntoResponse> {
    let resumed = only_header(&headers, "last-event-id")?.filter(|id| !id.is_empty()).map(str::to_owned);
    let feed = Feed::open(manager, FeedQuery { cursor: resumed.or(query.cursor), ..query }).await?;
    // A reader that began at `now` and is cut off before its first event can then resume without a gap.
    let start = Event::default().id(feed.position.to_string());
    let batches = stream::unfold(Some(feed), |feed| async {
        let mut feed = feed?;
        if !feed.wait().await {
            return None;
        }
        Some(match feed.read_for_stream().await {
            Ok(events) => (events.into_iter().map(Ok).collect(), Some(feed)),
            Err(error) => (vec![Event::default().event("error").json_data(error)], None),
        })
    });
    let events = stream::iter([Ok(start)]).chain(batches.flat_map(stream::iter));
    Ok(([("x-accel-buffering", "no")], Sse::new(events).keep_alive(KeepAlive::default())))
}

async fn catalogue() -> impl IntoResponse {
    static DOCUMENT: LazyLock<String> = LazyLock::new(|| procura_formats::asyncapi().to_string());
    ([(header::CONTENT_TYPE, "application/json")], DOCUMENT.as_str())
}

impl Feed {
    async fn open(manager: Manager, query: FeedQuery) -> Reply<Self> {
        let app = &manager.app;
        let head = app.store.head().await?;
        let position = match query.cursor.as_deref() {
            None => Some(0),
            Some("now") => Some(head),
            Some(text) => text.parse().ok().filter(|position| (0..=head).contains(position)),
        };
        Ok(Self {
            position: position
                .ok_or_else(|| ApiError::invalid(format!("cursor is now, or from 0 to {head}")))?,
            renderer: Renderer::new(query.format.unwrap_or_default(), app.addresses(), &app.store),
            types: query.types.unwrap_or_default().parse::<TypeFilter>()?.names(),
            limit: ListQuery { limit: query.limit, ..ListQuery::default() }.limit()?,
            has_more: true,
            appends: app.appends.clone(),
            _permit: app.reserve(&manager.tenant)?,
            manager,
        })
    }

    async fn read(&mut self) -> Reply<Vec<Recorded>> {
        self.appends.mark_unchanged();
        let (tenant, personal) = (Some(&self.manager.tenant), PersonalParts::LeftOut);
        let selection = Selection { tenant, types: &self.types, personal, limit: self.limit };
        let selected = self.manager.app.store.select_after(self.position, selection).await?;
        // Checked after reading, so that nothing recorded after the caller's access ended is ever sent.
        self.manager.recheck().await?;
        (self.position, self.has_more) = (selected.reached, selected.reached < selected.head);
        Ok(selected.events)
    }

    async fn read_for_stream(&mut self) -> Reply<Vec<Event>> {
        let events = self.read().await?;
        let frame = |event: &Recorded| {
            Ok(Event::default().id(event.position.to_string()).data(self.render(event)?.get()))
        };
        events.iter().map(frame).collect()
    }

    /// Returns within about a second, when there may be more to read. False if the server is draining.
    async fn wait(&mut self) -> bool {
        let waiting = async {
            if !self.has_more {
                let _ = tokio::join!(self.appends.changed(), tokio::time::sleep(PACE));
            }
        };
        self.manager.app.stop.run_until_cancelled(waiting).await.is_some()
    }

    fn render(&self, event: &Recorded) -> Reply<Box<RawValue>> {
        Ok(to_raw_value(&self.renderer.render(event)?).map_err(Error::from)?)
    }
}
