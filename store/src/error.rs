use cqrs_es::persist::PersistenceError;
use procura_domain::{Denial, Refusal};

pub type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Clone, Debug, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    Refused(#[from] Refusal),
    #[error("this token has been used before")]
    Replayed,
    #[error("this key, address or name is already in use")]
    KeyTaken,
    #[error("the caller's access changed during the request; try again")]
    CallerChanged,
    #[error("this cannot be stored: {0}")]
    Unstorable(&'static str),
    #[error("the server is too busy; nothing was recorded")]
    Busy,
    #[error("the database is unavailable: {0}")]
    Unavailable(String),
    #[error("the connection to the database was lost while committing, so the outcome is unknown")]
    OutcomeUnknown,
    #[error("the read models are behind the log; is a worker running?")]
    Behind,
    #[error("stored data cannot be read: {0}")]
    Corrupt(String),
}

impl From<Denial> for Error {
    fn from(denial: Denial) -> Self {
        Self::Refused(denial.into())
    }
}

impl From<sqlx::Error> for Error {
    fn from(error: sqlx::Error) -> Self {
        Self::Unavailable(error.to_string())
    }
}

impl From<serde_json::Error> for Error {
    fn from(error: serde_json::Error) -> Self {
        Self::Corrupt(error.to_string())
    }
}

impl From<PersistenceError> for Error {
    fn from(error: PersistenceError) -> Self {
        match error {
            PersistenceError::DeserializationError(cause) => Self::Corrupt(cause.to_string()),
            other => Self::Unavailable(other.to_string()),
        }
    }
}
