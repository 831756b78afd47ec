//! Makes the key for a connector whose pairing a person has approved.

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use procura_osaurus::{Address, Order, PairingStanding, SecretKey, seal};
use serde_json::json;

use super::actions::{Lifetime, Minting};
use super::{Owner, POLL_EVERY, refusal};
use crate::Result;
use crate::cli::output::{note, spin};

impl Owner {
    /// Answers one pairing, so that a server cannot draw keys from a client that was left running.
    pub(super) async fn pair(
        &self,
        name: &str,
        connector: Option<Address>,
        is_permanent: bool,
        patience: Duration,
    ) -> Result<()> {
        let (identity, master) = self.home.unlock()?;
        let (address, agent) = (identity.derived(name, &master)?.address, identity.agent(name)?);
        let pairing_id = agent.pairing_id.filter(|_| !agent.servers.is_empty());
        let pairing_id =
            pairing_id.ok_or_else(|| refusal(format!("{name} is not both pairable and enrolled")))?;
        note(&format!("Connectors can ask for agentId {pairing_id}"));
        let is_wanted = |asked: &PairingStanding| {
            asked.agent == address && connector.is_none_or(|only| only == asked.connector)
        };
        let (mut announced, start) = (BTreeSet::new(), Instant::now());
        loop {
            for issuer in agent.servers.keys() {
                for asked in
                    self.order(&master, issuer, Order::Status).await?.pairings.into_iter().filter(is_wanted)
                {
                    if let Some(recipient) = &asked.seal_to {
                        let minting = Minting {
                            agent: Some(name.to_owned()),
                            audience: None,
                            expires: if is_permanent { Lifetime::Never } else { Lifetime::Quarter },
                            label: Some(format!("Paired with {}", asked.connector)),
                        };
                        return self.answer(&master, issuer, &asked, recipient, &minting).await;
                    } else if announced.insert(asked.approval_id) {
                        note(&format!(
                            "{} asks to pair. To decide, open {}",
                            asked.connector, asked.approval_url
                        ));
                    }
                }
            }
            if start.elapsed() >= patience {
                return Err(refusal("no pairing was approved in time"));
            }
            spin("Waiting for an approved pairing", tokio::time::sleep(POLL_EVERY)).await;
        }
    }

    async fn answer(
        &self,
        master: &SecretKey,
        issuer: &str,
        asked: &PairingStanding,
        recipient: &str,
        minting: &Minting,
    ) -> Result<()> {
        let (claims, key) = self.mint(master, minting)?;
        let delivery = Order::DeliverKey {
            approval_id: asked.approval_id.clone(),
            sealed: seal(recipient, key.as_bytes())?,
        };
        self.order(master, issuer, delivery).await?;
        let text = format!(
            "Sent {} a key. To revoke it: procura identity key revoke {}",
            asked.connector, claims.nonce
        );
        self.output.either(&json!({ "connector": asked.connector, "claims": claims }), &text)
    }
}
