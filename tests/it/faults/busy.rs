//! A replica so busy that it commits each batch in one statement.

use futures_util::future::join_all;

use super::ledger::{Act, Answer};
use super::wire::Cut;
use super::*;

#[tokio::test]
async fn a_one_statement_commit_that_loses_its_connection_is_in_doubt_and_never_repeated() {
    let postgres = Postgres::migrated().await;
    let (fleet, ledger) = (Fleet::start(&postgres, None, TWO_REPLICAS).await, Ledger::default());
    let agent = fleet.api(0).unwrap().autonomous(json!(["echo"])).await;
    let keep_calling = async |_| loop {
        let call = agent.call(&agent.execute_token(json!({})), "echo", json!({}));
        ledger.send(Act::Use { capability: "echo" }, std::slice::from_ref(&agent.id), call).await;
    };
    let cutting = async {
        for cut in [Cut::BeforeCommit, Cut::AfterCommit] {
            fleet.wire.cut_each_lone_statement(Some(cut));
            ledger.until_more(20, "commits in doubt", Answer::is_in_doubt).await;
        }
        fleet.wire.cut_each_lone_statement(None);
        ledger.until_served().await;
    };
    let scenario = async {
        tokio::select! { _ = join_all((0..16).map(keep_calling)) => {}, () = cutting => {} }
    };
    under_load(&fleet, &ledger, Box::pin(scenario)).await;

    let evidence = Evidence::gather(&postgres, &fleet, &ledger).await;
    evidence.assert_promises_kept().await;
    evidence.assert_doubts_went_both_ways();
}
