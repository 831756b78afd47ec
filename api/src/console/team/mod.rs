//! A tenant as a team: its tasks, org chart, costs and invites, and the pages of those who are joining it.

mod costs;
pub mod inbox;
mod invites;
mod landing;
mod memberships;
mod money;
mod org;
mod tasks;

use crate::web::Routes;

pub fn routes(routes: &mut Routes) {
    costs::routes(routes);
    inbox::routes(routes);
    invites::routes(routes);
    landing::routes(routes);
    memberships::routes(routes);
    org::routes(routes);
    tasks::routes(routes);
}
