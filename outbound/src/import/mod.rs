//! Makes capabilities from an OpenAPI description or from an MCP server's tools.

mod args;
mod mcp;
mod openapi;
mod options;
mod preview;
mod schema_check;
mod text;
mod yaml;

pub use args::ImportArgs;
pub use mcp::mcp;
pub use openapi::openapi;
pub use options::Options;
pub use preview::{Preview, Skipped};
pub use text::{TextError, decode_text};

const MAX_FILE_BYTES: usize = 32 << 20;

/// Why nothing could be imported. The text holds no control characters, so it can go to a terminal.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct ImportError(String);

impl ImportError {
    fn new(problem: impl ToString) -> Self {
        Self(printable(&problem.to_string()))
    }
}

/// One short line, whatever the file or the server put in `text`.
fn printable(text: &str) -> String {
    text.chars().take(400).map(|c| if c.is_control() { ' ' } else { c }).collect()
}
