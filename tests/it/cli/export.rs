use axum::body::Body;
use futures_util::{StreamExt, stream};

use super::*;

fn files(shell: &Shell) -> Vec<String> {
    let files = std::fs::read_dir(shell.home.path()).unwrap();
    files.map(|file| std::fs::read_to_string(file.unwrap().path()).unwrap()).collect()
}

#[tokio::test]
async fn searches_and_access_reports_are_exported() {
    let server = TestServer::bank().await;
    let (shell, agent) = (Shell::of(&server), server.approved(json!(["echo"])).await);
    assert_row(&shell.ok("access summary --format csv").await, &[&agent.id, "echo"]);
    assert_row(&shell.ok("access review --unused-days 0 --format jsonl").await, &[r#""unused":true"#]);

    server.post(&format!("/agents/{}/revoke", agent.id), json!({ "reason": "two\n\"lines\"" })).await.ok();
    let search = format!("audit search --agent {}", agent.id);
    let events = shell.json(&search).await;
    let lines = shell.ok(&format!("{search} --format jsonl")).await;
    assert_eq!(lines.lines().map(|line| line.parse::<Value>().unwrap()).collect::<Value>(), events);
    let saved = shell.run(&format!("{search} --format csv --out log.csv")).await;
    assert_row(&saved.err, &[&format!("Wrote {} rows", events.as_array().unwrap().len())]);
    assert_eq!(files(&shell), [shell.ok(&format!("{search} --format csv")).await]);

    shell.run("audit search --format csv --out absent/log.csv").await.failed_saying("cannot write");
    shell.run("audit search --format csv --out .").await.failed_saying("not a regular file");
    shell.run("audit search --format csv --json").await.failed_saying("not both");
    shell.run("audit search --out log.csv").await.failed_saying("--format");
}

#[tokio::test]
async fn an_export_that_is_cut_short_fails_and_leaves_the_earlier_file() {
    for is_cut in [true, false] {
        let reply = async move || {
            // Yielding lets the first line leave before the connection is cut.
            let cut = stream::once(tokio::task::yield_now()).map(|()| Err(std::io::Error::other("cut")));
            let body = Body::from_stream(stream::iter([Ok("{}\n")]).chain(cut.take(is_cut.into())));
            ([("procura-event-count", if is_cut { "1" } else { "2" })], body)
        };
        let url = mock(axum::Router::new().fallback(reply)).await;
        let shell = Shell::of(&Api::new(&url, &url, Default::default()));
        shell.write("log.jsonl", "earlier");
        for out in [" --out log.jsonl", " --out new.jsonl", ""] {
            shell.run(&format!("audit search --format jsonl{out}")).await.failed_saying("cut short");
        }
        assert_eq!(files(&shell), ["earlier"]);
    }
}
