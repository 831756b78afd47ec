//! Holds a tenant's entries against its checkpoints, in one pass.

use std::cmp::Ordering;

use procura_domain::{FactEvent, digest};

use crate::entry::Entry;
use crate::missing::MissingParts;
use crate::{Checkpoint, ENTRIES_FILE, Edge, Fault, Hash, VerifierKey};

/// What the verifier was given by other means than the log itself.
#[derive(Clone, Debug, Default)]
pub struct Trust {
    /// One of these must have signed the last checkpoint.
    pub keys: Vec<VerifierKey>,
    /// A checkpoint kept from before, which the log must extend.
    pub earlier: Option<Checkpoint>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize)]
pub struct Verified {
    pub entries: u64,
    pub personal_parts: u64,
    /// Personal parts that are absent, each accounted for by an erasure.
    pub erased_parts: u64,
}

pub struct Verifier {
    trust: Trust,
    tree: Edge,
    position: i64,
    counts: Verified,
    missing: MissingParts,
    retired_keys: Vec<VerifierKey>,
    root_at_earlier: Hash,
    /// Told last, because a removed or edited entry would explain it better.
    personal_fault: Option<Fault>,
}

impl Verifier {
    pub fn new(trust: Trust) -> Self {
        let (tree, position, counts, missing, retired_keys, personal_fault) = Default::default();
        let root_at_earlier = Edge::root(&tree);
        Self { trust, tree, position, counts, missing, retired_keys, root_at_earlier, personal_fault }
    }

    /// Takes the next entry. `personal` is asked for the personal part at the entry's position, which is returned.
    pub fn push<'p>(
        &mut self,
        line: &str,
        personal: impl FnOnce(i64) -> Result<Option<&'p str>, Fault>,
    ) -> Result<Option<&'p str>, Fault> {
        let number = self.tree.size() + 1;
        let unreadable = |cause| Fault::unreadable(ENTRIES_FILE, number, cause);
        let entry: Entry<'_> = serde_json::from_str(line).map_err(unreadable)?;
        let (position, previous) = (entry.position, self.position);
        if position <= previous {
            return Err(Fault::OutOfOrder { line: number, position, previous });
        }
        self.position = position;
        self.tree.push(Hash::leaf(line.as_bytes()), |_, _| {});
        if self.trust.earlier.as_ref().is_some_and(|earlier| earlier.head().size == number) {
            self.root_at_earlier = self.tree.root();
        }
        let part = personal(position)?;
        self.check_personal(&entry, part);
        self.missing.note_ending(&entry);
        if matches!(entry.event_type, "personal.erased" | "audit.key_rotated") {
            match serde_json::from_str(entry.data.get()).map_err(unreadable)? {
                FactEvent::Erased { erasure } => self.missing.account_for(&erasure),
                FactEvent::KeyRotated { retired, key } => {
                    self.retired_keys.extend([retired, key].iter().filter_map(|key| key.parse().ok()));
                }
                _ => {}
            }
        }
        Ok(part)
    }

    /// Requires that the entries so far are those that `checkpoint` covers, whoever signed it.
    pub fn require_matches(&self, checkpoint: &Checkpoint) -> Result<(), Fault> {
        let (signed, found) = (checkpoint.head().size, self.tree.size());
        match found.cmp(&signed) {
            Ordering::Less => Err(Fault::TooFew { signed, found }),
            Ordering::Greater => Err(Fault::TooMany { signed, found }),
            Ordering::Equal if self.tree.root() == checkpoint.head().root => Ok(()),
            Ordering::Equal => Err(Fault::WrongRoot { size: signed }),
        }
    }

    pub fn finish(self, checkpoint: &Checkpoint) -> Result<Verified, Fault> {
        checkpoint.require_signed(&self.trust.keys)?;
        self.require_matches(checkpoint)?;
        if let Some(earlier) = &self.trust.earlier {
            self.require_extends(earlier, checkpoint)?;
        }
        match self.personal_fault.or(self.missing.any_position().map(Fault::PersonalMissing)) {
            Some(fault) => Err(fault),
            None => Ok(Verified { entries: self.tree.size(), ..self.counts }),
        }
    }

    pub(crate) fn note_stray_part(&mut self, position: i64) {
        self.personal_fault.get_or_insert(Fault::PersonalAdded(position));
    }

    fn check_personal(&mut self, entry: &Entry<'_>, part: Option<&str>) {
        match (entry.meta.personal_digest, part) {
            (None, None) => {}
            (None, Some(_)) => self.note_stray_part(entry.position),
            (Some(expected), Some(part)) if digest(part) == expected => self.counts.personal_parts += 1,
            (Some(_), Some(_)) => {
                _ = self.personal_fault.get_or_insert(Fault::PersonalChanged(entry.position))
            }
            (Some(_), None) => {
                self.counts.erased_parts += 1;
                self.missing.add(entry);
            }
        }
    }

    /// The log has been verified by now, so the keys that it says it once had can be believed.
    fn require_extends(&self, earlier: &Checkpoint, latest: &Checkpoint) -> Result<(), Fault> {
        if earlier.origin() != latest.origin() {
            return Err(Fault::OtherLog(earlier.origin().to_owned()));
        }
        let (size, found) = (earlier.head().size, self.tree.size());
        let keys = [self.trust.keys.as_slice(), &self.retired_keys].concat();
        if earlier.require_signed(&keys).is_err() {
            Err(Fault::EarlierUnsigned)
        } else if size > found {
            Err(Fault::RolledBack { earlier: size, found })
        } else if self.root_at_earlier != earlier.head().root {
            Err(Fault::Rewritten { size })
        } else {
            Ok(())
        }
    }
}
