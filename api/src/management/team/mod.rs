//! A tenant as a team: how people, agents and devices join it, its org tree, its budgets and its inbox.

pub mod budgets;
pub mod inbox;
pub mod invitation;
pub mod invitees;
pub mod invites;
pub mod names;
pub mod org;
pub mod own;
pub mod pairing;
mod proposal_view;
pub mod proposals;
mod reach;

use crate::web::Routes;

pub fn routes(routes: &mut Routes) {
    budgets::routes(routes);
    inbox::routes(routes);
    invitees::routes(routes);
    invites::routes(routes);
    org::routes(routes);
    own::routes(routes);
    pairing::routes(routes);
    proposals::routes(routes);
    reach::routes(routes);
}
