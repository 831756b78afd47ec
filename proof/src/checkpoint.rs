//! A signed tree head, in the format of C2SP `tlog-checkpoint`.

use std::fmt;
use std::str::FromStr;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;

use crate::key::is_name;
use crate::{Fault, SigningKey, TreeHead, VerifierKey};

const SIGNATURE_MARK: &str = "\u{2014} ";
const MAX_SIGNATURES: usize = 100;

/// Parsing checks only its form; [`Checkpoint::require_signed`] checks who vouches for it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Checkpoint {
    origin: String,
    head: TreeHead,
    text: String,
    /// Each signer's name, and its key's id followed by the signature.
    signatures: Vec<(String, Vec<u8>)>,
}

impl Checkpoint {
    pub fn sign(head: TreeHead, key: &SigningKey) -> Self {
        let verifier = key.verifier();
        let origin = verifier.name().to_owned();
        let text = format!("{origin}\n{}\n{}\n", head.size, head.root);
        let signatures = vec![(origin.clone(), [&verifier.id()[..], &key.sign(&text)].concat())];
        Self { origin, head, text, signatures }
    }

    pub fn origin(&self) -> &str {
        &self.origin
    }

    pub fn head(&self) -> TreeHead {
        self.head
    }

    /// Signatures by other keys, such as a witness's, are passed over.
    pub fn require_signed(&self, keys: &[VerifierKey]) -> Result<(), Fault> {
        let mut outcome = Err(Fault::WrongKey);
        for (name, bytes) in &self.signatures {
            for key in keys.iter().filter(|key| key.name() == name) {
                match bytes.strip_prefix(&key.id()) {
                    Some(signature) if key.verifies(&self.text, signature) => outcome = Ok(()),
                    Some(_) => return Err(Fault::BadSignature),
                    None => {}
                }
            }
        }
        outcome
    }

    fn parse(note: &str) -> Option<Self> {
        let (body, signatures) = note.strip_suffix('\n')?.rsplit_once("\n\n")?;
        let mut lines = body.split('\n');
        let origin = lines.next().filter(|origin| !origin.is_empty())?.to_owned();
        let head = TreeHead { size: decimal(lines.next()?)?, root: lines.next()?.parse().ok()? };
        let signature = |line: &str| {
            let (name, bytes) = line.strip_prefix(SIGNATURE_MARK)?.split_once(' ')?;
            is_name(name).then_some((name.to_owned(), BASE64_STANDARD.decode(bytes).ok()?))
        };
        let signatures: Vec<_> = signatures.split('\n').map(signature).collect::<Option<_>>()?;
        let is_sound =
            signatures.len() <= MAX_SIGNATURES && !body.contains(|c: char| c.is_control() && c != '\n');
        is_sound.then(|| Self { origin, head, text: format!("{body}\n"), signatures })
    }
}

/// With no sign and no leading zero.
pub(crate) fn decimal(text: &str) -> Option<u64> {
    text.parse().ok().filter(|number: &u64| number.to_string() == text)
}

impl FromStr for Checkpoint {
    type Err = Fault;

    fn from_str(note: &str) -> Result<Self, Fault> {
        // A shell's `$(…)` drops the last newline.
        let note = format!("{}\n", note.trim_end_matches('\n'));
        Self::parse(&note).ok_or(Fault::Malformed("a signed checkpoint"))
    }
}

impl fmt::Display for Checkpoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{}", self.text)?;
        (self.signatures.iter()).try_for_each(|(name, bytes)| {
            writeln!(f, "{SIGNATURE_MARK}{name} {}", BASE64_STANDARD.encode(bytes))
        })
    }
}
