//! A signed access token. Its issue is one event of its agent's meter; it gets a stream only by being revoked.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::entity::only_if;
use crate::{
    About, AgentId, Chain, Credential, CredentialId, CredentialKind, DateTime, Entity, HeldCredential, Issue,
    Refusal, Restrictions, Scopes,
};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct AccessToken {
    /// Its `jti`.
    pub id: CredentialId,
    pub agent_id: AgentId,
    /// How often all of the agent's tokens had been revoked before this one.
    pub epoch: u32,
    /// It covers those of the agent's grants that these allow.
    pub scopes: Scopes,
    pub audience: Vec<String>,
    /// The thumbprint of the DPoP key that it is bound to.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub jkt: Option<String>,
    #[serde(default, skip_serializing_if = "Restrictions::is_empty")]
    pub restrictions: Restrictions,
    pub at: DateTime,
    pub expires_at: DateTime,
}

impl AccessToken {
    /// The token as the decision sees any credential.
    pub fn held(&self, chain: &Chain, is_revoked: bool) -> HeldCredential {
        let acts = self.restrictions.consented.as_ref().and_then(|consented| consented.acts.as_ref());
        let issue = Issue {
            id: self.id.clone(),
            kind: CredentialKind::AccessToken,
            holder: Some((&self.agent_id).into()),
            capabilities: Some(match acts {
                Some(acts) => acts.iter().map(|act| act.capability.clone()).collect(),
                None => chain.tenant.capabilities_in(&self.scopes),
            }),
            at: self.at,
            expires_at: Some(self.expires_at),
            ..Issue::default()
        };
        let has_ended = is_revoked || self.epoch != chain.agent.token_epoch;
        let credential = Credential { issue, has_ended, restrictions: self.restrictions.clone() };
        HeldCredential { credential: Arc::new(credential), sponsor: None }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct TokenRevocation {
    about: Option<About>,
}

events! {
    TokenRevocationEvent {
        "token.revoked" => Revoked { id: CredentialId, of: About },
    }
}

aggregate!(TokenRevocation, "token", TokenRevocationEvent, TokenRevocationEvent);

impl Entity for TokenRevocation {
    type Id = CredentialId;

    fn exists(&self) -> bool {
        self.about.is_some()
    }

    fn about(&self) -> About {
        self.about.clone().unwrap_or_default()
    }
}

impl TokenRevocation {
    fn decide(&self, revocation: TokenRevocationEvent) -> Result<Vec<TokenRevocationEvent>, Refusal> {
        Ok(only_if(!self.exists(), revocation))
    }

    fn evolve(&mut self, TokenRevocationEvent::Revoked { of, .. }: TokenRevocationEvent) {
        self.about = Some(of);
    }
}
