/// Why something does not verify. Lines are counted from 1.
#[derive(Debug, thiserror::Error)]
pub enum Fault {
    #[error("this is not {0}")]
    Malformed(&'static str),
    #[error("cannot read the bundle: {0}")]
    Io(#[from] std::io::Error),
    #[error("line {line} of {file} cannot be read: {cause}")]
    Unreadable { file: &'static str, line: u64, cause: String },
    #[error("the checkpoint is not signed by the given key: the key is wrong, or has been rotated since")]
    WrongKey,
    #[error("the checkpoint's signature does not match its text: it was edited")]
    BadSignature,
    #[error("entry {line} has position {position}, after {previous}: entries were reordered or added")]
    OutOfOrder { line: u64, position: i64, previous: i64 },
    #[error("the checkpoint covers {signed} entries but there are {found}: some were removed or cut off")]
    TooFew { signed: u64, found: u64 },
    #[error("the checkpoint covers {signed} entries but there are {found}: some were added")]
    TooMany { signed: u64, found: u64 },
    #[error("the first {size} entries do not hash to the checkpoint's root: one was edited or replaced")]
    WrongRoot { size: u64 },
    #[error("the personal part at position {0} does not match its digest: it was changed")]
    PersonalChanged(i64),
    #[error("the personal part at position {0} is missing, and no erasure accounts for it")]
    PersonalMissing(i64),
    #[error("the personal part at position {0} belongs to no entry: it was added or moved")]
    PersonalAdded(i64),
    #[error("the earlier checkpoint is not signed by the given key, nor by one that this log has retired")]
    EarlierUnsigned,
    #[error("the earlier checkpoint is of another log, {0:?}")]
    OtherLog(String),
    #[error("the earlier checkpoint covers {earlier} entries and this log only {found}: history was cut off")]
    RolledBack { earlier: u64, found: u64 },
    #[error("the first {size} entries are not those of the earlier checkpoint: history was rewritten")]
    Rewritten { size: u64 },
    #[error("the proof does not lead to the checkpoint's root: the entry or the proof was edited")]
    WrongProof,
}

impl Fault {
    pub(crate) fn unreadable(file: &'static str, line: u64, cause: impl ToString) -> Self {
        Self::Unreadable { file, line, cause: cause.to_string() }
    }
}
