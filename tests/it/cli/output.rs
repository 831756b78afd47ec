use super::*;

#[tokio::test]
async fn a_list_runs_through_every_page_and_a_closed_pipe_is_no_error() {
    let server = TestServer::bank().await;
    let shell = Shell::of(&server);
    let many: Vec<_> = (0..1200).map(|n| json!({ "name": format!("tool{n}"), "description": "" })).collect();
    server.post("/capabilities", json!({ "items": many })).await.ok();
    assert_eq!(shell.json("capabilities list").await.as_array().unwrap().len(), 1203);
    assert_eq!(
        shell.ok("capabilities list").await.lines().filter(|line| line.starts_with("tool")).count(),
        1200
    );
    assert_eq!(shell.json("audit search --limit 1001").await.as_array().unwrap().len(), 1001);

    for line in ["capabilities list", "audit search --json", "audit search --format csv", "completions bash"]
    {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let child = shell.command(line).stdout(writer).stderr(std::process::Stdio::piped()).spawn().unwrap();
        let ended = child.wait_with_output().await.unwrap();
        assert_eq!((ended.status.code(), &*String::from_utf8_lossy(&ended.stderr)), (Some(0), ""), "{line}");
    }
}

#[tokio::test]
async fn text_from_the_server_cannot_steer_the_terminal() {
    let name = "a\u{1b}[2J\u{9b}b\u{202e}\nagt_forged";
    let page = json!({ "items": [{ "id": "agt_1", "name": name }] });
    let url = mock(axum::Router::new().fallback(async move || axum::Json(page.clone()))).await;
    let shell = Shell::of(&Api::new(&url, &url, Default::default()));
    let (table, json) = (shell.ok("agents list").await, shell.ok("agents list --json").await);
    assert!(!format!("{table}{json}").contains(['\u{1b}', '\u{9b}', '\u{202e}']));
    assert_eq!(table.lines().count(), 2, "{table}");
    assert_eq!(serde_json::from_str::<Value>(&json).unwrap()[0]["name"], name);
}

#[test]
fn the_command_line_is_consistent() {
    <procura::Cli as clap::CommandFactory>::command().debug_assert();
}
