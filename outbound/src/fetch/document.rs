//! Fetching a small document, such as a key set, from a URL that an outsider chose.

use std::time::Duration;

use bytes::Bytes;
use reqwest::header::{ACCEPT, HeaderMap, LOCATION};
use reqwest::{Method, Response};
use url::Url;

use super::{FetchError, Fetcher};

const MAX_BYTES: usize = 1 << 20;
const MAX_REDIRECTS: usize = 3;
/// For the whole fetch, so that neither redirects nor a trickle of bytes can stretch it.
const DEADLINE: Duration = Duration::from_secs(5);

#[derive(Clone, Debug)]
pub struct Document {
    /// Where it was found, after redirects.
    pub url: Url,
    pub headers: HeaderMap,
    pub body: Bytes,
}

impl Fetcher {
    /// Anything but a 2xx answer is an error.
    pub async fn get(&self, url: &Url) -> Result<Document, FetchError> {
        tokio::time::timeout(DEADLINE, self.follow(url.clone())).await.unwrap_or(Err(FetchError::Timeout))
    }

    async fn follow(&self, mut url: Url) -> Result<Document, FetchError> {
        for _ in 0..=MAX_REDIRECTS {
            let request = self.request(Method::GET, &url)?.header(ACCEPT, "application/json, */*;q=0.5");
            let response = request.send().await?;
            match response.status().as_u16() {
                200..=299 => {
                    let headers = response.headers().clone();
                    return Ok(Document { url, headers, body: read_body(response, MAX_BYTES).await?.into() });
                }
                301..=303 | 307 | 308 => {
                    let location = response.headers().get(LOCATION).and_then(|value| value.to_str().ok());
                    url = location
                        .and_then(|location| url.join(location).ok())
                        .ok_or(FetchError::BadRedirect)?;
                }
                status => return Err(FetchError::Status(status)),
            }
        }
        Err(FetchError::TooManyRedirects)
    }
}

/// Stops reading as soon as the body is known to be over `limit`.
pub async fn read_body(mut response: Response, limit: usize) -> Result<Vec<u8>, FetchError> {
    if response.content_length().is_some_and(|length| length > limit as u64) {
        return Err(FetchError::TooLarge(limit));
    }
    let mut body = Vec::new();
    while let Some(chunk) = response.chunk().await? {
        if body.len() + chunk.len() > limit {
            return Err(FetchError::TooLarge(limit));
        }
        body.extend_from_slice(&chunk);
    }
    Ok(body)
}
