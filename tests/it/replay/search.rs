use futures_util::future::join_all;

use crate::support::*;

fn positions(events: &[Value]) -> Vec<i64> {
    events.iter().map(|event| event["position"].as_i64().unwrap()).collect()
}

/// The log spans several blocks of the index.
#[tokio::test]
async fn every_search_finds_what_reading_the_whole_log_finds() {
    let server = TestServer::bank().await;
    let agents = [server.approved(json!(["echo"])).await, server.autonomous(json!(["echo", "ration"])).await];
    let requests: Vec<_> =
        ["echo", "ration"].repeat(25).iter().map(|name| json!({ "capability": name })).collect();
    let batch = |(round, agent): (usize, &Agent)| {
        let request = server
            .at_issuer(reqwest::Method::POST, "/capability/batch-execute")
            .bearer_auth(agent.execute_token(json!({})));
        send(
            request
                .header("procura-task", format!("task-{}", round % 7))
                .json(&json!({ "requests": requests })),
        )
    };
    for half in 0..2 {
        join_all(agents.iter().cycle().take(22 + half).enumerate().map(batch)).await;
        server.advance(60);
    }
    let all = server.items("/audit?limit=1000").await;
    assert!(all.len() > 2048 && positions(&all).is_sorted());
    let middle = text(&all[1500]["time"]);

    type Keep<'a> = Box<dyn Fn(&Value) -> bool + 'a>;
    let is = |field: &'static str, value: &str| -> Keep {
        Box::new({
            let value = json!(value);
            move |event| event.pointer(field) == Some(&value)
        })
    };
    let time = |event: &Value| text(&event["time"]).parse::<procura_domain::DateTime>().unwrap();
    let searches: [(String, Vec<Keep>); 7] = [
        (format!("agent_id={}", agents[0].id), vec![is("/agent_id", &agents[0].id)]),
        (
            format!("host_id={}&outcome=denied", agents[1].host_id()),
            vec![is("/host_id", &agents[1].host_id()), is("/outcome", "denied")],
        ),
        (
            "user_id=usr_local&capability=ration".into(),
            vec![is("/user_id", "usr_local"), is("/capability", "ration")],
        ),
        ("actor_id=usr_local".into(), vec![is("/actor/id", "usr_local")]),
        (
            "task_id=task-3&type=usage.allowed".into(),
            vec![is("/task_id", "task-3"), is("/type", "usage.allowed")],
        ),
        (format!("from={middle}"), vec![Box::new(|event| time(event) >= time(&all[1500]))]),
        (format!("to={middle}"), vec![Box::new(|event| time(event) <= time(&all[1500]))]),
    ];
    for (query, keeps) in searches {
        let expected: Vec<_> =
            all.iter().filter(|event| keeps.iter().all(|keep| keep(event))).cloned().collect();
        assert!(!expected.is_empty(), "{query}");
        assert_eq!(
            positions(&server.items(&format!("/audit?limit=333&{query}")).await),
            positions(&expected),
            "{query}"
        );
        let mut backwards = positions(&server.items(&format!("/audit?limit=333&order=newest&{query}")).await);
        backwards.reverse();
        assert_eq!(backwards, positions(&expected), "{query}");
    }

    let usage = server.items(&format!("/usage?limit=1&agent_id={}&capability=ration", agents[1].id)).await;
    let total = |field: &str| usage.iter().map(|row| row[field].as_i64().unwrap()).sum::<i64>();
    assert_eq!((total("allowed"), total("denied")), (10, 22 * 25 - 10));
}

#[tokio::test]
async fn a_mistyped_search_is_refused_rather_than_found_empty() {
    let server = TestServer::bank().await;
    for query in [
        "type=usage.alowed",
        "outcome=fine",
        "agent_id=bob",
        "limit=0",
        "limit=1001",
        "cursor=x",
        "from=1d&to=2d",
        "actor_id=%00",
    ] {
        server.get(&format!("/audit?{query}")).await.refused(400, "invalid_request");
    }
    server.get("/audit?agent_id=&type=&from=&to=").await.ok();
}
