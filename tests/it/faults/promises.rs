//! The checker. Each promise gives the ways in which the evidence breaks it.

use std::collections::{BTreeSet, HashMap, HashSet};

use super::clients::LIMIT;
use super::evidence::Event;
use super::ledger::{Act, Answer, Ending};
use super::*;
use crate::proof::sumdb::accepted_by_go;

const CHECKPOINTS_VERIFIED: usize = 6;

#[derive(Clone, Copy, Debug)]
pub enum Promise {
    NoRecordNoAccess,
    RevocationIsExact,
    LimitsAreExact,
    TheLogIsTheTruth,
    TheLogIsProvable,
    TheBusMissesNothing,
}

impl Promise {
    pub const ALL: [Self; 6] = [
        Self::NoRecordNoAccess,
        Self::RevocationIsExact,
        Self::LimitsAreExact,
        Self::TheLogIsTheTruth,
        Self::TheLogIsProvable,
        Self::TheBusMissesNothing,
    ];
}

impl Evidence {
    pub async fn assert_promises_kept(&self) {
        let mut broken = Vec::new();
        for promise in Promise::ALL {
            broken.extend(
                self.breaches(promise).await.iter().take(5).map(|breach| format!("{promise:?}: {breach}")),
            );
        }
        assert!(broken.is_empty(), "with PROCURA_FAULT_SEED={}:\n{}", seed(), broken.join("\n"));
        let answers = self.ledger.answers.borrow();
        let unclean = answers.iter().find(|answer| answer.status >= 500 && answer.status != 503);
        assert!(unclean.is_none(), "{unclean:?}");
    }

    pub fn assert_doubts_went_both_ways(&self) {
        let (answers, log) = (self.ledger.answers.borrow(), &self.log);
        let is_recorded = |answer: &Answer| log.iter().any(|event| event.request_id == answer.request_id);
        let doubts: BTreeSet<_> =
            answers.iter().filter(|answer| answer.is_in_doubt()).map(is_recorded).collect();
        assert_eq!(doubts.len(), 2, "some commits in doubt should have been kept, and some lost");
    }

    pub async fn breaches(&self, promise: Promise) -> Vec<String> {
        match promise {
            Promise::NoRecordNoAccess => self.unrecorded(),
            Promise::RevocationIsExact => self.used_after_revocation(),
            Promise::LimitsAreExact => self.miscounted(),
            Promise::TheLogIsTheTruth => self.not_derived(),
            Promise::TheLogIsProvable => {
                [self.not_exported(), self.not_erased(), self.not_proved().await].concat()
            }
            Promise::TheBusMissesNothing => self.not_published(),
        }
    }

    /// A use is recorded once if it was allowed, and not at all if it was plainly refused.
    fn unrecorded(&self) -> Vec<String> {
        let recorded: HashSet<_> = self.log.iter().map(|event| &event.request_id).collect();
        let uses = tally(self.uses().map(|event| &event.request_id));
        let disagrees =
            |answer: &&Answer| match (&answer.act, uses.get(&answer.request_id).copied().unwrap_or(0)) {
                (Act::Use { .. }, times) if answer.is_in_doubt() => times > 1,
                (Act::Use { .. }, times) => times != usize::from(answer.is_success),
                (Act::Change, _) => answer.is_success && !recorded.contains(&answer.request_id),
                _ => false,
            };
        let answers = self.ledger.answers.borrow();
        answers.iter().filter(disagrees).map(|answer| format!("the log disagrees with {answer:?}")).collect()
    }

    fn used_after_revocation(&self) -> Vec<String> {
        let (mut breaches, mut revoked) = (Vec::new(), HashSet::new());
        for event in &self.log {
            let mut chain = event.agent_id.iter().chain(&event.host_id);
            match event.kind.as_str() {
                "agent.revoked" | "host.revoked" => _ = revoked.insert(&event.subject),
                "usage.allowed" if chain.any(|id| revoked.contains(id)) => {
                    breaches.push(format!("a use follows its revocation in the log: {event:?}"));
                }
                _ => {}
            }
        }
        let (revocations, answers) = (self.ledger.revocations.borrow(), self.ledger.answers.borrow());
        let lost =
            revocations.iter().filter(|one| one.ending != Ending::Token && !revoked.contains(&one.subject));
        breaches.extend(lost.map(|revocation| format!("the log lacks {revocation:?}")));
        let since: HashMap<_, _> =
            revocations.iter().map(|one| (&one.subject, one.acknowledged_at)).collect();
        let is_late = |answer: &&Answer| {
            answer.is_success
                && answer.relies_on.iter().filter_map(|id| since.get(id)).any(|at| *at < answer.sent_at)
        };
        breaches
            .extend(answers.iter().filter(is_late).map(|answer| format!("allowed once revoked: {answer:?}")));
        breaches
    }

