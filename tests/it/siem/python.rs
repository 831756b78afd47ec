//! Runs the checkers in `tests/clients`.

use std::process::Stdio;

use serde_json::{Value, json};
use tokio::io::AsyncWriteExt;

pub async fn run(script: &str, argument: &str, input: Value) -> Value {
    let python = crate::support::required("PROCURA_TEST_PYTHON");
    let mut command = tokio::process::Command::new(python);
    command.arg(format!("{}/tests/clients/{script}", env!("CARGO_MANIFEST_DIR"))).arg(argument);
    let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    child.stdin.take().unwrap().write_all(input.to_string().as_bytes()).await.unwrap();
    let output = child.wait_with_output().await.unwrap();
    assert!(output.status.success(), "{script} failed");
    serde_json::from_slice(&output.stdout).unwrap()
}

/// One line for each item that is not valid as `cloudevents`, `ocsf` or `webhooks`.
pub async fn faults(check: &str, items: &[Value]) -> Vec<String> {
    assert!(!items.is_empty());
    serde_json::from_value(run("check_events.py", check, json!(items)).await).unwrap()
}

pub async fn assert_valid(check: &str, items: &[Value]) {
    let faults = faults(check, items).await;
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}
