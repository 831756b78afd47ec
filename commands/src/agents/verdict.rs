//! What a person answers to a request.

use procura_domain::{
    ApprovalRequest, Ask, AutoRevoke, CapabilityName, Chain, Name, Purpose, Refusal, SpendLimit, Terms,
};

/// The default approves all that was asked, as it was asked.
#[derive(Clone, Debug, Default)]
pub struct Verdict {
    /// Approve only these, each on its terms here as well as those asked.
    pub only: Option<Vec<Ask>>,
    /// Approve only what this agent role allows.
    pub role: Option<Name>,
    /// Told to the agent about whatever is denied.
    pub reason: Option<String>,
    /// The user's layer of the agent's auto-revoke policy.
    pub auto_revoke: AutoRevoke,
    /// On all that the agent spends, with whichever credential.
    pub spend_limit: Option<SpendLimit>,
}

pub fn needs_role(request: &ApprovalRequest, asker: &Chain) -> bool {
    request.purpose == Purpose::Registration
        && asker.agent.admission.as_ref().is_some_and(|given| given.needs_role)
}

impl Verdict {
    /// What is approved. A capability that was removed, or asked for again since, no longer can be.
    pub(super) fn select(&self, request: &ApprovalRequest, asker: &Chain) -> Result<Vec<Ask>, Refusal> {
        let in_role = self.role.as_ref().map(|role| asker.tenant.capabilities_of_role(role)).transpose()?;
        if needs_role(request, asker) {
            let in_role = in_role.ok_or_else(|| Refusal::invalid("choose a role for this agent"))?;
            Refusal::unless(self.only.iter().flatten().count() == 0, "a role is approved whole")?;
            let ask = |name: &CapabilityName| Ask { capability: name.clone(), terms: Terms::default() };
            return Ok(in_role.into_iter().map(ask).collect());
        }
        for Ask { capability, terms } in self.only.iter().flatten() {
            let was_asked = request.asks.iter().any(|ask| ask.capability == *capability);
            Refusal::unless(was_asked, format_args!("{capability} was not asked for"))?;
            terms.validate()?;
        }
        let is_open = |ask: &&Ask| {
            (request.purpose == Purpose::Consent || asker.agent.awaits(&ask.capability, &request.id))
                && asker.tenant.capabilities.contains_key(&ask.capability)
                && in_role.as_ref().is_none_or(|allowed| allowed.contains(&ask.capability))
        };
        let narrowed = |ask: &Ask| {
            let Some(only) = &self.only else { return Some(ask.clone()) };
            let mut chosen = only.iter().filter(|chosen| chosen.capability == ask.capability).peekable();
            chosen.peek()?;
            let terms = chosen.fold(ask.terms.clone(), |terms, chosen| terms.intersect(&chosen.terms));
            Some(Ask { capability: ask.capability.clone(), terms })
        };
        let selected: Vec<_> = request.asks.iter().filter(is_open).filter_map(narrowed).collect();
        let is_whole = request.purpose != Purpose::Consent || selected == request.asks;
        Refusal::unless(is_whole, "this is one act, so approve it as it is or deny it")?;
        Ok(selected)
    }
}
