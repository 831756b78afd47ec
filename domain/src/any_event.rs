//! An event of any aggregate, for those who read the whole log.

use cqrs_es::Aggregate;

use crate::{
    AapSession, AddressBook, Agent, AgentEvent, Approval, CapabilityName, Credential, Fact, HeldCall, Host,
    KeyRing, Membership, Meter, MeterEvent, NamedEvent, Subscription, Tenant, TenantEvent, Ticket,
    TokenRevocation, User,
};
use crate::{Budget, Company, Expense, Goal, Invite, Project, Seat, Sidebar, Task};

/// Calls `$then!` with the name of every aggregate. A new aggregate is added here and nowhere else.
#[macro_export]
macro_rules! with_aggregates {
    ($then:ident) => {
        $then!(
            Tenant,
            Host,
            Agent,
            Approval,
            Meter,
            User,
            Membership,
            Credential,
            Fact,
            Subscription,
            AapSession,
            Ticket,
            TokenRevocation,
            AddressBook,
            KeyRing,
            HeldCall,
            Budget,
            Company,
            Expense,
            Goal,
            Invite,
            Project,
            Seat,
            Sidebar,
            Task
        );
    };
}

macro_rules! any_event {
    ($($aggregate:ident),+) => {
        #[derive(Clone, Debug, PartialEq)]
        pub enum AnyEvent {
            $($aggregate(<$aggregate as Aggregate>::Event),)+
        }

        impl AnyEvent {
            pub fn parse(aggregate_type: &str, payload: &str) -> Result<Self, serde_json::Error> {
                match aggregate_type {
                    $($aggregate::TYPE => serde_json::from_str(payload).map(Self::$aggregate),)+
                    unknown => Err(serde::de::Error::custom(format!("unknown aggregate type {unknown}"))),
                }
            }

            /// Every event type.
            pub fn names() -> impl Iterator<Item = &'static str> {
                [$(<$aggregate as Aggregate>::Event::NAMES),+].into_iter().flatten().copied()
            }
        }
    };
}

with_aggregates!(any_event);

impl AnyEvent {
    /// The one capability that the event concerns, if there is one.
    pub fn capability(&self) -> Option<&CapabilityName> {
        match self {
            Self::Meter(
                MeterEvent::Allowed { capability, .. }
                | MeterEvent::Previewed { capability, .. }
                | MeterEvent::Denied { capability, .. },
            )
            | Self::Tenant(TenantEvent::CapabilityRemoved { capability })
            | Self::Agent(
                AgentEvent::GrantRequested { capability, .. }
                | AgentEvent::GrantDenied { capability, .. }
                | AgentEvent::GrantLapsed { capability, .. }
                | AgentEvent::GrantRevoked { capability, .. }
                | AgentEvent::GrantExpired { capability, .. },
            ) => Some(capability),
            Self::Meter(MeterEvent::Completed { completion }) => Some(&completion.capability),
            Self::HeldCall(crate::HeldCallEvent::Held { hold }) => Some(&hold.capability),
            Self::Tenant(TenantEvent::CapabilityDefined { definition, .. }) => Some(&definition.name),
            Self::Agent(AgentEvent::GrantGranted { grant }) => Some(&grant.capability),
            _ => None,
        }
    }

    /// How a use ended: `allowed`, `denied`, or what became of it upstream.
    pub fn outcome(&self) -> Option<&'static str> {
        match self {
            Self::Meter(MeterEvent::Allowed { .. }) => Some("allowed"),
            Self::Meter(MeterEvent::Denied { .. }) => Some("denied"),
            Self::Meter(MeterEvent::Completed { completion }) => Some(completion.outcome.as_str()),
            _ => None,
        }
    }
}
