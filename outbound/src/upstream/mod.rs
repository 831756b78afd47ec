//! Calls to the API or MCP server behind a capability: [`prepare`] before the decision, [`send`] after it.

mod answer;
mod caller;
mod events;
mod failure;
pub(crate) mod fields;
mod http;
pub(crate) mod mcp;
mod mcp_transport;
mod path;
mod prepare;
mod redact;
mod secret;

pub use answer::Answer;
pub use caller::Caller;
pub use failure::Failure;
pub use fields::refuse_lookalikes;
use prepare::Call;
pub use prepare::{Prepared, Unfit, prepare};
use redact::Redactor;
pub use secret::UpstreamSecret;

use crate::Fetcher;

const MAX_ANSWER_BYTES: usize = 8 << 20;

/// Makes the call once. Nothing is retried and no redirect is followed.
pub async fn send(fetcher: &Fetcher, prepared: Prepared, caller: Caller) -> Result<Answer, Failure> {
    let Prepared { mut url, mut headers, call, timeout } = prepared;
    caller.sign(&mut url, &mut headers)?;
    let redactor = Redactor::new(caller.credential.as_ref());
    let result = match call {
        Call::Http { method, body } => {
            let request = fetcher.request(method, &url).map_err(Failure::not_sent)?.headers(headers);
            http::call(request, body, timeout, &redactor).await
        }
        Call::Mcp { tool, arguments } => {
            mcp::Endpoint { fetcher, url, headers, timeout }.call(tool, arguments).await
        }
    };
    redactor.clean_result(result)
}
