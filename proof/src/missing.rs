//! The personal parts that are absent and that no erasure has accounted for yet.

use std::collections::HashMap;

use procura_domain::{Erasure, PartKind, PartSubject};

use crate::entry::Entry;

/// An erasure that covers a subject's latest part covers its earlier ones, so only the latest is kept.
/// Memory therefore grows with the number of subjects, not of entries.
#[derive(Default)]
pub(crate) struct MissingParts {
    latest: HashMap<PartSubject, i64>,
    /// By the id of what was named.
    names: HashMap<String, MissingName>,
}

struct MissingName {
    subject: PartSubject,
    position: i64,
    ended: Option<i64>,
}

impl MissingParts {
    pub fn add(&mut self, entry: &Entry<'_>) {
        let (subject, position) = (entry.subject(), entry.position);
        if subject.kind == PartKind::Name {
            self.names.insert(entry.aggregate_id.to_owned(), MissingName { subject, position, ended: None });
        } else {
            self.latest.insert(subject, position);
        }
    }

    pub fn note_ending(&mut self, entry: &Entry<'_>) {
        if PartKind::ENDINGS.contains(&entry.event_type)
            && let Some(name) = self.names.get_mut(entry.aggregate_id)
        {
            name.ended.get_or_insert(entry.position);
        }
    }

    pub fn account_for(&mut self, erasure: &Erasure) {
        self.names.retain(|_, name| !erasure.covers(&name.subject, name.position, name.ended));
        self.latest.retain(|subject, position| {
            !erasure.covers(subject, *position, (subject.kind == PartKind::Detail).then_some(*position))
        });
    }

    pub fn any_position(&self) -> Option<i64> {
        self.latest.values().copied().chain(self.names.values().map(|name| name.position)).min()
    }
}
