mod accounts;
mod approving;
mod leftovers;
mod members;
mod modes;
mod routes;

use crate::support::*;

/// In authenticated mode, `echo` needs only a sign-in to approve, `wire` a passkey, and `statement` is read-only.
async fn with_admin() -> (TestServer, Person) {
    let server = TestServer::start(BANK, AUTHENTICATED).await;
    let admin = server.admin().await;
    let offers = [json!({ "name": "wire" }), json!({ "name": "statement", "read_only": true })];
    admin
        .post(
            "/capabilities",
            json!({ "items": offers.map(|offer| merged(offer, json!({ "description": "" }))) }),
        )
        .await
        .ok();
    (server, admin)
}

/// An agent that acts for `person`, who approved it by its code.
async fn agent_of(person: &Person) -> Agent {
    person.approved_by_code(json!(["echo"])).await
}
