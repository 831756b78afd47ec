//! Bodies, queries and headers, each within its limit.

use axum::BoxError;
use axum::extract::{FromRequest, FromRequestParts, Request};
use axum::http::request::Parts;
use axum::http::{HeaderMap, StatusCode};
use bytes::Bytes;
use http_body_util::{BodyExt, LengthLimitError, Limited};
use procura_projections::Paging;
use serde::Deserialize;
use serde::de::DeserializeOwned;

use super::intake::Stalled;
use super::{ApiError, Reply, parse_json};

const MAX_BODY_BYTES: usize = 1 << 20;
const DEFAULT_PAGE: u32 = 100;

/// A JSON body. No body is read as `{}`.
pub struct Body<T>(pub T);

impl<T: DeserializeOwned, S: Sync> FromRequest<S> for Body<T> {
    type Rejection = ApiError;

    async fn from_request(request: Request, _: &S) -> Reply<Self> {
        let bytes = read_body(request).await?;
        let text = if bytes.is_empty() { b"{}" } else { &*bytes };
        parse_body(text).map(Self)
    }
}

pub fn parse_body<T: DeserializeOwned>(bytes: &[u8]) -> Reply<T> {
    parse_json(bytes).map_err(|problem| ApiError::invalid(format!("the body is not valid: {problem}")))
}

pub async fn read_body(request: Request) -> Reply<Bytes> {
    read_body_up_to(request, MAX_BODY_BYTES, "a body is at most 1 MiB").await
}

pub async fn read_body_up_to(request: Request, max_bytes: usize, limit: &'static str) -> Reply<Bytes> {
    let refusal = |error: BoxError| {
        if error.is::<LengthLimitError>() {
            return ApiError::new(StatusCode::PAYLOAD_TOO_LARGE, "invalid_request", limit);
        }
        let mut causes = std::iter::successors(error.source(), |cause| cause.source());
        let stalled = causes.find_map(|cause| cause.downcast_ref::<Stalled>());
        stalled.map_or_else(|| ApiError::invalid("the body was cut short"), ApiError::from)
    };
    let (mut body, mut bytes) = (Limited::new(request.into_body(), max_bytes), Vec::new());
    // Copied, because a frame of one byte would keep the whole buffer that it was read into.
    while let Some(frame) = body.frame().await {
        bytes.extend_from_slice(&frame.map_err(refusal)?.into_data().unwrap_or_default());
    }
    Ok(bytes.into())
}

/// A query string. An empty parameter counts as absent, as forms and shell scripts send them.
pub struct Query<T>(pub T);

impl<T: DeserializeOwned, S: Sync> FromRequestParts<S> for Query<T> {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Reply<Self> {
        let pairs = parts.uri.query().unwrap_or_default().split('&');
        let given: Vec<_> =
            pairs.filter(|pair| pair.split_once('=').is_some_and(|(_, value)| !value.is_empty())).collect();
        let given = given.join("&");
        if given.contains("%00") {
            return Err(ApiError::invalid("the query contains a NUL character"));
        }
        let deserializer = serde_urlencoded::Deserializer::new(url::form_urlencoded::parse(given.as_bytes()));
        let invalid = |problem| ApiError::invalid(format!("the query is not valid: {problem}"));
        serde_path_to_error::deserialize(deserializer).map(Self).map_err(invalid)
    }
}

#[derive(Clone, Debug, Default, Deserialize, utoipa::IntoParams)]
pub struct ListQuery {
    /// The `next_cursor` of the page before.
    pub cursor: Option<String>,
    /// From 1 to 1000; 100 by default.
    pub limit: Option<u32>,
    /// `oldest` first, by default, or `newest` first.
    #[param(inline)]
    pub order: Option<Order>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Order {
    Oldest,
    Newest,
}

impl ListQuery {
    pub fn limit(&self) -> Reply<u32> {
        let limit =
            Some(self.limit.unwrap_or(DEFAULT_PAGE)).filter(|limit| (1..=Paging::MAX_LIMIT).contains(limit));
        limit.ok_or_else(|| ApiError::invalid("limit must be from 1 to 1000"))
    }

    pub fn paging(&self) -> Reply<Paging> {
        let paging =
            Paging { cursor: None, limit: self.limit()?, newest_first: self.order == Some(Order::Newest) };
        Ok(paging.after(self.cursor.as_deref())?)
    }
}

/// A header that may appear once. Two could be read differently by us and by a proxy.
pub fn only_header<'a>(headers: &'a HeaderMap, name: &str) -> Reply<Option<&'a str>> {
    let mut values = headers.get_all(name).into_iter();
    match (values.next().map(|value| value.to_str()), values.next()) {
        (None, _) => Ok(None),
        (Some(Ok(value)), None) => Ok(Some(value)),
        _ => Err(ApiError::invalid(format!("the {name} header must appear once, in ASCII"))),
    }
}
