//! Facts that are only recorded. No later decision depends on them, so each is a stream of one event.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::{About, CredentialId, Entity, Erasure, FactId, Refusal, SignUpKind, TaskId};

words! {
    ExportFormat {
        /// Every entry, with a signed checkpoint.
        Bundle = "bundle",
        JsonLines = "jsonl",
        Csv = "csv",
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Fact {
    is_recorded: bool,
    about: About,
}

events! {
    FactEvent {
        "audit.exported" => Exported {
            /// What was exported, such as `audit` or `access-summary`.
            report: String,
            format: ExportFormat,
            /// The parameters that narrowed it: ids, types and times, never free text.
            filter: BTreeMap<String, String>,
        },
        /// Both are verifier keys in signed-note form.
        "audit.key_rotated" => KeyRotated { retired: String, key: String },
        "personal.erased" => Erased { erasure: Erasure },
        "registration.created" => SignedUp {
            of: About,
            registration_type: SignUpKind,
            /// Of the provider that vouched for its user.
            issuer: Option<String>,
            /// The URL of the terms that it accepted.
            terms: Option<String>,
        },
        "registration.expired" => SignUpExpired { of: About },
        "registration.revoked" => SignUpRevoked { of: About, issuer: String },
        "assertion.issued" => AssertionIssued { of: About, id: CredentialId },
        /// The fact's id follows from the pairwise identifier, which is how that is resolved.
        "pseudonym.issued" => PseudonymIssued { of: About, sector: String },
        "claim.confirmed" => ClaimConfirmed { of: About },
        "task.completed" => TaskCompleted { of: About, task_id: Option<TaskId> },
    }
}

aggregate!(Fact, "fact", FactEvent, FactEvent);

impl Entity for Fact {
    type Id = FactId;

    fn exists(&self) -> bool {
        self.is_recorded
    }

    fn about(&self) -> About {
        self.about.clone()
    }
}

impl Fact {
    fn decide(&self, fact: FactEvent) -> Result<Vec<FactEvent>, Refusal> {
        if self.is_recorded {
            Err(Refusal::conflict("this fact is already recorded"))
        } else {
            Ok(vec![fact])
        }
    }

    fn evolve(&mut self, event: FactEvent) {
        self.is_recorded = true;
        self.about = event.about();
    }
}

impl FactEvent {
    pub fn about(&self) -> About {
        match self {
            Self::Exported { .. } | Self::KeyRotated { .. } => About::default(),
            Self::Erased { erasure } => erasure.about(),
            Self::SignedUp { of, .. }
            | Self::SignUpExpired { of }
            | Self::SignUpRevoked { of, .. }
            | Self::AssertionIssued { of, .. }
            | Self::PseudonymIssued { of, .. }
            | Self::ClaimConfirmed { of }
            | Self::TaskCompleted { of, .. } => of.clone(),
        }
    }
}
