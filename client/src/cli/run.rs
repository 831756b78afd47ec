use futures_util::TryStreamExt;
use serde_json::json;

use super::actions::Action;
use super::input;
use super::output::{Output, print, show_approval, spin, warn};
use crate::text::{json_line, plain};
use crate::{
    Capability, CapabilityRequest, Client, Error, Execution, Outcome, ProviderList, Registration, Result,
    StreamEvent, Viewer,
};

const MAX_PAGES: usize = 200;

impl Action {
    pub(super) async fn run(self, client: &Client, output: Output) -> Result<()> {
        match self {
            Self::Connect { provider, capabilities, name, mode, hints } => {
                let waits = !hints.no_wait;
                let registration = Registration { name, mode, access: hints.asking_for(capabilities) };
                let begun = spin("Connecting", client.begin_connect(&provider, &registration)).await?;
                output.outcome(&finish(client, begun, waits).await?)
            }
            Self::Request { agent, capabilities, hints } => {
                let waits = !hints.no_wait;
                let access = hints.asking_for(capabilities);
                let outcome =
                    finish(client, spin("Asking", client.begin_request(&agent, &access)).await?, waits)
                        .await?;
                if outcome.approval.is_none() {
                    require_any_granted(&outcome, &access.capabilities)?;
                }
                output.outcome(&outcome)
            }
            Self::Reactivate { agent, no_wait } => {
                output.outcome(&finish(client, client.begin_reactivate(&agent).await?, !no_wait).await?)
            }
            Self::Status { agent, wait } => {
                output.outcome(&finish(client, client.agent_status(&agent).await?, wait).await?)
            }
            Self::Capabilities { viewer, query } => {
                output.capabilities(&all_capabilities(client, &viewer.into(), query.as_deref()).await?)
            }
            Self::Describe { capability, viewer } => {
                output.value(&client.describe_capability(&viewer.into(), &capability).await?)
            }
            Self::Execute { agent, capability, arguments } => {
                let arguments = arguments.map(input::arguments).transpose()?;
                print_execution(
                    spin("Running", client.execute_capability(&agent, &capability, arguments)).await?,
                    output,
                )
                .await
            }
            Self::List => output.connections(&client.list_agents()?),
            Self::Disconnect { agent, forget: true } => {
                client.forget_agent(&agent)?;
                let text = format!("Deleted the key of agent {agent}. Its provider was not told.");
                output.either(&json!({ "agent_id": agent, "status": "forgotten" }), &text)
            }
            Self::Disconnect { agent, forget: false } => {
                client.disconnect_agent(&agent).await?;
                output.either(
                    &json!({ "agent_id": agent, "status": "revoked" }),
                    &format!("Agent {agent} is revoked."),
                )
            }
            Self::Sign { agent, capabilities, audience } => {
                let capabilities = Some(capabilities).filter(|names| !names.is_empty());
                let signed = client.sign_jwt(&agent, audience.as_deref(), capabilities).await?;
                output.either(&signed, &signed.token)
            }
            Self::RotateKey { agent } => {
                client.rotate_agent_key(&agent).await?;
                output.either(
                    &json!({ "agent_id": agent, "rotated": true }),
                    &format!("Agent {agent} has a new key."),
                )
            }
            Self::RotateHostKey { provider } => {
                client.rotate_host_key(&provider).await?;
                output.either(&json!({ "rotated": true }), "This host has a new key.")
            }
            Self::RevokeHost { provider } => {
                let host = client.revoke_host(&provider).await?;
                output.either(&host, &plain(&format!("Host {} and its agents are revoked.", host.host_id)))
            }
            Self::Enroll { provider, token, name } => {
                let host = client
                    .enroll_host(&provider, input::text_or_stdin(token)?.trim(), name.as_deref())
                    .await?;
                output.either(&host, &plain(&format!("Host {} is {}.", host.host_id, host.status)))
            }
            Self::Providers => output.providers(&client.list_providers().await?),
            Self::Search { intent } => {
                output.providers(&spin("Searching", client.search_providers(&intent.join(" "))).await?)
            }
            Self::Discover { url } => {
                let provider = client.discover_provider(&url).await?;
                if output.json {
                    return output.value(&provider);
                }
                output.providers(&ProviderList { providers: vec![provider], warnings: Vec::new() })
            }
        }
    }
}

/// Shows a pending approval and, if asked to, waits for the decision.
async fn finish(client: &Client, outcome: Outcome, waits: bool) -> Result<Outcome> {
    outcome.approval.iter().for_each(show_approval);
    if !waits || outcome.is_settled() {
        return Ok(outcome);
    }
    warn(&outcome.warnings);
    spin("Waiting for approval", client.wait_for_approval(&outcome.agent_id)).await
}

/// A request that gained nothing fails, so that a script can stop there.
fn require_any_granted(outcome: &Outcome, asked: &[CapabilityRequest]) -> Result<()> {
    if asked.iter().any(|request| outcome.is_granted(request.name())) {
        return Ok(());
    }
    warn(&outcome.warnings);
    Err(Error::NothingGranted)
}

async fn all_capabilities(client: &Client, viewer: &Viewer, query: Option<&str>) -> Result<Vec<Capability>> {
    let (mut capabilities, mut cursor) = (Vec::new(), None::<String>);
    for _ in 0..MAX_PAGES {
        let page = client.list_capabilities(viewer, query, cursor.as_deref()).await?;
        capabilities.extend(page.capabilities);
        cursor = page.next_cursor.filter(|cursor| !cursor.is_empty());
        if cursor.is_none() {
            return Ok(capabilities);
        }
    }
    Err(Error::BadReply(format!("the list has more than {MAX_PAGES} pages; narrow it with --query")))
}

/// A stream is printed as it arrives, a JSON value a line.
async fn print_execution(execution: Execution, output: Output) -> Result<()> {
    let mut stream = match execution {
        Execution::Done(result) => return output.value(&result),
        Execution::Stream(stream) => stream,
    };
    while let Some(event) = stream.try_next().await? {
        if let StreamEvent::Chunk(value) | StreamEvent::Done(Some(value)) = event {
            print(&json_line(&value))?;
        }
    }
    Ok(())
}
