//! Every fault once a round, in a seeded order. The broker's faults overlap the others.

use rand::rngs::StdRng;
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use reqwest::Method;

use super::ledger::{Act, Answer};
use super::rabbitmq::RabbitMq;
use super::wire::Cut;
use super::*;

#[derive(Clone, Copy, Debug)]
enum Fault {
    KillReplica(usize),
    KillWorkers,
    FreezeReplica(usize),
    KillPostgres,
    CutCommits(Cut),
}

async fn inflict(fault: Fault, length: Duration, postgres: &mut Postgres, fleet: &Fleet, ledger: &Ledger) {
    println!("{fault:?} for {length:?}");
    match fault {
        Fault::KillReplica(replica) => {
            fleet.end(replica, Signal::SIGKILL).await;
            ledger.until_served().await;
        }
        Fault::KillWorkers => {
            fleet.end_those_with_workers(Signal::SIGKILL).await;
            sleep(length).await;
        }
        Fault::FreezeReplica(replica) => {
            fleet.signal(replica, Signal::SIGSTOP);
            sleep(length).await;
            fleet.signal(replica, Signal::SIGCONT);
        }
        Fault::KillPostgres => {
            postgres.kill();
            sleep(length).await;
            postgres.start().await;
        }
        Fault::CutCommits(cut) => {
            fleet.wire.cut_each_commit(Some(cut));
            ledger.until_more(4, "commits in doubt", Answer::is_in_doubt).await;
            fleet.wire.cut_each_commit(None);
        }
    }
    ledger.until_served().await;
    fleet.revive().await;
}

async fn until_relay_is_stuck(fleet: &Fleet, is_stuck: bool) {
    let look = async || {
        let health = try_send(fleet.api(1)?.at_base(Method::GET, "/healthz")).await.ok()?.json;
        let relay = health["workers"].as_array()?.iter().find(|worker| worker["name"] == "bus")?;
        (relay["stuck"] == is_stuck).then_some(())
    };
    eventually(if is_stuck { "the relay to be held up" } else { "the relay to go on" }, look).await;
}

async fn break_the_broker(broker: &mut RabbitMq, is_alarm_first: bool, fleet: &Fleet, ledger: &Ledger) {
    for is_alarm in [is_alarm_first, !is_alarm_first] {
        until_relay_is_stuck(fleet, false).await;
        ledger.until_served().await;
        println!("{}", if is_alarm { "MemoryAlarm" } else { "KillRabbitMq" });
        if is_alarm {
            broker.set_memory_alarm(true).await
        } else {
            broker.kill()
        }
        until_relay_is_stuck(fleet, true).await;
        ledger.until_served().await;
        if is_alarm { broker.set_memory_alarm(false).await } else { broker.start().await }
    }
}

/// `PROCURA_FAULT_ROUNDS` makes it longer.
#[tokio::test]
async fn the_six_promises_outlast_every_fault() {
    let (mut postgres, mut broker) = tokio::join!(Postgres::migrated(), RabbitMq::new());
    let (fleet, ledger) =
        (Fleet::start(&postgres, Some(&broker.url), &["all", "api", "workers"]).await, Ledger::default());
    let mut random = StdRng::seed_from_u64(seed());
    let storm = async {
        ledger.until_more(1, "a revoked agent to be refused", |answer| answer.error == "agent_revoked").await;
        for _ in 0..setting("PROCURA_FAULT_ROUNDS", 1) {
            let mut faults = [
                Fault::KillReplica(0),
                Fault::KillReplica(1),
                Fault::KillWorkers,
                Fault::FreezeReplica(random.random_range(0..2)),
                Fault::KillPostgres,
                Fault::CutCommits(Cut::BeforeCommit),
                Fault::CutCommits(Cut::AfterCommit),
            ];
            faults.shuffle(&mut random);
            let faults = faults.map(|fault| (fault, Duration::from_millis(random.random_range(200..2000))));
            let others = async {
                for (fault, length) in faults {
                    inflict(fault, length, &mut postgres, &fleet, &ledger).await;
                }
            };
            tokio::join!(others, break_the_broker(&mut broker, random.random(), &fleet, &ledger));
        }
    };
    under_load(&fleet, &ledger, Box::pin(storm)).await;

    let evidence = Evidence::gather(&postgres, &fleet, &ledger).await;
    evidence.assert_promises_kept().await;
    evidence.assert_doubts_went_both_ways();
    assert_the_load_was_telling(&evidence);
    forgeries::assert_each_is_caught(&evidence).await;
}

fn assert_the_load_was_telling(Evidence { ledger, log, bus, .. }: &Evidence) {
    let (answers, revocations) = (ledger.answers.borrow(), ledger.revocations.borrow());
    for capability in ["ration", "transfer"] {
        let at_limit =
            |answer: &Answer| answer.act == Act::Use { capability } && answer.error == "limit_exceeded";
        assert!(answers.iter().any(at_limit), "no {capability} reached its limit");
    }
    assert!(answers.iter().any(|answer| answer.act == Act::Introspection && answer.is_success));
    println!(
        "{} answers, {} in doubt; {} revocations; {} events; {} messages",
        answers.len(),
        ledger.count(Answer::is_in_doubt),
        revocations.len(),
        log.len(),
        bus.iter().flatten().count(),
    );
}
