//! Typed names and identifiers. Parsing checks them, so they are safe in paths, keys and routing keys.
//! A request copies them dozens of times, so a copy shares its text.

use std::fmt;
use std::str::FromStr;

use ecow::{EcoString, eco_format};
use serde::{Deserialize, Serialize};

use crate::Refusal;

const MAX_LENGTH: usize = 64;

macro_rules! checked_string {
    ($(#[$doc:meta])* $name:ident, $expected:expr, $is_valid:expr) => {
        $(#[$doc])*
        #[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, utoipa::ToSchema)]
        #[serde(try_from = "EcoString")]
        #[schema(value_type = String)]
        pub struct $name(EcoString);

        impl $name {
            pub fn as_str(&self) -> &str {
                &self.0
            }

            /// True only in the state of an aggregate that has no events.
            pub fn is_unset(&self) -> bool {
                self.0.is_empty()
            }
        }

        impl TryFrom<String> for $name {
            type Error = Refusal;

            fn try_from(text: String) -> Result<Self, Refusal> {
                text.parse()
            }
        }

        impl TryFrom<EcoString> for $name {
            type Error = Refusal;

            fn try_from(text: EcoString) -> Result<Self, Refusal> {
                let is_valid: fn(&str) -> bool = $is_valid;
                if (1..=MAX_LENGTH).contains(&text.len()) && is_valid(&text) {
                    Ok(Self(text))
                } else {
                    Err(Refusal::invalid(format!("expected {}, at most {MAX_LENGTH} characters long", $expected)))
                }
            }
        }

        impl FromStr for $name {
            type Err = Refusal;

            fn from_str(text: &str) -> Result<Self, Refusal> {
                EcoString::from(text).try_into()
            }
        }

        impl AsRef<str> for $name {
            fn as_ref(&self) -> &str {
                &self.0
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str(&self.0)
            }
        }
    };
}

macro_rules! prefixed_ids {
    ($($name:ident = $prefix:literal,)+) => {$(
        checked_string!($name, concat!("an id that starts with ", $prefix), |text| has_prefix(text, $prefix));

        impl From<[u8; 16]> for $name {
            fn from(bytes: [u8; 16]) -> Self {
                Self(in_hex($prefix, &bytes))
            }
        }
    )+};
}

fn in_hex(prefix: &str, bytes: &[u8]) -> EcoString {
    let mut text = EcoString::with_capacity(prefix.len() + 2 * bytes.len());
    text.push_str(prefix);
    bytes.iter().for_each(|byte| text.push_str(&eco_format!("{byte:02x}")));
    text
}

fn has_prefix(text: &str, prefix: &str) -> bool {
    text.strip_prefix(prefix)
        .is_some_and(|rest| !rest.is_empty() && rest.bytes().all(|b| b.is_ascii_alphanumeric()))
}

fn is_hex(text: &str, length: usize) -> bool {
    text.len() == length && text.bytes().all(|b| matches!(b, b'0'..=b'9' | b'a'..=b'f'))
}

fn is_slug(text: &str) -> bool {
    !text.starts_with('-') && text.bytes().all(|b| b.is_ascii_lowercase() || b.is_ascii_digit() || b == b'-')
}

fn is_name(text: &str) -> bool {
    !text.starts_with('.') && text.bytes().all(|b| b.is_ascii_alphanumeric() || b"_-.:".contains(&b))
}

prefixed_ids! {
    AgentId = "agt_",
    ApprovalId = "apr_",
    CallId = "cal_",
    CommentId = "cmt_",
    CredentialId = "crd_",
    ExpenseId = "exp_",
    GoalId = "gol_",
    InviteId = "inv_",
    ProjectId = "prj_",
    FactId = "fct_",
    GrantId = "grt_",
    HostId = "hst_",
    IdentityId = "idn_",
    PasskeyId = "psk_",
    ServiceId = "svc_",
    SubscriptionId = "sub_",
    UserId = "usr_",
}

checked_string!(
    /// A tenant's slug, which never changes.
    TenantId,
    "a slug of lower-case letters, digits and dashes",
    |text| is_slug(text) || text == TenantId::INSTANCE
);
checked_string!(CapabilityName, "a name of letters, digits and _ - . :", is_name);
checked_string!(
    /// The name of a scope, an agent role or an upstream credential.
    Name,
    "a name of letters, digits and _ - . :",
    is_name
);
checked_string!(
    /// A caller's own name for the piece of work that a request belongs to.
    TaskId,
    "a task id of letters, digits and _ - . :",
    is_name
);
checked_string!(
    /// Whoever can hold a role: a user, a service or an agent.
    PrincipalId,
    "the id of a user, a service or an agent",
    |text| ["usr_", "svc_", "agt_"].iter().any(|prefix| has_prefix(text, prefix))
);

/// The id of a task that is kept here, under which its calls and costs can be filed like any other's.
impl From<[u8; 16]> for TaskId {
    fn from(bytes: [u8; 16]) -> Self {
        Self(in_hex("tsk_", &bytes))
    }
}

checked_string!(
    /// The address of a secp256k1 key, in lower case.
    KeyAddress,
    "0x and 40 lower-case hex digits",
    |text| text.strip_prefix("0x").is_some_and(|digits| is_hex(digits, 40))
);
checked_string!(SigningDeviceId, "a device id of 8 lower-case hex digits", |text| is_hex(text, 8));

impl From<[u8; 20]> for KeyAddress {
    fn from(bytes: [u8; 20]) -> Self {
        Self(in_hex("0x", &bytes))
    }
}

impl From<&Name> for CapabilityName {
    fn from(name: &Name) -> Self {
        Self(name.0.clone())
    }
}

impl From<&CapabilityName> for Name {
    fn from(name: &CapabilityName) -> Self {
        Self(name.0.clone())
    }
}

impl TenantId {
    const INSTANCE: &str = "_instance";

    /// The tenant whose issuer is the base URL.
    pub fn main() -> Self {
        Self("default".into())
    }

    /// Where events that belong to no tenant are kept: accounts and their sign-ins.
    pub fn instance() -> Self {
        Self(Self::INSTANCE.into())
    }

    pub fn is_instance(&self) -> bool {
        self.0 == Self::INSTANCE
    }
}

impl UserId {
    /// The implicit admin of local mode.
    pub fn local() -> Self {
        Self("usr_local".into())
    }
}

impl PrincipalId {
    pub fn user(&self) -> Option<UserId> {
        self.0.parse().ok()
    }

    pub fn agent(&self) -> Option<AgentId> {
        self.0.parse().ok()
    }
}

macro_rules! principals {
    ($($id:ty),+) => {$(
        impl From<&$id> for PrincipalId {
            fn from(id: &$id) -> Self {
                Self(id.0.clone())
            }
        }
    )+};
}

principals!(UserId, ServiceId, AgentId);
