//! A person's account. Their name and address are in the personal part, and their secrets in the vault.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::entity::only_if;
use crate::{About, DateTime, Entity, IdentityId, PasskeyId, Personal, Refusal, Thing, UniqueKey, UserId};

const MAX_PASSKEYS: usize = 20;
const MAX_IDENTITIES: usize = 20;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct User {
    pub id: UserId,
    pub is_disabled: bool,
    pub disablements: u32,
    #[serde(default)]
    pub is_erased: bool,
    pub is_instance_admin: bool,
    pub has_password: bool,
    /// They typed their own address, so nothing that is given to an address is theirs yet.
    #[serde(default)]
    pub has_unproved_address: bool,
    /// When each was added.
    pub passkeys: BTreeMap<PasskeyId, DateTime>,
    /// At most one from each issuer.
    #[serde(default)]
    pub identities: BTreeMap<IdentityId, LinkedIdentity>,
    #[serde(default)]
    pub sign_outs: u32,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct LinkedIdentity {
    pub issuer: String,
    pub at: DateTime,
}

pub enum UserCommand {
    Create(UserId),
    SetInstanceAdmin(bool),
    SetAddressProved(bool),
    SetPassword,
    SignOut,
    AddPasskey { id: PasskeyId, at: DateTime },
    RemovePasskey(PasskeyId),
    LinkIdentity { id: IdentityId, issuer: String, at: DateTime },
    UnlinkIdentity(IdentityId),
    Disable,
    Enable,
    Erase,
}

events! {
    UserEvent {
        "user.created" => Created { id: UserId },
        "user.promoted" => Promoted,
        "user.demoted" => Demoted,
        "user.password_set" => PasswordSet,
        "user.address_claimed" => AddressClaimed,
        "user.address_proved" => AddressProved,
        "user.signed_out" => SignedOut,
        "user.disabled" => Disabled,
        "user.enabled" => Enabled,
        "user.erased" => Erased,
        "passkey.added" => PasskeyAdded {
            id: PasskeyId,
            at: DateTime,
        },
        "passkey.removed" => PasskeyRemoved { id: PasskeyId },
        "identity.linked" => IdentityLinked {
            /// A keyed hash of the issuer and the subject.
            id: IdentityId,
            issuer: String,
            at: DateTime,
        },
        "identity.unlinked" => IdentityUnlinked { id: IdentityId },
    }
}

aggregate!(User, "user", UserCommand, UserEvent);

impl Entity for User {
    type Id = UserId;

    fn exists(&self) -> bool {
        !self.id.is_unset()
    }

    fn about(&self) -> About {
        About { user_id: Some(self.id.clone()), ..About::default() }
    }

    fn keys(&self) -> Vec<UniqueKey> {
        let can_administer = self.is_instance_admin && self.is_active() && self.id != UserId::local();
        let admin = only_if(can_administer, UniqueKey::new("admin", &self.id));
        self.identities.keys().map(Self::identity_key).chain(admin).collect()
    }

    fn personal_keys(personal: &Personal) -> Vec<UniqueKey> {
        personal.email.iter().map(|email| email.key()).collect()
    }
}

impl User {
    /// The prefix of the keys held by instance admins who can sign in.
    pub fn admins() -> UniqueKey {
        UniqueKey::new("admin", "")
    }

    pub fn identity_key(id: &IdentityId) -> UniqueKey {
        UniqueKey::new("identity", id)
    }

    pub fn identity_at(&self, issuer: &str) -> Option<&IdentityId> {
        self.identities.iter().find(|(_, identity)| identity.issuer == issuer).map(|(id, _)| id)
    }

    pub fn is_active(&self) -> bool {
        self.exists() && !self.is_disabled
    }

    fn decide(&self, command: UserCommand) -> Result<Vec<UserEvent>, Refusal> {
        use {UserCommand as Do, UserEvent as Event};
        Ok(match command {
            Do::Create(id) => only_if(!self.exists(), Event::Created { id }),
            _ if !self.exists() => return Err(Refusal::NotFound(Thing::User)),
            Do::Disable => only_if(!self.is_disabled, Event::Disabled),
            Do::Erase => {
                [only_if(!self.is_disabled, Event::Disabled), only_if(!self.is_erased, Event::Erased)]
                    .concat()
            }
            Do::Enable if self.is_erased => return Err(Refusal::conflict("this user has been erased")),
            Do::Enable => only_if(self.is_disabled, Event::Enabled),
            Do::SetInstanceAdmin(true) => only_if(!self.is_instance_admin, Event::Promoted),
            Do::SetInstanceAdmin(false) => only_if(self.is_instance_admin, Event::Demoted),
            _ if self.is_disabled => return Err(Refusal::conflict("this user is disabled")),
            Do::SetPassword => vec![Event::PasswordSet],
            Do::SetAddressProved(true) => only_if(self.has_unproved_address, Event::AddressProved),
            Do::SetAddressProved(false) => only_if(!self.has_unproved_address, Event::AddressClaimed),
            Do::SignOut => vec![Event::SignedOut],
            Do::AddPasskey { id, at } => {
                Refusal::unless(!self.passkeys.contains_key(&id), "this passkey has already been added")?;
                Refusal::unless(self.passkeys.len() < MAX_PASSKEYS, "an account has at most 20 passkeys")?;
                vec![Event::PasskeyAdded { id, at }]
            }
            Do::RemovePasskey(id) if self.passkeys.contains_key(&id) => vec![Event::PasskeyRemoved { id }],
            Do::RemovePasskey(_) => return Err(Refusal::NotFound(Thing::Passkey)),
            Do::LinkIdentity { id, .. } if self.identities.contains_key(&id) => Vec::new(),
            Do::LinkIdentity { issuer, .. } if self.identity_at(&issuer).is_some() => {
                return Err(Refusal::conflict(
                    "this account has another identity from this provider; unlink that first",
                ));
            }
            Do::LinkIdentity { id, issuer, at } => {
                Refusal::unless(
                    self.identities.len() < MAX_IDENTITIES,
                    "an account has at most 20 identities",
                )?;
                vec![Event::IdentityLinked { id, issuer, at }]
            }
            Do::UnlinkIdentity(id) if self.identities.contains_key(&id) => {
                vec![Event::IdentityUnlinked { id }]
            }
            Do::UnlinkIdentity(_) => return Err(Refusal::NotFound(Thing::Identity)),
        })
    }

    fn evolve(&mut self, event: UserEvent) {
        match event {
            UserEvent::Created { id } => self.id = id,
            UserEvent::Promoted => self.is_instance_admin = true,
            UserEvent::Demoted => self.is_instance_admin = false,
            UserEvent::PasswordSet => self.has_password = true,
            UserEvent::AddressClaimed => self.has_unproved_address = true,
            UserEvent::AddressProved => self.has_unproved_address = false,
            UserEvent::Disabled => (self.is_disabled, self.disablements) = (true, self.disablements + 1),
            UserEvent::SignedOut => self.sign_outs += 1,
            UserEvent::Enabled => self.is_disabled = false,
            UserEvent::Erased => {
                (self.is_erased, self.has_password) = (true, false);
                self.passkeys.clear();
                self.identities.clear();
            }
            UserEvent::PasskeyAdded { id, at } => {
                self.passkeys.insert(id, at);
            }
            UserEvent::PasskeyRemoved { id } => {
                self.passkeys.remove(&id);
            }
            UserEvent::IdentityLinked { id, issuer, at } => {
                self.identities.insert(id, LinkedIdentity { issuer, at });
            }
            UserEvent::IdentityUnlinked { id } => {
                self.identities.remove(&id);
            }
        }
    }
}
