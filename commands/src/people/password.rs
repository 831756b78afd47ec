//! Argon2id, off the async threads.

use argon2::{Argon2, PasswordHasher, PasswordVerifier};
use procura_domain::Refusal;
use procura_store::{Error, Result};
use tokio::sync::Semaphore;

const LENGTH: std::ops::RangeInclusive<usize> = 12..=1024;

/// Each hash takes 19 MiB, so few run at once and few wait.
static RUNNING: Semaphore = Semaphore::const_new(2);
static WAITING: Semaphore = Semaphore::const_new(64);

#[derive(Clone, PartialEq, Eq)]
pub struct PasswordHash(pub(super) Vec<u8>);

impl PasswordHash {
    pub async fn of(password: &str) -> Result<Self> {
        Refusal::unless(LENGTH.contains(&password.chars().count()), "a password has 12 to 1024 characters")?;
        let password = password.to_owned();
        off_thread(move || hash(&password))
            .await?
            .ok_or(Error::Unstorable("the password could not be hashed"))
    }

    /// Takes as long without a hash as with one, so that timing does not show who has an account.
    pub(super) async fn verify(stored: Option<Self>, password: &str) -> Result<bool> {
        let password: String = password.chars().take(*LENGTH.end() + 1).collect();
        off_thread(move || match stored.as_ref().and_then(|stored| str::from_utf8(&stored.0).ok()) {
            Some(stored) => Argon2::default().verify_password(password.as_bytes(), stored).is_ok(),
            None => {
                std::hint::black_box(hash(&password));
                false
            }
        })
        .await
    }
}

fn hash(password: &str) -> Option<PasswordHash> {
    Argon2::default()
        .hash_password(password.as_bytes())
        .ok()
        .map(|hash| PasswordHash(hash.to_string().into_bytes()))
}

async fn off_thread<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> Result<T> {
    let _waiting = WAITING.try_acquire().map_err(|_| Error::Busy)?;
    let running = RUNNING.acquire().await.map_err(|_| Error::Busy)?;
    // The permit goes with the work, which a caller who hangs up cannot cancel.
    tokio::task::spawn_blocking(move || (work(), running).0).await.map_err(|_| Error::Busy)
}
