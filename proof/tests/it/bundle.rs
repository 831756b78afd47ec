use procura_domain::digest;
use procura_proof::{Checkpoint, Fault, Hash, MAX_LINE_BYTES, TreeHead, Trust, Verified, verify_bundle};
use serde_json::{Value, json};

use crate::note::key;

#[derive(Clone, Default)]
struct Log {
    entries: Vec<String>,
    personal: Vec<String>,
}

impl Log {
    /// Two agents, each with a name and a use, at positions 1 to 4.
    fn sample() -> Self {
        let mut log = Self::default();
        for agent in ["agt_a", "agt_b"] {
            log.push("agent", "agent.registered", agent, json!({}), true);
            log.push("meter", "usage.allowed", agent, json!({}), true);
        }
        log
    }

    fn push(&mut self, aggregate: &str, name: &str, agent: &str, data: Value, has_part: bool) {
        let position = self.entries.len() + 1;
        let part = format!(r#"{{"salt":"{position}","name":"Ada"}}"#);
        let meta = json!({"actor_id": "system", "agent_id": agent, "personal_digest": has_part.then(|| digest(&part))});
        let entry = json!({"position": position, "type": name, "aggregate_type": aggregate, "aggregate_id": agent,
                           "sequence": 1, "data": data, "meta": meta});
        self.entries.push(entry.to_string());
        self.personal.extend(has_part.then(|| format!(r#"{{"position":{position},"personal":{part}}}"#)));
    }

    fn erased(mut self, erasure: Value) -> Self {
        self.push(
            "fact",
            "personal.erased",
            "fct_x",
            json!({"type": "personal.erased", "erasure": erasure}),
            false,
        );
        self
    }

    fn without_parts(&self, positions: &[u64]) -> Self {
        let is_kept =
            |line: &&String| !positions.iter().any(|at| line.contains(&format!(r#""position":{at},"#)));
        Self {
            entries: self.entries.clone(),
            personal: self.personal.iter().filter(is_kept).cloned().collect(),
        }
    }

    fn signed(&self, seed: u8) -> Checkpoint {
        let leaves: Vec<_> = self.entries.iter().map(|entry| Hash::leaf(entry.as_bytes())).collect();
        Checkpoint::sign(TreeHead { size: leaves.len() as u64, root: Hash::tree(&leaves) }, &key(seed))
    }

    fn verify_against(
        &self,
        checkpoint: &Checkpoint,
        earlier: Option<Checkpoint>,
    ) -> Result<Verified, Fault> {
        let (entries, personal) = (self.entries.join("\n"), self.personal.join("\n"));
        let trust = Trust { keys: vec![key(1).verifier()], earlier };
        verify_bundle(entries.as_bytes(), personal.as_bytes(), checkpoint, trust, |_, _| Ok(()))
    }

    fn verify(&self) -> Result<Verified, Fault> {
        self.verify_against(&self.signed(1), None)
    }
}

fn fault_after(tamper: impl FnOnce(&mut Log)) -> Fault {
    let mut log = Log::sample();
    let checkpoint = log.signed(1);
    tamper(&mut log);
    log.verify_against(&checkpoint, None).unwrap_err()
}

#[test]
fn an_untouched_bundle_verifies() {
    assert_eq!(Log::sample().verify().unwrap(), Verified { entries: 4, personal_parts: 4, erased_parts: 0 });
}

#[test]
fn each_change_to_the_entries_is_named() {
    let edit = |log: &mut Log| log.entries[1] = log.entries[1].replace("allowed", "denied");
    assert!(matches!(fault_after(edit), Fault::WrongRoot { size: 4 }));
    assert!(matches!(fault_after(|log| drop(log.entries.remove(1))), Fault::TooFew { signed: 4, found: 3 }));
    assert!(matches!(fault_after(|log| log.entries.clear()), Fault::TooFew { found: 0, .. }));
    assert!(matches!(fault_after(|log| log.entries.swap(1, 2)), Fault::OutOfOrder { line: 3, .. }));
    let add = |log: &mut Log| log.push("meter", "usage.allowed", "agt_a", json!({}), false);
    assert!(matches!(fault_after(add), Fault::TooMany { found: 5, .. }));
    assert!(matches!(fault_after(|log| log.entries[3].truncate(20)), Fault::Unreadable { line: 4, .. }));
    let pad = |log: &mut Log| log.entries[0].push_str(&" ".repeat(MAX_LINE_BYTES));
    assert!(matches!(fault_after(pad), Fault::Unreadable { line: 1, .. }));
}

#[test]
fn each_change_to_the_personal_parts_is_named() {
    let edit = |log: &mut Log| log.personal[2] = log.personal[2].replace("Ada", "Eve");
    assert!(matches!(fault_after(edit), Fault::PersonalChanged(3)));
    assert!(matches!(fault_after(|log| drop(log.personal.remove(1))), Fault::PersonalMissing(2)));
    assert!(matches!(fault_after(|log| log.personal.push(log.personal[0].clone())), Fault::PersonalAdded(1)));
    let add = |log: &mut Log| log.personal.push(r#"{"position":9,"personal":{}}"#.to_owned());
    assert!(matches!(fault_after(add), Fault::PersonalAdded(9)));
}

#[test]
fn an_erasure_accounts_for_its_own_subject_and_for_nothing_after_it() {
    let mut log = Log::sample().erased(json!({"agent": {"agent_id": "agt_a"}}));
    log.push("meter", "usage.denied", "agt_a", json!({}), true);
    assert_eq!(log.without_parts(&[1, 2]).verify().unwrap().erased_parts, 2);
    assert!(matches!(log.without_parts(&[1, 2, 4]).verify(), Err(Fault::PersonalMissing(4))));
    assert!(matches!(log.without_parts(&[1, 2, 6]).verify(), Err(Fault::PersonalMissing(6))));
}

#[test]
fn retention_accounts_for_a_name_only_once_its_bearer_has_ended() {
    let mut log = Log::sample();
    log.push("meter", "agent.revoked", "agt_a", json!({}), false);
    log.push("meter", "usage.allowed", "agt_b", json!({}), true);
    let log = log.erased(json!({"retention": {"after": 0, "up_to": 5}}));
    assert_eq!(log.without_parts(&[1, 2, 4]).verify().unwrap().erased_parts, 3);
    assert!(matches!(log.without_parts(&[3]).verify(), Err(Fault::PersonalMissing(3))));
    assert!(matches!(log.without_parts(&[6]).verify(), Err(Fault::PersonalMissing(6))));
}

#[test]
fn an_earlier_checkpoint_exposes_a_history_that_was_signed_anew() {
    let (mut log, earlier) = (Log::sample(), Log::sample().signed(1));
    log.push("meter", "usage.allowed", "agt_a", json!({}), false);
    let since = |log: &Log, earlier: &Checkpoint| log.verify_against(&log.signed(1), Some(earlier.clone()));
    since(&log, &earlier).unwrap();
    assert!(matches!(since(&Log::sample(), &log.signed(1)), Err(Fault::RolledBack { earlier: 5, found: 4 })));
    log.entries[1] = log.entries[1].replace("allowed", "denied");
    log.verify().unwrap();
    assert!(matches!(since(&log, &earlier), Err(Fault::Rewritten { size: 4 })));
}

#[test]
fn a_retired_key_vouches_only_for_an_earlier_checkpoint() {
    let (mut log, earlier) = (Log::sample(), Log::sample().signed(2));
    assert!(matches!(log.verify_against(&log.signed(1), Some(earlier.clone())), Err(Fault::EarlierUnsigned)));
    let (retired, new) = (key(2).verifier().to_string(), key(1).verifier().to_string());
    let rotation = json!({"type": "audit.key_rotated", "retired": retired, "key": new});
    log.push("fact", "audit.key_rotated", "fct_x", rotation, false);
    log.verify_against(&log.signed(1), Some(earlier)).unwrap();
    assert!(matches!(log.verify_against(&log.signed(2), None), Err(Fault::WrongKey)));
}
