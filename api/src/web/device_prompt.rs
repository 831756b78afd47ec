//! What an agent shows its person, so that they can find its request on the approval page (RFC 8628).

use procura_commands::agents::UserCode;
use procura_domain::ApprovalId;
use serde::Serialize;

use super::Context;

#[derive(Clone, PartialEq, Serialize)]
pub struct DevicePrompt {
    pub user_code: String,
    verification_uri: String,
    pub verification_uri_complete: String,
}

impl DevicePrompt {
    pub fn of(context: &Context, approval: &ApprovalId) -> Self {
        let user_code = UserCode::of(context.app.store.master_key(), approval).to_string();
        let verification_uri = context.app.addresses().device_page(&context.tenant);
        let verification_uri_complete = format!("{verification_uri}?code={user_code}");
        Self { user_code, verification_uri, verification_uri_complete }
    }
}
