//! What a page says about the action that led to it. The address carries a word, never the text.

use axum::response::Redirect;
use serde::{Deserialize, Serialize};

use super::link;
use crate::web::Context;

#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Notice {
    Saved,
    Approved,
    Rejected,
    Proposed,
    Invited,
    Applied,
    Left,
    Cancelled,
    Revoked,
    Suspended,
    AgentResumed,
    Removed,
    Linked,
    Unlinked,
    Resumed,
    SignedOut,
    PasskeyAdded,
    PasswordChanged,
}

#[derive(Default, Serialize, Deserialize)]
pub struct Outcome {
    pub done: Option<Notice>,
}

impl Notice {
    pub fn on(self, page: &str) -> Redirect {
        let query = serde_urlencoded::to_string(Outcome { done: Some(self) }).unwrap_or_default();
        Redirect::to(&format!("{page}?{query}"))
    }

    /// On a page of the caller's tenant.
    pub fn at(self, context: &Context, rest: &str) -> Redirect {
        self.on(&link(&context.tenant, rest))
    }

    pub fn text(self) -> &'static str {
        match self {
            Self::Saved => "Saved.",
            Self::Approved => "Approved.",
            Self::Rejected => "Rejected.",
            Self::Proposed => "Proposed. It waits in the inbox of those who can decide it.",
            Self::Invited => "Invited. Only the owner of that address can accept.",
            Self::Applied => "Your application is waiting for a reviewer.",
            Self::Left => "You have left that tenant.",
            Self::Revoked => "Revoked. No further use is allowed.",
            Self::Suspended => "Suspended. No use is allowed until it is resumed.",
            Self::AgentResumed => "Resumed. The agent has its access back.",
            Self::Cancelled => "Cancelled. The call will not be sent.",
            Self::Removed => "Removed.",
            Self::Linked => "Linked. You can sign in with it from now on.",
            Self::Unlinked => "Unlinked. The agents that acted for its user are revoked.",
            Self::Resumed => "New agents are admitted again.",
            Self::SignedOut => "That device is signed out.",
            Self::PasskeyAdded => "Your passkey is ready. Use it to sign in and to approve.",
            Self::PasswordChanged => "Your password is changed, and your other devices are signed out.",
        }
    }
}
