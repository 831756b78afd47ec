use std::io::Read;

use crate::{Arguments, CapabilityRequest, Error, Result};

const MAX_STDIN_BYTES: u64 = 16 << 20;

/// `NAME` or `NAME={constraints}`.
pub(crate) fn capability_request(text: &str) -> Result<CapabilityRequest, String> {
    let Some((name, constraints)) = text.split_once('=') else { return Ok(text.into()) };
    let constraints = serde_json::from_str(constraints)
        .map_err(|error| format!("the constraints are not a JSON object: {error}"))?;
    Ok(CapabilityRequest::Constrained { name: name.into(), constraints })
}

pub(super) fn arguments(text: String) -> Result<Arguments> {
    serde_json::from_str(text_or_stdin(text)?.trim_start_matches('\u{feff}'))
        .map_err(|error| Error::Input(format!("the arguments are not a JSON object: {error}")))
}

pub(super) fn text_or_stdin(text: String) -> Result<String> {
    if text != "-" {
        return Ok(text);
    }
    let mut text = String::new();
    let read = std::io::stdin().take(MAX_STDIN_BYTES + 1).read_to_string(&mut text);
    if read.map_err(|cause| Error::Io { path: "stdin".into(), cause })? as u64 > MAX_STDIN_BYTES {
        return Err(Error::Input(format!("stdin holds more than {MAX_STDIN_BYTES} bytes")));
    }
    Ok(text)
}