    /// Nobody gets more than the limit, and nobody is refused short of it.
    fn miscounted(&self) -> Vec<String> {
        let limited = self.uses().filter(|event| event.capability.as_deref() != Some("echo"));
        let uses = tally(limited.map(|event| event.agent_id.as_ref().unwrap()));
        let over = uses.iter().filter(|(_, times)| **times > LIMIT);
        let answers = self.ledger.answers.borrow();
        let early = answers.iter().filter(|answer| {
            answer.error == "limit_exceeded"
                && uses.get(&answer.relies_on[0]).is_none_or(|times| *times < LIMIT)
        });
        (over.map(|(agent, times)| format!("{agent} was allowed {times} uses")))
            .chain(early.map(|answer| format!("refused short of the limit: {answer:?}")))
            .collect()
    }

    fn not_derived(&self) -> Vec<String> {
        let gap = self.log.iter().zip(1..).find(|(event, position)| event.position != *position);
        let (live, rebuilt) = (BTreeSet::from_iter(&self.live_rows), BTreeSet::from_iter(&self.rebuilt_rows));
        (gap.map(|(_, position)| format!("the log has no position {position}")).into_iter())
            .chain(live.symmetric_difference(&rebuilt).map(|row| format!("a rebuild changed {row}")))
            .collect()
    }

    fn not_exported(&self) -> Vec<String> {
        let mut entries = self.entries.iter().map(|line| line.parse::<Value>().unwrap());
        let mut is_next = |event: &Event| {
            entries
                .next()
                .is_some_and(|entry| entry["position"] == event.position && entry["type"] == event.kind)
        };
        let missing = self.log.iter().find(|event| event.tenant == "default" && !is_next(event));
        missing
            .map(|event| format!("the export lacks {event:?}"))
            .into_iter()
            .chain(self.objections.clone())
            .collect()
    }

    fn not_erased(&self) -> Vec<String> {
        let revocations = self.ledger.revocations.borrow();
        let erased = revocations.iter().filter(|one| one.ending == Ending::Erasure);
        let erased: HashSet<_> = erased.map(|one| &one.subject).collect();
        let named = self.log.iter().filter(|event| event.kind == "agent.registered" && event.has_personal);
        named
            .filter(|event| erased.contains(&event.subject))
            .map(|event| format!("not erased: {event:?}"))
            .collect()
    }

    /// Go's verifier holds the final export against checkpoints that were handed out on the way.
    async fn not_proved(&self) -> Vec<String> {
        let size = |checkpoint: &String| checkpoint.lines().nth(1).unwrap().parse::<usize>().unwrap();
        let mut checkpoints = self.ledger.checkpoints.borrow().clone();
        assert!(!checkpoints.is_empty(), "no checkpoint was handed out");
        checkpoints.sort_by_key(size);
        let step = checkpoints.len().div_ceil(CHECKPOINTS_VERIFIED);
        let chosen: Vec<_> = checkpoints.iter().rev().step_by(step).collect();
        let case = |checkpoint: &&String| {
            let entries = &self.entries[..size(checkpoint).min(self.entries.len())];
            json!({ "kind": "entries", "keys": [self.key], "checkpoint": checkpoint, "entries": entries })
        };
        let verdicts = accepted_by_go(&chosen.iter().map(case).collect::<Vec<_>>()).await;
        let rejected = chosen.iter().zip(verdicts).filter(|(_, is_accepted)| !is_accepted);
        rejected
            .map(|(checkpoint, _)| format!("the export does not fit the checkpoint {checkpoint}"))
            .collect()
    }

    /// Once repeats are dropped by their ids, the stream is the log.
    fn not_published(&self) -> Vec<String> {
        let Some(bus) = &self.bus else { return Vec::new() };
        let mut seen = HashSet::new();
        let mut firsts = bus.iter().filter(|message| seen.insert(&message.id));
        let out_of_place = self.log.iter().find(|event| {
            firsts
                .next()
                .is_none_or(|sent| (sent.position, &sent.request_id) != (event.position, &event.request_id))
        });
        out_of_place.map(|event| format!("missing or out of order: {event:?}")).into_iter().collect()
    }
}

fn tally<'a>(keys: impl Iterator<Item = &'a String>) -> HashMap<&'a String, usize> {
    let mut counts = HashMap::new();
    keys.for_each(|key| *counts.entry(key).or_default() += 1);
    counts
}
