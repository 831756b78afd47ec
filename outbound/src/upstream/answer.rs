use std::fmt;

use futures_util::stream::BoxStream;
use serde_json::Value;

use super::Failure;

pub enum Answer {
    Whole {
        status: u16,
        data: Value,
    },
    /// Server-sent events. An error is the last item, and dropping the stream hangs up.
    Stream {
        status: u16,
        chunks: BoxStream<'static, Result<Value, Failure>>,
    },
}

/// Leaves the data out: it may be personal.
impl fmt::Debug for Answer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (name, status) = match self {
            Self::Whole { status, .. } => ("Whole", status),
            Self::Stream { status, .. } => ("Stream", status),
        };
        f.debug_struct(name).field("status", status).finish_non_exhaustive()
    }
}
