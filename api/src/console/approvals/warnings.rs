//! Reasons to look twice at a request.

use procura_domain::{Host, Tenant};

use super::lookalike;
use crate::console::text::is_deceptive;
use crate::management::approvals::{ApprovalView, AskView};

/// A request is unusually broad from this many capabilities,
const MANY: usize = 8;
/// or from this many if they are all that there are, or all change things without any term.
const SEVERAL: usize = 3;

pub struct Warning {
    pub title: &'static str,
    pub detail: String,
}

pub fn about(request: &ApprovalView, host: &Host, tenant: &Tenant) -> Vec<Warning> {
    let names = || [&request.agent_name, &request.host_name].into_iter().flatten();
    let said = names().chain(&request.reason).chain(&request.binding_message);
    let first_time =
        "Nobody here has approved it before, and anyone can create one. Go on only if you started this.";
    let unregistered = "Anyone can create one. Go on only if you started this.";
    let disguised =
        "A name mixes alphabets, or the text has hidden characters. This can pass one thing off as another.";
    let is_disguised = names().any(|name| lookalike::mixes_scripts(name))
        || said.flat_map(|text| text.chars()).any(is_deceptive);
    let brand = names().find_map(|name| lookalike::brand(name));
    let is_of_the_team = request.protocol == procura_domain::AgentProtocol::Paperclip;
    let found = [
        match host.party {
            None => (
                "First request from this app",
                (!host.is_vetted && host.pact.is_none() && !is_of_the_team).then(|| first_time.to_owned()),
            ),
            Some(_) => {
                ("No admin has registered this app", (!host.is_vetted).then(|| unregistered.to_owned()))
            }
        },
        ("Unusually broad request", breadth(&request.capabilities, tenant.capabilities.len())),
        ("The text may be disguised", is_disguised.then(|| disguised.to_owned())),
        (
            "The name resembles a well-known one",
            brand.map(|brand| {
                format!("Anyone can choose any name. Nothing shows that this comes from {brand}.")
            }),
        ),
    ];
    found.into_iter().filter_map(|(title, detail)| Some(Warning { title, detail: detail? })).collect()
}

fn breadth(asks: &[AskView], offered: usize) -> Option<String> {
    let is_unbounded =
        |ask: &&AskView| ask.read_only == Some(false) && ask.constraints.is_empty() && ask.limits.is_empty();
    let (asked, unbounded) = (asks.len(), asks.iter().filter(is_unbounded).count());
    let what = if asked >= SEVERAL && asked >= offered {
        "every capability there is".to_owned()
    } else if asked >= MANY {
        format!("{asked} capabilities at once")
    } else if unbounded >= SEVERAL {
        format!("{unbounded} capabilities that can change things, with no limits")
    } else {
        return None;
    };
    Some(format!("It asks for {what}. Untick what it does not need."))
}
