use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::{Cause, Membership, Refusal, User, UserId};

/// The user for whom a host or a credential acts. The counts pin it to one spell of their account and
/// membership, so enabling a user again revives nothing.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct Sponsor {
    pub user_id: UserId,
    pub disablements: u32,
    pub removals: u32,
}

#[derive(Clone, Debug)]
pub struct SponsorState {
    pub user: Arc<User>,
    pub membership: Arc<Membership>,
}

impl SponsorState {
    /// For a host or an agent to act for them.
    pub fn member(&self) -> Result<Sponsor, Refusal> {
        let belongs =
            self.user.is_active() && (self.membership.role.is_some() || self.user.is_instance_admin);
        Refusal::unless(belongs, "a host or an agent can be linked only to an enabled member of its tenant")?;
        Ok(self.sponsor())
    }

    pub fn sponsor(&self) -> Sponsor {
        Sponsor {
            user_id: self.user.id.clone(),
            disablements: self.user.disablements,
            removals: self.membership.removals,
        }
    }
}

impl Sponsor {
    /// Why the user no longer stands behind this, if so.
    pub fn withdrawal(&self, state: Option<&SponsorState>) -> Option<Cause> {
        match state {
            Some(SponsorState { user, membership })
                if user.is_active() && user.disablements == self.disablements =>
            {
                (membership.removals != self.removals).then_some(Cause::MemberRemoved)
            }
            _ => Some(Cause::UserDisabled),
        }
    }
}
