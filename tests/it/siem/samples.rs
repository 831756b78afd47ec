//! An event of every type, made from the catalogue's schemas, so a new type is covered as soon as it exists.

use cqrs_es::Aggregate;
use procura_domain::{AnyEvent, NamedEvent, TenantId, with_aggregates};
use procura_store::Recorded;
use serde_json::value::to_raw_value;
use serde_json::{Value, json};

const TIME: &str = "2026-03-03T09:30:00Z";

/// Two of each type: one with every optional field and a personal part, and one with neither.
pub fn every_event() -> Vec<Recorded> {
    let catalogue = procura_formats::asyncapi();
    let mut events = Vec::new();
    for is_full in [true, false] {
        let sampler = Sampler { schemas: &catalogue["components"]["schemas"], is_full };
        macro_rules! add {
            ($($aggregate:ident),+) => {$(events.extend(sampler.events::<procura_domain::$aggregate>());)+};
        }
        with_aggregates!(add);
    }
    assert_eq!(events.len(), 2 * AnyEvent::names().count());
    events
}

struct Sampler<'a> {
    schemas: &'a Value,
    is_full: bool,
}

impl Sampler<'_> {
    /// Each goes through its Rust type, so it is what the server would have stored.
    fn events<A: Aggregate<Event: NamedEvent>>(&self) -> Vec<Recorded> {
        let record = |name: &&str| {
            let sample = self.named(name).to_string();
            let event: A::Event =
                serde_json::from_str(&sample).unwrap_or_else(|error| panic!("{sample}: {error}"));
            Recorded {
                position: 7,
                tenant: TenantId::main(),
                time: TIME.parse().unwrap(),
                event_type: event.name().to_owned(),
                version: "1".to_owned(),
                aggregate_type: A::TYPE.to_owned(),
                aggregate_id: "the_id".to_owned(),
                sequence: 1,
                data: to_raw_value(&event).unwrap(),
                meta: to_raw_value(&self.named("Metadata")).unwrap(),
                personal: self
                    .is_full
                    .then(|| json!({ "salt": "pepper", "name": "Ada", "ip": "192.0.2.7" }).to_string()),
            }
        };
        A::Event::NAMES.iter().map(record).collect()
    }

    /// Some types accept less than their schemas say.
    fn named(&self, name: &str) -> Value {
        match name {
            "AgentId" | "PrincipalId" => json!("agt_1"),
            "ApprovalId" => json!("apr_1"),
            "CallId" => json!("cal_1"),
            "CredentialId" => json!("crd_1"),
            "CommentId" => json!("cmt_1"),
            "ExpenseId" => json!("exp_1"),
            "GoalId" => json!("gol_1"),
            "InviteId" => json!("inv_1"),
            "ProjectId" => json!("prj_1"),
            "GrantId" => json!("grt_1"),
            "HostId" => json!("hst_1"),
            "IdentityId" => json!("idn_1"),
            "KeyAddress" => json!(format!("0x{:040}", 1)),
            "SigningDeviceId" => json!("0a1b2c3d"),
            "PasskeyId" => json!("psk_1"),
            "SubscriptionId" => json!("sub_1"),
            "UserId" => json!("usr_1"),
            "UrlTemplate" => json!("https://api.example/things"),
            _ => self.of(&self.schemas[name]),
        }
    }

    fn of(&self, schema: &Value) -> Value {
        if let Some(path) = schema["$ref"].as_str() {
            return self.named(path.rsplit('/').next().unwrap());
        }
        if let Some(choices) = schema["oneOf"].as_array() {
            let mut choices = choices.iter().filter(|choice| choice["type"] != "null");
            return self.of(if self.is_full { choices.next() } else { choices.next_back() }.unwrap());
        }
        if let Some(parts) = schema["allOf"].as_array() {
            return parts.iter().flat_map(|part| self.of(part).as_object().unwrap().clone()).collect();
        }
        match schema["type"].as_str().or(schema["type"][0].as_str()) {
            _ if let Some(words) = schema["enum"].as_array() => {
                if self.is_full { words.first() } else { words.last() }.unwrap().clone()
            }
            Some("string") if schema["format"] == "date-time" => json!(TIME),
            Some("string") => json!("text"),
            Some("integer" | "number") => json!(1),
            Some("boolean") => json!(true),
            Some("array") => json!([self.of(&schema["items"])]),
            _ => {
                let is_required =
                    |name: &str| schema["required"].as_array().is_some_and(|all| all.contains(&json!(name)));
                let properties = schema["properties"].as_object().into_iter().flatten();
                let wanted = properties.filter(|(name, _)| self.is_full || is_required(name));
                wanted.map(|(name, property)| (name.clone(), self.of(property))).collect()
            }
        }
    }
}
