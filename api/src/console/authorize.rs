//! Where an OAuth client's request meets a signed-in person.

use axum::http::Uri;
use axum::response::Response;
use procura_domain::Permission;
use serde::Deserialize;

use super::{at, link, sign_in};
use crate::oauth::consent::{self, Next};
use crate::web::Access::Own;
use crate::web::{Manager, Query, Reply, Routes, found};

pub fn routes(routes: &mut Routes) {
    routes.get(&at("/authorize"), Own(Permission::ApprovalDecide), authorize);
}

#[derive(Deserialize)]
struct Sealed {
    request: String,
}

async fn authorize(manager: Manager, uri: Uri, Query(Sealed { request }): Query<Sealed>) -> Reply<Response> {
    Ok(found(&match consent::begin(&manager, &request).await? {
        Next::SignInAgain => sign_in::address(uri.path_and_query().map_or("", |path| path.as_str())),
        Next::Decide(approval) => link(&manager.tenant, &format!("/approvals/{approval}")),
        Next::Leave(address) => address,
    }))
}
