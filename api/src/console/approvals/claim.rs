//! Where a person arrives with the link or the short code of an agent that signed itself up.

use axum::response::{IntoResponse, Response};

use super::{CodePage, to_page};
use crate::auth_md::{Invitation, open_claim};
use crate::console::render;
use crate::console::shell::Shell;
use crate::console::text::Words;
use crate::web::{Manager, Query};

pub async fn page(manager: Manager, shell: Shell, Query(invitation): Query<Invitation>) -> Response {
    if invitation.is_empty() {
        return render(&CodePage { shell, problem: None }).into_response();
    }
    match open_claim(&manager, &invitation).await {
        Ok(id) => to_page(&manager, &id).into_response(),
        Err(error) if error.status.is_client_error() => {
            (error.status, render(&CodePage { shell, problem: Some(error.message.sentence()) }))
                .into_response()
        }
        Err(error) => error.into_response(),
    }
}
