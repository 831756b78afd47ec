//! Input that is malformed, too large, too slow or too much.

mod floods;
mod parsers;
mod replies;
mod routes;
mod sizes;
mod strangers;

use crate::support::*;

/// Made-up input can hold any URL, so this server calls nothing at all.
async fn sealed_server() -> (TestServer, Person) {
    let server = TestServer::start(&format!("{BANK}\n[outbound]\nlisted_only = true\n"), AUTHENTICATED).await;
    let admin = server.admin().await;
    (server, admin)
}
