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
             Write these down now. They are not shown again.\n\n\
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
                "this is the phrase of {master}, and the identity here does not come from it; --force replaces the key anyway"
            )));
        }
        let kept_in = self.install(before, &key, storage, None)?;
        let text = format!(
            "Restored {master}, with its key in the {kept_in}.\n\
             On a new machine, run procura identity status URL for each server before adding agents or making keys."
        );
        self.output.either(&json!({ "master": master, "kept_in": kept_in }), &text)
    }

    pub(super) fn reset(&self, is_confirmed: bool) -> Result<()> {
        let _lock = self.home.lock()?;
        let Identity { master, custody, .. } = self.home.require()?;
        if !is_confirmed {
            return Err(refusal(format!(
                "this deletes the master key {master}, and its keys go on working; add --yes"
            )));
        }
        self.home.remove()?;
        custody.release();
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
        identity.recovery_digests.extend(recovery_digest.map(|digest| (master, digest)));
        self.home.write(&identity)?;
        replaced.iter().for_each(Custody::release);
        Ok(identity.custody.place())
    }
}

impl Identity {
    /// It is the master here, or the one that every agent here was derived from.
    fn comes_from(&self, key: &SecretKey) -> bool {
        let mut derived = self.agents.values().filter_map(|agent| agent.derived).peekable();
        self.master == key.address()
            || (derived.peek().is_some() && derived.all(|derived| derived.comes_from(key)))
    }
}
