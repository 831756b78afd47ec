use crate::support::*;

#[tokio::test]
async fn an_export_holds_every_match_and_is_itself_recorded() {
    let server = TestServer::bank().await;
    let agent = server.autonomous(json!(["echo"])).await;
    for _ in 0..11 {
        let request = server
            .at_issuer(reqwest::Method::POST, "/capability/batch-execute")
            .bearer_auth(agent.execute_token(json!({})));
        send(request.json(&json!({ "requests": vec![json!({ "capability": "echo" }); 50] }))).await.ok();
    }
    let export = server.get("/audit/export?format=jsonl&type=usage.allowed").await;
    let lines: Vec<Value> = export.text.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert_eq!(
        (export.header("procura-event-count"), lines),
        ("550", server.items("/audit?type=usage.allowed").await)
    );
    let recorded = &server.items("/audit?type=audit.exported").await[0];
    assert_eq!(
        (&recorded["data"]["filter"], &recorded["actor"]["id"]),
        (&json!({ "type": "usage.allowed" }), &json!("usr_local"))
    );
    server.get("/audit/export?format=xlsx").await.refused(400, "invalid_request");
}

#[tokio::test]
async fn no_cell_of_a_csv_export_can_be_a_formula() {
    let server = TestServer::bank().await;
    for name in ["=1+1", "+1", "-1", "@SUM(A1)", "\t=1", "  =1", "a;=1", "a\r\n=1", "＝1", "\"=1"] {
        server.host().register(json!({ "name": name, "mode": "autonomous", "capabilities": ["echo"] })).await;
    }
    for (path, rows) in
        [("/audit/export?format=csv&type=agent.registered", 10), ("/access-summary/export?format=csv", 10)]
    {
        let export = server.get(path).await;
        assert_eq!(
            csv::Reader::from_reader(export.text.as_bytes()).records().map(Result::unwrap).count(),
            rows
        );
        for cell in export.text.split([',', ';', '\t', '\n']) {
            assert!(!cell.trim_start_matches([' ', '"']).starts_with(['=', '+', '-', '@', '＝']), "{cell}");
        }
    }
}
