//! Collects what an import would create, under the rules that every source shares.

use std::collections::HashSet;

use procura_domain::Capability;
use serde::Serialize;
use serde_json::Value;

use super::{ImportError, Options, printable, schema_check};

const MAX_DEFINITION_BYTES: usize = 200 << 10;
const MAX_BATCH_BYTES: usize = 1000 << 10;
const MAX_TOTAL_BYTES: usize = 64 << 20;
const MAX_ITEMS: usize = 5000;
const MAX_DESCRIPTION_CHARS: usize = 4000;

#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct Preview {
    pub capabilities: Vec<Capability>,
    pub skipped: Vec<Skipped>,
    /// What was left out of capabilities that were imported.
    pub notes: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Skipped {
    pub name: String,
    pub reason: String,
}

impl Preview {
    /// The capabilities in runs that each fit one request of 1 MiB, with room for what surrounds them.
    pub fn batches(&self) -> Vec<&[Capability]> {
        let (mut batches, mut rest) = (Vec::new(), self.capabilities.as_slice());
        while !rest.is_empty() {
            let mut bytes = 0;
            let fitting = rest.iter().take_while(|capability| {
                bytes += json_bytes(capability) + 1;
                bytes <= MAX_BATCH_BYTES
            });
            let (batch, later) = rest.split_at(fitting.count().max(1));
            batches.push(batch);
            rest = later;
        }
        batches
    }
}

/// A capability that has no name yet.
pub(super) struct Draft {
    pub capability: Capability,
    pub notes: Vec<String>,
}

pub(super) struct Collector<'a> {
    options: &'a Options,
    preview: Preview,
    /// Of unselected items too, so that a name means the same item under any filter.
    names: HashSet<String>,
    total_bytes: usize,
}

impl<'a> Collector<'a> {
    pub fn new(options: &'a Options) -> Self {
        Self { options, preview: Preview::default(), names: HashSet::new(), total_bytes: 0 }
    }

    /// Drafts the item if the filter selects its name or one of its `labels`.
    pub fn offer(
        &mut self,
        wanted_name: &str,
        identity: &str,
        mut labels: Vec<String>,
        draft: impl FnOnce() -> Result<Draft, String>,
    ) -> Result<(), ImportError> {
        let name = self.options.name(wanted_name, identity, |name| self.names.contains(name));
        self.names.extend(name.iter().map(ToString::to_string));
        labels.extend(name.iter().map(ToString::to_string).chain([wanted_name.to_owned()]));
        if !self.options.selects(&labels) {
            return Ok(());
        }
        let finished = name.and_then(|name| {
            let Draft { capability, notes } = draft()?;
            finish(Draft { capability: Capability { name, ..capability }, notes })
        });
        match finished {
            Ok(Draft { capability, notes }) => {
                self.total_bytes += json_bytes(&capability);
                self.preview
                    .notes
                    .extend(notes.iter().map(|note| printable(&format!("{}: {note}", capability.name))));
                self.preview.capabilities.push(capability);
            }
            Err(reason) => self.skip(wanted_name, &reason),
        }
        if self.preview.capabilities.len() + self.preview.skipped.len() > MAX_ITEMS
            || self.total_bytes > MAX_TOTAL_BYTES
        {
            return Err(ImportError::new(
                "one import takes at most 5000 operations and 64 MiB; choose some with --only",
            ));
        }
        Ok(())
    }

    pub fn skip(&mut self, name: &str, reason: &str) {
        self.preview.skipped.push(Skipped { name: printable(name), reason: printable(reason) });
    }

    pub fn finish(self) -> Result<Preview, ImportError> {
        match (self.preview == Preview::default(), self.names.is_empty()) {
            (true, true) => Err(ImportError::new("there are no operations or tools to import")),
            (true, false) => Err(ImportError::new("nothing matches --only")),
            (false, _) => Ok(self.preview),
        }
    }
}

/// An unusable input schema stops the capability. An output schema only describes, so it can be left out.
fn finish(Draft { mut capability, mut notes }: Draft) -> Result<Draft, String> {
    let readable =
        capability.description.trim().chars().filter(|c| !c.is_control() || matches!(c, '\n' | '\t'));
    capability.description = readable.take(MAX_DESCRIPTION_CHARS).collect();
    let is_too_large = |capability: &Capability| json_bytes(capability) >= MAX_DEFINITION_BYTES;
    let problem = |schema: &Option<Value>| schema_check::check(schema.as_ref()?).err();
    let output_problem =
        if is_too_large(&capability) { Some("is too large".to_owned()) } else { problem(&capability.output) };
    if let Some(problem) = output_problem {
        capability.output = None;
        notes.push(format!("left out the output schema, which {problem}"));
    }
    if is_too_large(&capability) {
        return Err("its definition is over 200 KiB".to_owned());
    }
    if let Some(problem) = problem(&capability.input) {
        return Err(format!("its input schema {problem}"));
    }
    capability.validate().map_err(|refusal| refusal.to_string())?;
    Ok(Draft { capability, notes })
}

pub(super) fn json_bytes(value: &impl Serialize) -> usize {
    serde_json::to_vec(value).map_or(usize::MAX, |json| json.len())
}
