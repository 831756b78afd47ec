//! Access keys and request tokens.

use procura_osaurus::{
    AccessKey, Address, DeviceKey, KeyRevocation, Order, REQUEST_TOKEN_SECONDS, RequestClaims, SecretKey,
    new_nonce,
};
use serde_json::json;
use url::Url;

use super::actions::Minting;
use super::record::{HIGHEST_THRESHOLD, Identity, KeyRecord};
use super::{Owner, now, refusal};
use crate::Result;
use crate::cli::output::note;

const PREFIX_CHARS: usize = 20;

impl Owner {
    /// Only what the key says is kept, not its signature.
    pub(super) fn mint(&self, master: &SecretKey, minting: &Minting) -> Result<(AccessKey, String)> {
        self.home.update(|identity| {
            let derived = minting.agent.as_deref().map(|name| identity.derived(name, master)).transpose()?;
            let own = derived.map(|derived| master.agent(derived.index)).transpose()?;
            let (signer, iat) = (own.as_ref().unwrap_or(master), now());
            let claims = AccessKey {
                aud: minting.audience.unwrap_or(signer.address()),
                cnt: identity.count()?,
                exp: minting.expires.end(iat),
                iat,
                iss: signer.address(),
                lbl: minting.label.clone().filter(|label| !label.is_empty()),
                nonce: new_nonce(),
            };
            let key = claims.sign(signer)?;
            let prefix = key.chars().take(PREFIX_CHARS).collect();
            let (master, is_foreign) = (identity.master, !identity.owns(claims.aud));
            identity.keys.push(KeyRecord {
                prefix,
                claims: claims.clone(),
                master,
                is_foreign,
                is_revoked: false,
            });
            Ok((claims, key))
        })
    }

    pub(super) fn print_new_key(&self, minting: &Minting) -> Result<()> {
        let (claims, key) = self.mint(&self.home.unlock()?.1, minting)?;
        note(&format!("This key is not shown again. Its nonce, by which it is revoked, is {}", claims.nonce));
        self.output.either(&json!({ "key": key, "claims": claims }), &key)
    }

    pub(super) async fn revoke_key(&self, nonce: String, issuer: Option<Address>) -> Result<()> {
        let (identity, master) = self.home.unlock()?;
        let made_here = identity.keys.iter().find(|key| key.claims.nonce == nonce);
        // Servers would take the order, and file it where this key is never looked up.
        match made_here {
            Some(key) if key.is_foreign => {
                return Err(refusal(format!("only the owner of {} can revoke a key for it", key.claims.aud)));
            }
            Some(key) if key.master != identity.master => {
                return Err(refusal(format!(
                    "this key is under the earlier master {}; restore that, or run procura identity use-recovery-code",
                    key.master
                )));
            }
            _ => {}
        }
        let issuer = issuer
            .or(made_here.map(|key| key.claims.iss))
            .ok_or_else(|| refusal("no key with this nonce was made here; add --issuer"))?;
        self.revoke_everywhere(&identity, &master, KeyRevocation::One { issuer, nonce }).await
    }

    pub(super) async fn revoke_keys(
        &self,
        agent: Option<&str>,
        other: Option<Address>,
        up_to: Option<u64>,
    ) -> Result<()> {
        let (identity, master) = self.home.unlock()?;
        let own =
            agent.map(|name| identity.derived(name, &master)).transpose()?.map(|derived| derived.address);
        let (issuer, counter) = (other.or(own).unwrap_or(identity.master), up_to.unwrap_or(identity.counter));
        if other.is_none() {
            // Later keys must be above the threshold.
            self.home.update(|identity| {
                identity.counter = identity.counter.max(counter);
                let has_room = up_to <= Some(HIGHEST_THRESHOLD);
                has_room
                    .then_some(())
                    .ok_or_else(|| refusal("that would leave no counter for later keys; rotate instead"))
            })?;
        }
        self.revoke_everywhere(&identity, &master, KeyRevocation::UpTo { issuer, counter }).await
    }

    pub(super) fn sign_request(&self, method: &str, url: &Url, agent: Option<&str>) -> Result<()> {
        let host = url.host_str().ok_or_else(|| refusal("the URL has no host"))?;
        let (identity, master) = self.home.unlock()?;
        let index =
            agent.map(|name| identity.derived(name, &master)).transpose()?.map(|derived| derived.index);
        let (own, device) =
            (index.map(|index| master.agent(index)).transpose()?, DeviceKey::read(&identity.device_key)?);
        let (signer, iat) = (own.as_ref().unwrap_or(&master), now());
        let claims = RequestClaims {
            act: format!("{} {}", method.to_ascii_uppercase(), url.path()),
            aud: host.to_owned(),
            cnt: self.home.update(Identity::count)?,
            dev: device.id(),
            exp: iat + REQUEST_TOKEN_SECONDS,
            iat,
            idx: index,
            iss: signer.address(),
            par: index.map(|_| identity.master),
        };
        let token = claims.sign(signer, Some(&device))?;
        self.output.either(&json!({ "token": token, "claims": claims }), &token)
    }

    /// It is listed as revoked only once every server has said so.
    async fn revoke_everywhere(
        &self,
        identity: &Identity,
        master: &SecretKey,
        revocation: KeyRevocation,
    ) -> Result<()> {
        self.tell(master, &identity.servers, &Order::RevokeKeys(revocation.clone())).await?;
        self.home.update(|identity| {
            identity.note(revocation.clone());
            Ok(())
        })?;
        let text = format!("Revoked, at {} server(s).", identity.servers.len());
        self.output.either(&json!({ "revoked": revocation, "servers": identity.servers }), &text)
    }
}
