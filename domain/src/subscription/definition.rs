use serde::{Deserialize, Serialize};

use crate::{Name, Refusal, SubscriptionId, TypeFilter};

/// The events by which access is taken away.
pub const REVOCATIONS: [&str; 7] = [
    "agent.revoked",
    "grant.revoked",
    "host.revoked",
    "credential.revoked",
    "member.removed",
    "user.disabled",
    "tenant.stopped",
];

words! {
    #[derive(Default)]
    SubscriptionKind {
        #[default]
        Webhook = "webhook",
        SplunkHec = "splunk_hec",
        /// An exchange and a stream of its own, on the server's broker.
        RabbitMq = "rabbitmq",
        /// Revocations as security event tokens.
        Caep = "caep",
        /// The auto-revocations of one AAP operator's delegations.
        Aap = "aap",
    }
}

words! {
    #[derive(Default)]
    EventFormat {
        #[default]
        CloudEvents = "cloudevents",
        Ocsf = "ocsf",
    }
}

/// What is sent, and how. It never changes.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct SubscriptionDefinition {
    pub id: SubscriptionId,
    pub name: Name,
    pub kind: SubscriptionKind,
    /// Of the receiver's URL. The rest can be a secret, so it is in the vault.
    pub origin: Option<String>,
    /// None for CAEP and AAP, which are formats themselves.
    pub format: Option<EventFormat>,
    pub types: TypeFilter,
    /// Whether events go with their personal parts.
    pub personal: bool,
    /// For a webhook that takes arrays of events: the most in one.
    pub batch_size: Option<u32>,
    /// The `aud` of CAEP tokens, or the domain of an AAP operator.
    pub audience: Option<String>,
}

impl SubscriptionKind {
    /// For a kind that is a format itself: the events that it can express.
    pub fn only_types(self) -> Option<&'static [&'static str]> {
        match self {
            Self::Caep => Some(&REVOCATIONS),
            Self::Aap => Some(&["agent.revoked"]),
            Self::Webhook | Self::SplunkHec | Self::RabbitMq => None,
        }
    }
}

impl SubscriptionDefinition {
    pub const MAX_BATCH_SIZE: u32 = 1000;
    const MAX_AUDIENCE_BYTES: usize = 500;

    /// The types of the events that it sends.
    pub fn event_types(&self) -> Vec<&'static str> {
        let mut names = self.types.names();
        names.retain(|name| self.kind.only_types().is_none_or(|only| only.contains(name)));
        names
    }

    pub(super) fn validate(&self) -> Result<(), Refusal> {
        use SubscriptionKind::{RabbitMq, Webhook};
        let (kind, has_format) = (self.kind, self.kind.only_types().is_none());
        let fields = [
            ("url", self.origin.is_some(), kind != RabbitMq, kind != RabbitMq),
            ("format", self.format.is_some(), has_format, has_format),
            ("audience", self.audience.is_some(), !has_format, !has_format),
            ("personal", self.personal, has_format, false),
            ("batch_size", self.batch_size.is_some(), kind == Webhook, false),
        ];
        for (field, is_given, is_allowed, is_needed) in fields {
            Refusal::unless(is_allowed || !is_given, format_args!("a {kind} subscription takes no {field}"))?;
            Refusal::unless(is_given || !is_needed, format_args!("a {kind} subscription needs its {field}"))?;
        }
        Refusal::unless(
            self.batch_size.is_none_or(|size| (1..=Self::MAX_BATCH_SIZE).contains(&size)),
            format_args!("batch_size is from 1 to {}", Self::MAX_BATCH_SIZE),
        )?;
        Refusal::unless(
            self.audience
                .as_deref()
                .is_none_or(|audience| is_visible_ascii(audience, Self::MAX_AUDIENCE_BYTES)),
            format_args!("audience is 1 to {} ASCII characters, without spaces", Self::MAX_AUDIENCE_BYTES),
        )?;
        self.types.validate()?;
        Refusal::unless(
            !self.event_types().is_empty(),
            format_args!(
                "a {kind} subscription sends only {}",
                kind.only_types().unwrap_or_default().join(", ")
            ),
        )
    }
}

/// Whether it is safe in a header, and neither empty nor too long.
pub fn is_visible_ascii(text: &str, max_bytes: usize) -> bool {
    (1..=max_bytes).contains(&text.len()) && text.bytes().all(|byte| byte.is_ascii_graphic())
}
