//! The approval form: which terms it offers to tighten, and the verdict that a submitted one holds.
//!
//! `approve` names each ticked capability. A tightened term is `{limit}/{capability}`, or
//! `{operator}/{capability}/{argument}`.

use std::collections::BTreeMap;

use procura_commands::agents::Verdict;
use procura_domain::{Arguments, Ask, Decimal, Limits, Refusal, Seconds, Tenant, Terms};
use serde_json::{Value, json};

use crate::console::form::Form;
use crate::console::limits::{read_policy, read_spend_limit};
use crate::management::approvals::{ApprovalView, AskView};

/// One input of the form.
pub struct Knob {
    pub field: String,
    pub label: String,
    pub is_number: bool,
}

/// The arguments come from the capability's schema, and from the constraints that were asked for.
pub fn knobs(ask: &AskView, tenant: &Tenant) -> Vec<Knob> {
    let Some(capability) = tenant.capabilities.get(&ask.name) else { return Vec::new() };
    let is_numeric = |rule: Value| rule.is_number() || rule.get("min").or(rule.get("max")).is_some();
    let mut arguments: BTreeMap<&str, bool> =
        ask.constraints.rules().map(|(argument, rule)| (argument, is_numeric(json!(rule)))).collect();
    let properties = capability.input.as_ref().and_then(|schema| schema.get("properties")?.as_object());
    for (argument, schema) in properties.into_iter().flatten() {
        match schema.get("type").and_then(Value::as_str) {
            Some("number" | "integer") => _ = arguments.insert(argument, true),
            Some("string") => _ = arguments.insert(argument, false),
            _ => {}
        }
    }
    let name = &ask.name;
    let knob = |field, label, is_number| Knob { field, label, is_number };
    let mut knobs = Vec::new();
    for (argument, is_number) in &arguments {
        let operators: &[_] =
            if *is_number { &[("max", "at most"), ("min", "at least")] } else { &[("in", "one of")] };
        knobs.extend(operators.iter().map(|(operator, words)| {
            knob(format!("{operator}/{name}/{argument}"), format!("{argument}: {words}"), *is_number)
        }));
    }
    let amount = capability.amount_argument();
    if arguments.get(amount) == Some(&true) || ask.limits.daily_amount.is_some() {
        knobs.push(knob(format!("daily_amount/{name}"), format!("Total {amount} in 24 hours"), true));
    }
    knobs.push(knob(format!("daily_count/{name}"), "Uses in 24 hours".to_owned(), true));
    knobs.push(knob(format!("cooldown/{name}"), "Seconds between uses".to_owned(), true));
    knobs
}

pub fn read(form: &Form, request: &ApprovalView) -> Result<Verdict, Refusal> {
    let mut chosen: BTreeMap<&str, (BTreeMap<&str, Arguments>, Limits)> =
        form.all("approve").into_iter().map(|name| (name, Default::default())).collect();
    Refusal::unless(
        !chosen.is_empty() || request.capabilities.is_empty(),
        "tick at least one capability, or deny the request",
    )?;
    for (field, typed) in form.fields() {
        let Some((term, rest)) = field.split_once('/') else { continue };
        let (name, argument) = rest.split_once('/').unwrap_or((rest, ""));
        let Some((rules, limits)) = chosen.get_mut(name) else { continue };
        let (typed, wrong) =
            (typed.trim(), |kind| Refusal::invalid(format!("under {name}, {typed:?} is not {kind}")));
        let number = || typed.parse::<Decimal>().map_err(|_| wrong("a number"));
        let whole = || typed.parse::<u32>().map_err(|_| wrong("a whole number"));
        let mut constrain = |value| drop(rules.entry(argument).or_default().insert(term.to_owned(), value));
        match term {
            "min" | "max" => constrain(json!(number()?)),
            "in" => constrain(typed.split(',').map(str::trim).filter(|value| !value.is_empty()).collect()),
            "daily_amount" => limits.daily_amount = Some(number()?),
            "daily_count" => limits.daily_count = Some(whole()?.into()),
            "cooldown" => limits.cooldown_seconds = Some(Seconds(whole()?)),
            _ => return Err(Refusal::invalid(format!("{term:?} is not a term that can be tightened"))),
        }
    }
    let mut only = Vec::new();
    for (name, (rules, limits)) in chosen {
        let rules: Arguments =
            rules.into_iter().map(|(argument, rule)| (argument.to_owned(), rule.into())).collect();
        only.push(Ask { capability: name.parse()?, terms: Terms { constraints: rules.try_into()?, limits } });
    }
    Ok(Verdict {
        only: Some(only),
        role: form.get("role").map(str::parse).transpose()?,
        reason: form.get("reason").map(str::to_owned),
        auto_revoke: read_policy(form)?,
        spend_limit: read_spend_limit(form.get("spend_amount"), form.get("spend_period"))?,
    })
}

/// What a passkey's challenge is bound to, so that its answer approves this verdict and no other.
pub fn digest(Verdict { only, role, reason, auto_revoke, spend_limit }: &Verdict) -> String {
    procura_domain::digest(json!([only, role, reason, auto_revoke, spend_limit]).to_string())
}
