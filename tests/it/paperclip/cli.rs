//! The published `paperclipai` command line, against our server.

use super::*;

struct Cli<'a> {
    server: &'a TestServer,
    key: Option<String>,
}

impl Cli<'_> {
    /// `line` is split at spaces, so its JSON has none.
    async fn try_run(&self, line: &str) -> std::process::Output {
        let home = self.server.installation.folder.path();
        let mut node = tokio::process::Command::new("node");
        node.arg(concat!(env!("CARGO_MANIFEST_DIR"), "/node_modules/paperclipai/dist/index.js"))
            .args(line.split(' '))
            .args(["--json", "--api-base", &self.server.url])
            .args(self.key.iter().flat_map(|key| ["--api-key", key]))
            .current_dir(home)
            .env_clear()
            .env("PATH", required("PATH"))
            .env("HOME", home)
            .envs([("PAPERCLIP_TELEMETRY_DISABLED", "1"), ("PAPERCLIP_UPDATE_CHECK", "0")])
            .kill_on_drop(true);
        node.output().await.expect("node is not on PATH")
    }

    async fn run(&self, line: &str) -> Value {
        let output = self.try_run(line).await;
        assert!(output.status.success(), "{line}: {}", String::from_utf8_lossy(&output.stderr));
        serde_json::from_slice(&output.stdout).unwrap()
    }

    async fn send(&self, line: &str, payload: Value) -> Value {
        self.run(&format!("{line} --payload-json {payload}")).await
    }

    async fn refusal(&self, line: &str) -> String {
        let output = self.try_run(line).await;
        assert!(!output.status.success(), "{line} succeeded");
        String::from_utf8(output.stderr).unwrap()
    }
}

#[tokio::test]
async fn the_cli_founds_a_company_and_lets_an_agent_join_it() {
    let server = TestServer::start(BANK, AUTHENTICATED).await;
    let admin = server.admin().await;
    let (board, guest) =
        (Cli { server: &server, key: admin.token.clone() }, Cli { server: &server, key: None });
    assert_has(&guest.run("health").await, json!({ "status": "ok", "deploymentMode": "authenticated" }));
    assert_has(&board.run("whoami").await, json!({ "userId": admin.id, "isInstanceAdmin": true }));

    let c = text(&board.send("company create", json!({ "name": "Initech" })).await["id"]);
    assert!(column(&board.run("company list").await, "id").contains(&json!(c)));
    assert_eq!(board.run(&format!("company get {c}")).await["issuePrefix"], "INI");

    let invite = board.send(&format!("invite create -C {c}"), json!({ "allowedJoinTypes": "agent" })).await;
    let token = text(&invite["token"]);
    assert_eq!(board.run(&format!("invite list -C {c}")).await["invites"][0]["id"], invite["id"]);
    assert_eq!(guest.run(&format!("invite show {token}")).await["companyName"], "Initech");
    let asking = json!({ "requestType": "agent", "agentName": "Scout" });
    let request = guest.send(&format!("invite accept {token}"), asking).await;
    let (id, secret) = (text(&request["id"]), text(&request["claimSecret"]));
    assert_eq!(board.run(&format!("join list -C {c} --status pending")).await[0]["agentName"], "Scout");
    let agent = text(&board.run(&format!("join approve {id} -C {c}")).await["createdAgentId"]);
    let key = guest.run(&format!("join claim-key {id} --claim-secret {secret}")).await;
    let scout = Cli { server: &server, key: Some(text(&key["token"])) };
    assert_has(&scout.run("agent me").await, json!({ "id": agent, "companyId": c, "status": "idle" }));

    let spare = text(&Client::of(&admin, &c).invite(json!({})).await["id"]);
    assert!(board.run(&format!("invite revoke {spare}")).await["revokedAt"].is_string());
    assert_eq!(
        column(&board.run(&format!("member list -C {c}")).await["members"], "id"),
        [admin.id.as_str(), &agent]
    );
    let changed = board.send(&format!("member permissions {agent} -C {c}"), grants(&["agents:create"])).await;
    assert_eq!(changed["permissionKeys"], json!(["agents:create"]));
    let colleague = admin.member("member").await.id;
    assert_eq!(board.run(&format!("admin user promote {colleague}")).await["isInstanceAdmin"], true);
}

#[tokio::test]
async fn the_cli_runs_an_agents_work_costs_and_approvals() {
    let (server, Client { company: c, .. }) = local().await;
    let board = Cli { server: &server, key: None };
    let draft = json!({ "name": "Builder", "role": "engineer", "adapterType": "process" });
    let a = text(&board.send(&format!("agent create -C {c}"), draft).await["id"]);
    assert_eq!(column(&board.run(&format!("agent list -C {c}")).await, "name"), ["Builder"]);
    let key = board.run(&format!("token agent create -C {c} --agent {a}")).await["key"].take();
    let builder = Cli { server: &server, key: Some(text(&key["token"])) };

    let i = text(&board.run(&format!("issue create -C {c} --title Ship --status todo")).await["id"]);
    let run = "--run-id 0b9c5f0e-6f0b-4c55-9d5e-0d1c7a3c2f11";
    let taken = builder.run(&format!("issue checkout {i} --agent-id {a} {run}")).await;
    assert_has(&taken, json!({ "status": "in_progress", "assigneeAgentId": a }));
    assert_eq!(builder.run(&format!("issue comment {i} --body Started")).await["authorAgentId"], a);
    assert_has(
        &builder.run(&format!("issue release {i} {run}")).await,
        json!({ "status": "todo", "assigneeAgentId": null }),
    );

    let budget = |cents: u64| json!({ "budgetMonthlyCents": cents });
    assert_has(&board.send(&format!("budget agent:update {a}"), budget(500)).await, budget(500));
    assert_has(&board.send(&format!("budget company:update -C {c}"), budget(1000)).await, budget(1000));
    let cost = json!({ "agentId": a, "provider": "p", "model": "m", "costCents": 125, "occurredAt": server.clock.now() });
    assert_eq!(builder.send(&format!("cost event:create -C {c}"), cost).await["costCents"], 125);
    assert_has(
        &board.run(&format!("cost summary -C {c}")).await,
        json!({ "spendCents": 125, "utilizationPercent": 12.5 }),
    );

    let asked =
        builder.run(&format!("approval create -C {c} --type approve_ceo_strategy --payload {{}}")).await;
    assert_eq!(board.run(&format!("approval approve {}", text(&asked["id"]))).await["status"], "approved");
    assert_eq!(board.run(&format!("agent pause {a}")).await["status"], "paused");
    assert_eq!(board.run(&format!("dashboard get -C {c}")).await["agents"]["paused"], 1);
    assert_eq!(board.run(&format!("activity list -C {c}")).await[0]["action"], "agent.paused");
    assert_eq!(
        board.run(&format!("token agent revoke {} -C {c} --agent builder", text(&key["id"]))).await["ok"],
        true
    );
    assert!(builder.refusal("agent me").await.contains("revoked"));
    assert_eq!(board.run(&format!("agent terminate {a}")).await["status"], "terminated");
}
