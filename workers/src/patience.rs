//! A database host that vanishes sends no error, so a query that was under way would wait for ever.

use std::time::Duration;

use procura_store::Error;

/// As long as the database lets a lease sit idle, which every step must keep within anyway.
const PATIENCE: Duration = Duration::from_secs(60);

pub(crate) async fn patiently<T, E: From<Error>>(work: impl Future<Output = Result<T, E>>) -> Result<T, E> {
    within(PATIENCE, work).await
}

pub(crate) async fn within<T, E: From<Error>>(
    limit: Duration,
    work: impl Future<Output = Result<T, E>>,
) -> Result<T, E> {
    let gave_up = |_| Error::Unavailable("it did not answer in time".to_owned());
    tokio::time::timeout(limit, work).await.map_err(gave_up)?
}
