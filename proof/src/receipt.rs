//! One file that proves one event, in the format of C2SP `tlog-proof`. The entry is its `extra` data.

use std::fmt;
use std::str::FromStr;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;

use crate::checkpoint::decimal;
use crate::{Checkpoint, Fault, Hash, VerifierKey};

const HEADER: &str = "c2sp.org/tlog-proof@v1";

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Receipt {
    pub entry: String,
    pub index: u64,
    pub proof: Vec<Hash>,
    pub checkpoint: Checkpoint,
}

impl Receipt {
    pub fn require_included(&self) -> Result<(), Fault> {
        self.checkpoint.head().require_includes(self.index, Hash::leaf(self.entry.as_bytes()), &self.proof)
    }

    pub fn verify(&self, keys: &[VerifierKey]) -> Result<(), Fault> {
        self.checkpoint.require_signed(keys).and_then(|()| self.require_included())
    }

    fn parse(text: &str) -> Option<Self> {
        let (proof, checkpoint) = text.split_once("\n\n")?;
        let mut lines = proof.split('\n');
        lines.next().filter(|line| *line == HEADER)?;
        let entry = BASE64_STANDARD.decode(lines.next()?.strip_prefix("extra ")?).ok()?;
        Some(Self {
            entry: String::from_utf8(entry).ok()?,
            index: decimal(lines.next()?.strip_prefix("index ")?)?,
            proof: lines.map(|line| line.parse().ok()).collect::<Option<_>>()?,
            checkpoint: checkpoint.parse().ok()?,
        })
    }
}

impl FromStr for Receipt {
    type Err = Fault;

    fn from_str(text: &str) -> Result<Self, Fault> {
        Self::parse(text).ok_or(Fault::Malformed("a receipt"))
    }
}

impl fmt::Display for Receipt {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{HEADER}\nextra {}\nindex {}", BASE64_STANDARD.encode(&self.entry), self.index)?;
        self.proof.iter().try_for_each(|hash| writeln!(f, "{hash}"))?;
        write!(f, "\n{}", self.checkpoint)
    }
}
