//! Spoils good evidence as a faulty server would have, to show that the checker would say so.

use super::evidence::Event;
use super::ledger::Ending;
use super::promises::Promise::{self, *};
use super::*;

type Forgery = (Promise, &'static str, fn(&mut Evidence));

const FORGERIES: [Forgery; 10] = [
    (NoRecordNoAccess, "the log disagrees", |evidence| {
        let allowed =
            evidence.ledger.answers.get_mut().iter().find(|answer| answer.is_allowed_use()).unwrap();
        evidence.log.retain(|event| event.request_id != allowed.request_id);
    }),
    (RevocationIsExact, "follows its revocation", |evidence| {
        let revoked =
            evidence.log.iter().find(|event| event.kind == "host.revoked" || event.kind == "agent.revoked");
        let (agent_id, host_id) =
            revoked.map(|event| (event.agent_id.clone(), event.host_id.clone())).unwrap();
        let late = Event { agent_id, host_id, ..evidence.uses().next().unwrap().clone() };
        evidence.log.push(late);
    }),
    (RevocationIsExact, "allowed once revoked", |evidence| {
        let answers = evidence.ledger.answers.get_mut();
        answers
            .iter_mut()
            .filter(|answer| answer.error == "agent_revoked")
            .for_each(|one| one.is_success = true);
    }),
    (LimitsAreExact, "was allowed 11 uses", |evidence| {
        let index = use_by_an_agent_at_its_limit(evidence);
        evidence.log.push(evidence.log[index].clone());
    }),
    (LimitsAreExact, "short of the limit", |evidence| {
        let index = use_by_an_agent_at_its_limit(evidence);
        evidence.log.remove(index);
    }),
    (TheLogIsTheTruth, "a rebuild changed", |evidence| drop(evidence.live_rows.pop())),
    (TheLogIsProvable, "does not fit the checkpoint", |evidence| evidence.entries[1].push(' ')),
    (TheLogIsProvable, "not erased", |evidence| {
        evidence.ledger.revocations.get_mut().iter_mut().for_each(|one| one.ending = Ending::Erasure);
        evidence.log.iter_mut().for_each(|event| event.has_personal = true);
    }),
    (TheBusMissesNothing, "missing or out of order", |evidence| {
        evidence.bus.as_mut().unwrap().retain(|message| message.position != 50);
    }),
    (TheBusMissesNothing, "missing or out of order", |evidence| evidence.bus.as_mut().unwrap().reverse()),
];

fn use_by_an_agent_at_its_limit(evidence: &Evidence) -> usize {
    let answers = evidence.ledger.answers.borrow();
    let agent = &answers.iter().find(|answer| answer.error == "limit_exceeded").unwrap().relies_on[0];
    let is_limited =
        |event: &Event| event.kind == "usage.allowed" && event.capability.as_deref() != Some("echo");
    evidence.log.iter().position(|event| is_limited(event) && event.agent_id.as_ref() == Some(agent)).unwrap()
}

pub async fn assert_each_is_caught(evidence: &Evidence) {
    for (promise, words, forge) in FORGERIES {
        let mut forged = evidence.clone();
        forge(&mut forged);
        let breaches = forged.breaches(promise).await;
        assert!(breaches.iter().any(|breach| breach.contains(words)), "{promise:?}: {words}: {breaches:?}");
    }
}
