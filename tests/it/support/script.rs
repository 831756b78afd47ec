//! Runs a Node script that drives a test's server.

use axum::routing::post;
use axum::{Json, Router};

use super::{TestServer, mock};

impl TestServer {
    /// `path` is under `tests`. The script gets the URL of `stage`, which also moves the clock, and then `argument`.
    /// Returns what it printed.
    pub async fn run_script(&self, path: &str, stage: Router, argument: &str) -> String {
        let api = self.api.clone();
        let advance = async move |Json(seconds): Json<u32>| {
            api.advance(seconds);
            Json(())
        };
        let mut node = tokio::process::Command::new("node");
        node.arg(format!("{}/tests/{path}", env!("CARGO_MANIFEST_DIR")))
            .args([&mock(stage.route("/clock", post(advance))).await, argument])
            .envs(
                ["HOME", "XDG_CONFIG_HOME", "XDG_CACHE_HOME"]
                    .map(|name| (name, self.installation.folder.path())),
            )
            .kill_on_drop(true);
        let output = node.output().await.expect("node is not on PATH");
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap()
    }
}
