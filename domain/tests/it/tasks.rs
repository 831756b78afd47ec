//! Tasks, the org tree, and who may assign to whom.

use procura_domain::*;
use proptest::prelude::*;
use proptest::sample::select;

use crate::examples::*;

fn agent(name: &str) -> AgentId {
    format!("agt_{name}").parse().unwrap()
}

fn created() -> TaskEvent {
    TaskEvent::Created {
        id: "tsk_1".parse().unwrap(),
        number: 1,
        by: "usr_1".parse().unwrap(),
        facts: TaskFacts::default(),
    }
}

fn taken(by: &str, run: &str) -> TaskEvent {
    TaskEvent::CheckedOut { agent_id: agent(by), run: run.parse().ok(), at: at(1) }
}

fn check_out(by: &str, run: &str, expected: TaskStatus) -> TaskCommand {
    TaskCommand::CheckOut { agent_id: agent(by), run: run.parse().ok(), expected: vec![expected], now: at(1) }
}

#[test]
fn a_task_makes_exactly_the_moves_of_the_status_machine() {
    let allowed = [
        "backlog>todo",
        "backlog>cancelled",
        "todo>in_progress",
        "todo>blocked",
        "todo>cancelled",
        "in_progress>in_review",
        "in_progress>blocked",
        "in_progress>done",
        "in_progress>cancelled",
        "in_review>in_progress",
        "in_review>done",
        "in_review>cancelled",
        "blocked>todo",
        "blocked>in_progress",
        "blocked>cancelled",
    ];
    for (&from, &to) in
        TaskStatus::ALL.iter().flat_map(|from| TaskStatus::ALL.iter().map(move |to| (from, to)))
    {
        let history = vec![created(), taken("a", "1"), TaskEvent::Moved { from, to: from, at: at(1) }];
        let outcome = given::<Task>(history).when(TaskCommand::Move { to, now: at(2) }).inspect_result();
        match outcome {
            Ok(events) if from == to => assert_eq!(events, []),
            Ok(events) => {
                assert!(allowed.contains(&format!("{from}>{to}").as_str()), "{from}>{to}");
                assert_eq!(events, [TaskEvent::Moved { from, to, at: at(2) }]);
            }
            Err(refusal) => assert!(!allowed.contains(&format!("{from}>{to}").as_str()), "{refusal}"),
        }
    }
}

#[test]
fn a_task_in_progress_always_has_an_assignee() {
    let refusal = || Refusal::unprocessable("a task in progress needs an assignee");
    let ready = TaskEvent::Moved { from: TaskStatus::Backlog, to: TaskStatus::Todo, at: at(1) };
    let start = TaskCommand::Move { to: TaskStatus::InProgress, now: at(2) };
    given::<Task>(vec![created(), ready]).when(start).then_expect_error(refusal());
    given::<Task>(vec![created(), taken("a", "1")])
        .when(TaskCommand::Assign(None))
        .then_expect_error(refusal());
    let released: Task = replay(vec![created(), taken("a", "1"), TaskEvent::Released]);
    assert_eq!((released.status, released.assignee, released.run), (TaskStatus::Todo, None, None));
}

#[test]
fn a_checkout_holds_against_other_agents_and_other_runs_until_it_is_forced_open() {
    given::<Task>(vec![created()])
        .when(check_out("a", "1", TaskStatus::Backlog))
        .then_expect_events(vec![taken("a", "1")]);
    let held = || given::<Task>(vec![created(), taken("a", "1")]);
    for late in [
        check_out("b", "2", TaskStatus::InProgress),
        check_out("a", "2", TaskStatus::InProgress),
        check_out("a", "1", TaskStatus::Todo),
    ] {
        assert!(matches!(held().when(late).inspect_result(), Err(Refusal::Conflict(_))));
    }
    held().when(check_out("a", "1", TaskStatus::InProgress)).then_expect_events(vec![]);
    let forced = TaskEvent::ForceReleased { run: "1".parse().ok() };
    held().when(TaskCommand::ForceRelease { clear_assignee: false }).then_expect_events(vec![forced.clone()]);
    given::<Task>(vec![created(), taken("a", "1"), forced])
        .when(check_out("a", "2", TaskStatus::InProgress))
        .then_expect_events(vec![taken("a", "2")]);
}

#[test]
fn an_agent_cannot_be_placed_under_its_own_report() {
    let seat = Seat { agent_id: agent("a"), reports_to: Some(agent("c")), ..Seat::default() };
    let place = |line| given::<Seat>(vec![]).when(SeatCommand::Place { seat: seat.clone(), line });
    place(vec![agent("c"), agent("b")]).then_expect_events(vec![SeatEvent::Placed { seat: seat.clone() }]);
    assert!(matches!(place(vec![agent("c"), agent("a")]).inspect_result(), Err(Refusal::Unprocessable(_))));
}

#[test]
fn a_scope_of_agents_allows_no_person_and_an_exclusion_spares_only_the_one_named() {
    let under_cto = AssignScope {
        subtrees: [agent("cto")].into(),
        excluded: [agent("cto")].into(),
        ..AssignScope::default()
    };
    assert!(under_cto.allows(None, &[agent("dev"), agent("cto"), agent("ceo")]));
    assert!(!under_cto.allows(None, &[agent("cto"), agent("ceo")]));
    assert!(!under_cto.allows(None, &[agent("cfo"), agent("ceo")]));
    assert!(!under_cto.allows(None, &[]));
}

#[test]
fn notes_keep_nothing_that_is_named_like_a_secret() {
    let config = serde_json::json!({ "url": "https://a.example", "env": { "A": "x" }, "auth": { "apiKey": ["y"] }, "maxTokens": 5 });
    let kept = Notes::default().with("config", config).get("config").unwrap().to_string();
    assert!(
        kept.contains("a.example")
            && kept.contains('5')
            && !kept.contains("\"x\"")
            && !kept.contains("\"y\""),
        "{kept}"
    );
}

proptest! {
    #![proptest_config(crate::seeded())]

    #[test]
    fn a_scope_allows_only_what_each_of_its_lists_would_alone(
        lists in [agents(), agents(), agents()],
        line in agents(),
    ) {
        let [agents, subtrees, excluded] = lists.map(|list| list.into_iter().collect::<std::collections::BTreeSet<_>>());
        let none = AssignScope::default;
        let alone = [
            AssignScope { agents: agents.clone(), ..none() },
            AssignScope { subtrees: subtrees.clone(), ..none() },
            AssignScope { excluded: excluded.clone(), ..none() },
        ];
        let whole = AssignScope { agents, subtrees, excluded, ..none() };
        prop_assert_eq!(whole.allows(None, &line), alone.iter().all(|scope| scope.allows(None, &line)));
    }
}

fn agents() -> impl Strategy<Value = Vec<AgentId>> {
    proptest::collection::vec(select(vec!["a", "b", "c", "d"]).prop_map(agent), 0..3)
}
