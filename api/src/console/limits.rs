//! Auto-revoke policies and spend limits: their inputs on a form, and their wording.

use procura_domain::{AutoRevoke, EffectivePolicy, Name, ROLE_CHANGED, Refusal, Seconds, SpendLimit};

use super::form::Form;
use super::text::{Phrases, When};

const UNITS: [(char, &str, u32); 4] =
    [('d', "day", 86_400), ('h', "hour", 3600), ('m', "minute", 60), ('s', "second", 1)];
/// The lifecycle events that have a checkbox, with what each means.
const EVENTS: [(&str, &str); 3] = [
    (ROLE_CHANGED, "its user's role changes"),
    ("org.subscription_cancelled", "the subscription is cancelled"),
    ("resource.deleted", "a resource is deleted"),
];

/// What the inputs of `policy_fields.html` start with.
#[derive(Default)]
pub struct PolicyFields(pub AutoRevoke);

impl PolicyFields {
    /// Each one's name, label, example and value.
    pub fn inputs(&self) -> [(&'static str, &'static str, &'static str, String); 5] {
        let span =
            |span: Option<Seconds>| span.map(in_units).map(|(count, letter, _)| format!("{count}{letter}"));
        let count = |count: Option<u64>| count.map(|count| count.to_string());
        let others = self.0.on_events.iter().filter(|event| meaning(event).is_none());
        let others = others.map(Name::as_str).collect::<Vec<_>>().join(", ");
        [
            ("revoke_after", "After this long", "Such as 7d", span(self.0.after_seconds)),
            ("revoke_idle", "If unused for", "Such as 12h", span(self.0.idle_seconds)),
            ("revoke_requests", "After this many calls", "", count(self.0.max_requests)),
            ("revoke_writes", "After this many changes", "", count(self.0.max_writes)),
            ("revoke_event", "On other events", "Separate with commas", Some(others)),
        ]
        .map(|(name, label, example, value)| (name, label, example, value.unwrap_or_default()))
    }

    pub fn on_task_completion(&self) -> bool {
        self.0.on_task_completion
    }

    /// Each one's name, meaning, and whether it is ticked.
    pub fn events(&self) -> [(&'static str, &'static str, bool); 3] {
        EVENTS.map(|(name, meaning)| {
            (name, meaning, self.0.on_events.iter().any(|event| event.as_str() == name))
        })
    }
}

pub fn read_policy(form: &Form) -> Result<AutoRevoke, Refusal> {
    let count = |typed: &str| typed.trim().parse::<u64>().map_err(|_| not_a(typed, "whole number"));
    let events = form.all("revoke_event").into_iter().flat_map(|typed| typed.split(',')).map(str::trim);
    Ok(AutoRevoke {
        after_seconds: form.get("revoke_after").map(read_span).transpose()?,
        idle_seconds: form.get("revoke_idle").map(read_span).transpose()?,
        on_task_completion: form.get("revoke_on_task").is_some(),
        on_events: events.filter(|event| !event.is_empty()).map(str::parse).collect::<Result<_, _>>()?,
        max_requests: form.get("revoke_requests").map(count).transpose()?,
        max_writes: form.get("revoke_writes").map(count).transpose()?,
    })
}

pub fn read_spend_limit(amount: Option<&str>, period: Option<&str>) -> Result<Option<SpendLimit>, Refusal> {
    let Some(amount) = amount else { return Ok(None) };
    Ok(Some(SpendLimit { amount: amount.trim().parse()?, period: period.unwrap_or_default().parse()? }))
}

fn read_span(typed: &str) -> Result<Seconds, Refusal> {
    let in_unit = |(letter, _, seconds): &(char, &str, u32)| {
        typed.trim().strip_suffix(*letter)?.trim().parse::<u32>().ok()?.checked_mul(*seconds)
    };
    UNITS.iter().find_map(in_unit).map(Seconds).ok_or_else(|| not_a(typed, "span such as 30m, 12h or 7d"))
}

fn not_a(typed: &str, kind: &str) -> Refusal {
    Refusal::invalid(format!("\"{typed:.40}\" is not a {kind}"))
}

/// In the largest unit that it is a whole number of: that number, and the unit's letter and name.
fn in_units(span: Seconds) -> (u32, char, &'static str) {
    let unit = UNITS.into_iter().find(|(.., seconds)| span.0.is_multiple_of(*seconds));
    unit.map_or((span.0, 's', "second"), |(letter, name, seconds)| (span.0 / seconds, letter, name))
}

fn counted(count: u64, thing: &str) -> String {
    format!("{count} {thing}{}", if count == 1 { "" } else { "s" })
}

fn meaning(event: &Name) -> Option<&'static str> {
    EVENTS.iter().find(|(name, _)| *name == event.as_str()).map(|(_, meaning)| *meaning)
}

impl Phrases for AutoRevoke {
    fn phrases(&self) -> Vec<String> {
        let words = |span| {
            let (count, _, unit) = in_units(span);
            counted(count.into(), unit)
        };
        let triggers = [
            self.after_seconds.map(|span| format!("after {}", words(span))),
            self.idle_seconds.map(|span| format!("if unused for {}", words(span))),
            self.max_requests.map(|most| format!("after {}", counted(most, "call"))),
            self.max_writes.map(|most| format!("after {}", counted(most, "change"))),
            self.on_task_completion.then(|| "when its task is done".to_owned()),
        ];
        let on = |event| {
            meaning(event).map_or_else(|| format!("on the event {event}"), |what| format!("when {what}"))
        };
        triggers.into_iter().flatten().chain(self.on_events.iter().map(on)).collect()
    }
}

impl Phrases for EffectivePolicy {
    fn phrases(&self) -> Vec<String> {
        let others = AutoRevoke { after_seconds: None, ..self.policy.clone() }.phrases();
        self.expires_at.map(|end| format!("on {}", end.when())).into_iter().chain(others).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::read_span;

    proptest::proptest! {
        #![proptest_config(proptest::test_runner::Config { rng_seed: proptest::test_runner::RngSeed::Fixed(7700), ..Default::default() })]

        #[test]
        fn a_span_is_never_shorter_than_its_number(number in 0..9_999_999_999u64, unit in "[smhdé ]{0,2}") {
            if let Ok(span) = read_span(&format!("{number}{unit}")) {
                assert!(u64::from(span.0) >= number);
            }
        }
    }
}
