//! Making, restoring and giving up the master key.

use procura_osaurus::{Address, RECOVERY_PATH, RecoveryClaim, SecretKey, new_recovery_code, recovery_digest};
use serde::Serialize;
use serde_json::{Value, json};
use zeroize::Zeroizing;

use super::actions::Storage;
use super::custody::Custody;
use super::record::Identity;
use super::{Owner, phrase, refusal, typed};
use crate::Result;
use crate::cli::output::note;

#[derive(Serialize)]
struct Created<'a> {
    master: Address,
    kept_in: &'static str,
    phrase: &'a str,
    recovery_code: &'a str,
}

impl Owner {
    pub(super) fn create(&self, replace: bool, storage: Option<Storage>) -> Result<()> {
        let _lock = self.home.lock()?;
        let before = self.home.read()?;
        if let Some(before) = before.as_ref().filter(|_| !replace) {
            return Err(refusal(format!(
                "the master key {} is already here; --replace overwrites it, and strands its agents and keys",
                before.master
            )));
        }
        let (key, code) = (SecretKey::generate()?, Zeroizing::new(new_recovery_code()));
        let (master, phrase) = (key.address(), phrase::of(&key)?);
        let kept_in = self.install(before, &key, storage, Some(recovery_digest(master, &code)?))?;
        let text = Zeroizing::new(format!(
            "Master address: {master}, with its key in the {kept_in}.\n\n\
             Write these down now. They are not shown again. Then check them: procura identity confirm-backup\n\n\
             Recovery phrase, which is the key itself:\n{}\n\n\
             Recovery code, which revokes this master at a server if the key is lost or stolen:\n{}",
            *phrase, *code
        ));
        self.output.either(&Created { master, kept_in, phrase: &phrase, recovery_code: &code }, &text)
    }

    pub(super) fn restore(&self, force: bool, storage: Option<Storage>) -> Result<()> {
        let key = phrase::read(&typed::secret("Recovery phrase: ")?)?;
        let (_lock, master) = (self.home.lock()?, key.address());
        let before = self.home.read()?;
        if !force && before.as_ref().is_some_and(|before| !before.comes_from(&key)) {
            return Err(refusal(format!(
                "this is the phrase of {master}, and agents or keys here come from another; --force replaces the key anyway"
            )));
        }
        let kept_in = self.install(before, &key, storage, None)?;
        let text = format!(
            "Restored {master}, with its key in the {kept_in}.\n\
             On a new machine, run procura identity status URL for each server before adding agents or making keys."
        );
        self.output.either(&json!({ "master": master, "kept_in": kept_in }), &text)
    }

    pub(super) fn confirm_backup(&self) -> Result<()> {
        let master = phrase::read(&typed::secret("Recovery phrase: ")?)?.address();
        self.home.update(|identity| {
            identity.is_backed_up = true;
            let wrong = || refusal(format!("this is the phrase of {master}, not of the master here"));
            (identity.master == master).then_some(()).ok_or_else(wrong)
        })?;
        self.output.either(&json!({ "master": master, "is_backed_up": true }), "The phrase is right.")
    }

    pub(super) fn reset(&self, is_confirmed: bool) -> Result<()> {
        let _lock = self.home.lock()?;
        let identity = self.home.require()?;
        let master = identity.master;
        if !is_confirmed {
            return Err(refusal(format!(
                "this deletes the master key {master}, and its keys go on working; add --yes"
            )));
        }
        self.home.remove(&identity)?;
        identity.custody.release();
        let text =
            format!("Deleted {master}. To end its keys at a server, run procura identity use-recovery-code.");
        self.output.either(&json!({ "master": master, "deleted": true }), &text)
    }

    pub(super) async fn use_recovery_code(&self, url: &str, master: Address) -> Result<()> {
        let code = typed::secret("Recovery code: ")?.trim().to_owned();
        let host: Value = self.post(url, RECOVERY_PATH, &RecoveryClaim { master, code }).await?;
        self.output.either(&host, &format!("{master} is revoked there, with all its agents and keys."))
    }

    /// The key before is let go only once the record names the new one.
    fn install(
        &self,
        before: Option<Identity>,
        key: &SecretKey,
        storage: Option<Storage>,
        recovery_digest: Option<String>,
    ) -> Result<&'static str> {
        let (master, custody) = (key.address(), Custody::take(key, storage)?);
        let replaced = before.as_ref().map(|before| before.custody.clone());
        let mut identity = match before {
            Some(before) => Identity { master, custody, ..before },
            None => Identity::new(master, custody)?,
        };
        let remains = self.home.remains(master)?;
        identity.next_index = identity.next_index.max(remains.next_index);
        identity.counter = identity.counter.max(remains.counter);
        remains.revocations.into_iter().for_each(|revocation| identity.note(revocation));
        // Only a new key comes with a code. Any other came from its phrase.
        identity.is_backed_up = recovery_digest.is_none();
        identity.recovery_digests.extend(recovery_digest.map(|digest| (master, digest)));
        self.home.write(&identity)?;
        replaced.iter().for_each(Custody::release);
        Ok(identity.custody.place())
    }
}

impl Identity {
    pub(super) fn warn_unless_backed_up(&self) {
        if !self.is_backed_up {
            note("warning: the master key's backup is not confirmed; run procura identity confirm-backup");
        }
    }

    /// It is the master here, or else every agent comes from it and no key depends on the master here.
    fn comes_from(&self, key: &SecretKey) -> bool {
        let mut derived = self.agents.values().filter_map(|agent| agent.derived).peekable();
        let is_in_use = self.keys.iter().any(|made| made.master == self.master && !made.is_revoked);
        self.master == key.address()
            || (!is_in_use && derived.peek().is_some() && derived.all(|derived| derived.comes_from(key)))
    }
}
