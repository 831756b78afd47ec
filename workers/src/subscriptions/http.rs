use std::time::Duration;

use procura_domain::Seconds;
use procura_outbound::{FetchError, Fetcher};
use reqwest::Method;
use reqwest::header::{AUTHORIZATION, CONTENT_TYPE, HeaderValue, RETRY_AFTER};

use super::parcel::Parcel;
use super::retry::Failure;

const TIMEOUT: Duration = Duration::from_secs(15);

/// Only a 2xx answer is an acceptance. Nothing of an answer's body is kept or shown.
pub(super) async fn post(fetcher: &Fetcher, parcel: Parcel) -> Result<(), Failure> {
    let mut request = fetcher.request(Method::POST, &parcel.url)?.timeout(TIMEOUT);
    for (name, value) in parcel.headers {
        request = request.header(name, value);
    }
    if let Some(authorization) = parcel.authorization {
        let mut value = HeaderValue::try_from(authorization)?;
        value.set_sensitive(true);
        request = request.header(AUTHORIZATION, value);
    }
    let request = request.header(CONTENT_TYPE, parcel.media_type).body(parcel.body);
    let mut response = request.send().await.map_err(FetchError::from)?;
    if response.status().is_success() {
        // Taking a short answer off the connection lets the next request use it.
        let _ = tokio::time::timeout(Duration::from_millis(100), response.chunk()).await;
        return Ok(());
    }
    let asked = response.headers().get(RETRY_AFTER).and_then(|value| value.to_str().ok()?.parse().ok());
    Err(Failure { retry_after: asked.map(Seconds), ..FetchError::Status(response.status().as_u16()).into() })
}
