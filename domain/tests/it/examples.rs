//! One tenant with one capability, and one agent's way to holding it.

use std::sync::Arc;

use cqrs_es::Aggregate;
use cqrs_es::test::{AggregateTestExecutor, TestFramework};
use procura_domain::*;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

pub fn at(seconds: u32) -> DateTime {
    Seconds(seconds).after("2026-01-01T00:00:00Z".parse().unwrap())
}

pub fn parsed<T: DeserializeOwned>(value: Value) -> T {
    serde_json::from_value(value).unwrap()
}

pub fn given<A: Entity>(events: Vec<A::Event>) -> AggregateTestExecutor<A> {
    TestFramework::<A>::with(()).given(events)
}

pub fn replay<A: Aggregate>(events: Vec<A::Event>) -> A {
    let mut state = A::default();
    events.into_iter().for_each(|event| state.apply(event));
    state
}

pub fn pay() -> CapabilityName {
    "pay".parse().unwrap()
}

pub fn approval() -> ApprovalId {
    "apr_1".parse().unwrap()
}

pub fn tenant_events() -> Vec<TenantEvent> {
    let definition = Arc::new(parsed(json!({ "name": "pay", "description": "" })));
    vec![
        TenantEvent::Created { id: TenantId::main(), settings: parsed(json!({ "name": "Bank" })) },
        TenantEvent::CapabilityDefined { definition, declared: false },
    ]
}

pub fn host_registered() -> HostEvent {
    HostEvent::Registered {
        id: "hst_1".parse().unwrap(),
        key: None,
        enrolment: None,
        at: at(0),
        abandon_at: at(100),
    }
}

pub fn sponsor(user: &str) -> Sponsor {
    Sponsor { user_id: user.parse().unwrap(), disablements: 0, removals: 0 }
}

pub fn registration() -> Registration {
    let (id, host_id) = ("agt_1".parse().unwrap(), "hst_1".parse().unwrap());
    Registration {
        id,
        host_id,
        at: at(0),
        revoke_at: at(9_000_000),
        abandon_at: at(100),
        ..Registration::default()
    }
}

pub fn activation() -> Activation {
    Activation {
        at: at(0),
        session_seconds: Seconds(500_000),
        max_seconds: Seconds(5_000_000),
        user_id: None,
        host_links: 1,
    }
}

pub fn grant(terms: Terms) -> Grant {
    Grant {
        id: "grt_1".parse().unwrap(),
        capability: pay(),
        edition: 0,
        terms,
        granted_by: Actor::system(),
        approval_id: None,
        granted_at: at(0),
        expires_at: None,
    }
}

pub fn active_agent(terms: Terms) -> Vec<AgentEvent> {
    vec![
        AgentEvent::Registered { registration: registration() },
        AgentEvent::Activated { activation: activation() },
        AgentEvent::GrantGranted { grant: grant(terms).into() },
    ]
}

pub fn chain(terms: Terms) -> Chain {
    let host = vec![
        host_registered(),
        HostEvent::Activated { vetted: true },
        HostEvent::Linked { sponsor: sponsor("usr_1") },
    ];
    let user = replay(vec![UserEvent::Created { id: "usr_1".parse().unwrap() }]);
    Chain {
        tenant: Arc::new(replay(tenant_events())),
        sponsor: Some(SponsorState { user: Arc::new(user), membership: Arc::default() }),
        host: Arc::new(replay(host)),
        agent: Arc::new(replay(active_agent(terms))),
    }
}

pub fn call(arguments: Option<Value>) -> Call {
    let arguments = arguments.map(|given| Arc::new(parsed(given)));
    Call {
        capability: pay(),
        door: Door::Gateway,
        arguments,
        is_well_formed: true,
        restricted_to: None,
        credential: None,
        signals: Signals::default(),
    }
}

pub fn use_once(meter: &mut Meter, chain: &Chain, call: Call, now: DateTime) -> Result<(), Denial> {
    let metering = Metering::Use(Attempt::new(chain.clone(), call).into());
    let (events, _) = meter.run(metering, &Meter::default(), now).unwrap();
    events.iter().cloned().for_each(|event| meter.apply(event));
    match &events[0] {
        MeterEvent::Denied { reason, .. } => Err(reason.clone()),
        _ => Ok(()),
    }
}
