//! A bearer secret. Its id is a hash of the secret, and nothing else of it is stored.

use std::collections::BTreeSet;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::entity::only_if;
use crate::{
    About, AuthMethod, CapabilityName, Cause, CredentialId, DateTime, Entity, Permission, PrincipalId,
    Refusal, Restrictions, Sponsor, SponsorState, Thing, UniqueKey, UserId,
};

words! {
    #[derive(Default)]
    CredentialKind {
        #[default]
        Session = "session",
        ServiceToken = "service_token",
        AgentKey = "agent_key",
        /// Signed rather than stored.
        AccessToken = "access_token",
        RecoveryKey = "recovery_key",
        /// Lets a user choose a password, once.
        SetupLink = "setup_link",
        /// Creates an instance admin, once.
        BootstrapLink = "bootstrap_link",
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct Issue {
    pub id: CredentialId,
    pub kind: CredentialKind,
    pub holder: Option<PrincipalId>,
    /// The user who holds or made it. It ends with them.
    pub sponsor: Option<Sponsor>,
    /// If set, it carries no permission outside these.
    pub permissions: Option<BTreeSet<Permission>>,
    /// If set, an agent can use no capability outside these with it.
    pub capabilities: Option<BTreeSet<CapabilityName>>,
    /// How the holder of a session signed in.
    pub method: Option<AuthMethod>,
    pub at: DateTime,
    pub expires_at: Option<DateTime>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Credential {
    pub issue: Issue,
    pub has_ended: bool,
    #[serde(default)]
    pub restrictions: Restrictions,
}

pub enum CredentialCommand {
    Issue(Box<Issue>),
    Restrict(Box<Restrictions>),
    Revoke(Cause),
    Expire { now: DateTime },
}

events! {
    CredentialEvent {
        "credential.issued" => Issued { issue: Box<Issue> },
        "credential.restricted" => Restricted { restrictions: Box<Restrictions> },
        "credential.revoked" => Revoked { cause: Cause },
        "credential.expired" => Expired,
    }
}

aggregate!(Credential, "credential", CredentialCommand, CredentialEvent);

impl Entity for Credential {
    type Id = CredentialId;

    fn exists(&self) -> bool {
        !self.issue.id.is_unset()
    }

    fn about(&self) -> About {
        About {
            agent_id: self.issue.holder.as_ref().and_then(PrincipalId::agent),
            host_id: None,
            user_id: self.issue.sponsor.as_ref().map(|sponsor| sponsor.user_id.clone()),
        }
    }

    fn keys(&self) -> Vec<UniqueKey> {
        let Issue { id, kind, holder, sponsor, .. } = &self.issue;
        let holder = holder.as_ref().map_or("", PrincipalId::as_str);
        let key = match kind {
            CredentialKind::Session
            | CredentialKind::ServiceToken
            | CredentialKind::AgentKey
            | CredentialKind::AccessToken => UniqueKey::new(kind.as_str(), format!("{holder}/{id}")),
            // One key for all of a holder's, so that two can never be live at once.
            CredentialKind::RecoveryKey | CredentialKind::SetupLink | CredentialKind::BootstrapLink => {
                UniqueKey::new(kind.as_str(), format!("{holder}/"))
            }
        };
        let sponsored =
            sponsor.iter().map(|sponsor| UniqueKey::new("sponsored", format!("{}/{id}", sponsor.user_id)));
        if self.exists() && !self.has_ended { sponsored.chain([key]).collect() } else { Vec::new() }
    }
}

impl Credential {
    /// The prefix of the keys held by one holder's live credentials of one kind.
    pub fn held_by(kind: CredentialKind, holder: Option<&PrincipalId>) -> UniqueKey {
        UniqueKey::new(kind.as_str(), format!("{}/", holder.map_or("", PrincipalId::as_str)))
    }

    /// The prefix of the keys held by the live credentials that end with a user.
    pub fn sponsored_by(user: &UserId) -> UniqueKey {
        UniqueKey::new("sponsored", format!("{user}/"))
    }

    pub fn covers(&self, capability: &CapabilityName) -> bool {
        self.issue.capabilities.as_ref().is_none_or(|names| names.contains(capability))
    }

    pub fn has_expired(&self, now: DateTime) -> bool {
        self.issue.expires_at.is_some_and(|end| end <= now)
    }

    fn decide(&self, command: CredentialCommand) -> Result<Vec<CredentialEvent>, Refusal> {
        use {CredentialCommand as Do, CredentialEvent as Event};
        Ok(match command {
            Do::Issue(_) if self.exists() => return Err(Refusal::conflict("this credential already exists")),
            Do::Issue(issue) => {
                Refusal::unless(
                    issue.expires_at.is_none_or(|end| issue.at < end),
                    "expires_at is in the past",
                )?;
                vec![Event::Issued { issue }]
            }
            _ if !self.exists() => return Err(Refusal::NotFound(Thing::Key)),
            Do::Restrict(_) if !self.restrictions.is_empty() => {
                return Err(Refusal::conflict("this credential's restrictions cannot change"));
            }
            Do::Restrict(restrictions) => {
                restrictions.validate()?;
                only_if(!restrictions.is_empty(), Event::Restricted { restrictions })
            }
            Do::Revoke(cause) => only_if(!self.has_ended, Event::Revoked { cause }),
            Do::Expire { now } => only_if(!self.has_ended && self.has_expired(now), Event::Expired),
        })
    }

    fn evolve(&mut self, event: CredentialEvent) {
        match event {
            CredentialEvent::Issued { issue } => self.issue = *issue,
            CredentialEvent::Restricted { restrictions } => self.restrictions = *restrictions,
            CredentialEvent::Revoked { .. } | CredentialEvent::Expired => self.has_ended = true,
        }
    }
}

/// A credential with the user whom it depends on.
#[derive(Clone, Debug)]
pub struct HeldCredential {
    pub credential: Arc<Credential>,
    pub sponsor: Option<SponsorState>,
}

impl HeldCredential {
    pub fn withdrawal(&self) -> Option<Cause> {
        self.credential.issue.sponsor.as_ref()?.withdrawal(self.sponsor.as_ref())
    }

    pub fn is_live(&self, now: DateTime) -> bool {
        let credential = &self.credential;
        credential.exists()
            && !credential.has_ended
            && !credential.has_expired(now)
            && self.withdrawal().is_none()
    }
}
