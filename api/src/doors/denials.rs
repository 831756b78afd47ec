//! A recorded denial, in the words that its caller's protocol expects.

use axum::http::StatusCode;
use procura_domain::{Arguments, CapabilityName, DateTime, Denial, Seconds};

use crate::identity::VerifiedAgent;
use crate::identity::{aap, address};
use crate::web::ApiError;

pub(super) struct Denied<'a> {
    pub reason: Denial,
    pub agent: &'a VerifiedAgent,
    pub capability: CapabilityName,
    pub arguments: Option<&'a Arguments>,
    /// What is wrong with the arguments, if they do not fit the capability.
    pub unfit: Option<String>,
    pub at: DateTime,
}

impl Denied<'_> {
    pub fn worded(&self) -> ApiError {
        let Self { reason, agent, at, .. } = self;
        let error = address::word_denial(reason, agent).or_else(|| self.asking_to_start_again());
        aap::denials::reword(error.unwrap_or_else(|| self.explained()), reason, agent, *at)
    }

    /// The holder of a token, a handed-off key or a sign-up gets a new one only when it is told this.
    fn asking_to_start_again(&self) -> Option<ApiError> {
        let (agent, reason) = (&self.agent.chain.agent, &self.reason);
        let can = self.agent.token.is_some() || agent.hand_off().is_some() || agent.sign_up().is_some();
        (can && !reason.is_about_the_call() && *reason != Denial::AgentSuspended).then(|| {
            let error = ApiError::from(reason.clone());
            let code = error.code;
            error.recoded(StatusCode::UNAUTHORIZED, "invalid_token").with("reason", code)
        })
    }

    /// The official CLI prints only the message, so it names the field and the limit.
    fn explained(&self) -> ApiError {
        let Self { reason, agent, capability: name, arguments, unfit, at } = self;
        let grant = agent.chain.usable_grant(name, *at);
        let terms =
            grant.map(|(grant, capability)| grant.terms.intersect(&capability.terms())).unwrap_or_default();
        let error = ApiError::from(reason.clone());
        match reason.clone() {
            Denial::InvalidArguments => error.saying(unfit.clone().unwrap_or_default()),
            Denial::CapabilityRemoved => error.saying(format!("the capability {name} has been removed")),
            Denial::ConstraintViolated { .. } => {
                let violations = terms.constraints.violations(arguments.unwrap_or(&Arguments::new()));
                let needs: Vec<_> = violations
                    .iter()
                    .map(|wrong| format!("{} must be {}", wrong.field, wrong.constraint))
                    .collect();
                error
                    .saying(format!("the grant does not allow this: {}", needs.join("; ")))
                    .with("violations", violations)
            }
            Denial::LimitExceeded { limit, retry_at } => {
                let error = error
                    .saying(format!("the grant allows {}", terms.limits.describe(limit).unwrap_or_default()));
                let mut error = error.with("limit", limit);
                error.retry_after = retry_at.map(|ready| Seconds::until(ready, *at));
                error
            }
            Denial::AllowanceExceeded { allowance, retry_at } => {
                let mut error = error.with("limit", allowance.measure).with("period", allowance.period);
                error.retry_after = retry_at.map(|ready| Seconds::until(ready, *at));
                error
            }
            _ => error,
        }
    }
}
