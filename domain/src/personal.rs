//! The separable part of an event: whatever can identify a person or holds free text.

use std::net::IpAddr;
use std::str::FromStr;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::{Arguments, Notes, Refusal, UniqueKey, digest};

/// No aggregate's state and no authorization rule depends on this, so it can be erased.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct Personal {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub name: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub email: Option<Email>,
    /// The address that an agent gives itself.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub address: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub binding_message: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub user_agent: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<String>)]
    pub ip: Option<IpAddr>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Object>)]
    pub arguments: Option<Arc<Arguments>>,
    #[serde(default, skip_serializing_if = "Notes::is_empty")]
    pub notes: Notes,
    /// What kind of act an agent says that a call is.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub intent_type: Option<crate::Name>,
    /// Whose data a call touches.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub data_subjects: Vec<String>,
}

impl Personal {
    pub const MAX_NAME_CHARS: usize = 200;
    pub const MAX_MESSAGE_CHARS: usize = 256;
    pub const MAX_TEXT_CHARS: usize = 2000;

    pub fn named(name: Option<&str>) -> Self {
        Self { name: name.map(str::to_owned), ..Self::default() }
    }

    pub fn because(reason: Option<&str>) -> Self {
        Self { reason: reason.map(str::to_owned), ..Self::default() }
    }

    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }

    pub fn validate(&self) -> Result<(), Refusal> {
        self.notes.validate()?;
        let fields = [
            ("name", &self.name, Self::MAX_NAME_CHARS),
            ("address", &self.address, Self::MAX_NAME_CHARS),
            ("reason", &self.reason, Self::MAX_TEXT_CHARS),
            ("binding_message", &self.binding_message, Self::MAX_MESSAGE_CHARS),
            ("user_agent", &self.user_agent, Self::MAX_TEXT_CHARS),
        ];
        for (field, text, limit) in fields {
            let length = text.as_deref().map_or(0, |text| text.chars().count());
            Refusal::unless(length <= limit, format_args!("{field} is longer than {limit} characters"))?;
        }
        Refusal::unless(self.name.as_deref().is_none_or(|name| !name.trim().is_empty()), "name is empty")
    }
}

/// An address in lower case, so that one mailbox has one account.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(try_from = "String")]
pub struct Email(String);

impl Email {
    pub fn as_str(&self) -> &str {
        &self.0
    }

    pub fn key(&self) -> UniqueKey {
        UniqueKey::new("email", digest(&self.0))
    }
}

impl FromStr for Email {
    type Err = Refusal;

    fn from_str(text: &str) -> Result<Self, Refusal> {
        let address = text.trim().to_lowercase();
        let is_plain = |part: &str| {
            !part.is_empty()
                && !part.chars().any(|c| c.is_whitespace() || c.is_control() || "@<>,;\"\\()".contains(c))
        };
        let is_valid = address.len() <= 254
            && address.split_once('@').is_some_and(|(user, host)| is_plain(user) && is_plain(host));
        Refusal::unless(is_valid, "expected an e-mail address such as name@example.com")?;
        Ok(Self(address))
    }
}

impl TryFrom<String> for Email {
    type Error = Refusal;

    fn try_from(text: String) -> Result<Self, Refusal> {
        text.parse()
    }
}
