//! A bank that mails its codes to a test's mailbox.

use super::*;

impl Mailbox {
    /// With a server in authenticated mode that mails its codes here, and that server's admin.
    pub async fn with_bank() -> (Self, TestServer, Person) {
        let mail = Self::start().await;
        let server = TestServer::start(&(config() + mail.config().as_str()), AUTHENTICATED).await;
        let admin = server.admin().await;
        configure(&admin, json!({ "mailed_codes": true })).await;
        (mail, server, admin)
    }

    pub async fn code_for(&self, address: &str) -> Value {
        let mail = self.next().await;
        assert_eq!(mail.to, address);
        json!(mail.text.lines().find(|line| line.len() == 6 && line.parse::<u32>().is_ok()).expect("no code"))
    }
}
