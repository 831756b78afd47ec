//! Tells a person by mail that an agent is waiting for them, or sends them the code of a claim.

use std::fs::DirBuilder;
use std::os::unix::fs::DirBuilderExt;
use std::path::PathBuf;
use std::time::Duration;

use lettre::message::header::ContentType;
use lettre::message::{Mailbox, Message};
use lettre::{AsyncSmtpTransport, AsyncTransport, FileTransport, Tokio1Executor, Transport};
use procura_commands::agents::challenge;
use procura_commands::catalogue;
use procura_commands::people::accounts;
use procura_domain::{
    Addresses, Approval, ApprovalId, ApprovalRequest, ApprovalStatus, Channel, Seconds, Tenant, TenantId,
    UserId,
};
use procura_store::{Error, Lease, Recorded, Store, Unit};

use crate::follower::{Follower, Problem};

/// One person gets at most one mail in this time, however many agents ask. Their inbox lists every request.
const QUIET_PERIOD: Seconds = Seconds(30);

pub enum MailOptions {
    /// A URL such as `smtps://user:password@host` or `smtp://host:587?tls=required`.
    Smtp { url: String, from: String },
    /// One `.eml` file for each message.
    Folder(PathBuf),
}

#[derive(Debug, thiserror::Error)]
pub enum MailError {
    #[error("SMTP: {0}")]
    Smtp(#[from] lettre::transport::smtp::Error),
    #[error("the sender is not an address: {0}")]
    Sender(#[from] lettre::address::AddressError),
    #[error("the mail folder: {0}")]
    Folder(#[from] std::io::Error),
}

pub struct Mailer {
    from: Mailbox,
    route: Route,
}

enum Route {
    Smtp(AsyncSmtpTransport<Tokio1Executor>),
    Folder(FileTransport),
}

impl Mailer {
    pub fn new(options: MailOptions) -> Result<Self, MailError> {
        Ok(match options {
            MailOptions::Smtp { url, from } => {
                let transport = AsyncSmtpTransport::<Tokio1Executor>::from_url(&url)?;
                Self {
                    from: from.parse()?,
                    route: Route::Smtp(transport.timeout(Some(Duration::from_secs(10))).build()),
                }
            }
            MailOptions::Folder(folder) => {
                DirBuilder::new().recursive(true).mode(0o700).create(&folder)?;
                Self {
                    from: "Procura <procura@localhost>".parse()?,
                    route: Route::Folder(FileTransport::new(folder)),
                }
            }
        })
    }

    /// Signs in to the mail server, and sends nothing. False if mail goes to a folder instead.
    pub async fn probe(&self) -> Result<bool, MailError> {
        let Route::Smtp(smtp) = &self.route else { return Ok(false) };
        Ok(smtp.test_connection().await.map(|_| true)?)
    }

    pub(crate) async fn send(&self, to: Mailbox, subject: String, text: String) -> Result<(), Problem> {
        let message = Message::builder().from(self.from.clone()).to(to).subject(subject);
        let message = message.header(ContentType::TEXT_PLAIN).body(text)?;
        match &self.route {
            Route::Folder(folder) => drop(folder.send(&message)?),
            Route::Smtp(smtp) => match smtp.send(message).await {
                // One mailbox that refuses must not hold up everyone else's mail.
                Err(error) if error.is_permanent() => {
                    tracing::error!(status = ?error.status(), "a mail was refused")
                }
                outcome => drop(outcome?),
            },
        }
        Ok(())
    }
}

pub(crate) struct Notifier {
    pub mailer: Option<Mailer>,
    pub addresses: Addresses,
}

impl Follower for Notifier {
    const NAME: &'static str = "mail";
    const PACE: Duration = Duration::from_millis(250);

    async fn step(&mut self, store: &Store, lease: &mut Lease) -> Result<i64, Problem> {
        let wanted = ["approval.requested", "invite.created", "invite.reinstated"];
        let (events, reached) = lease.next_events_of(&wanted, 1).await?;
        for event in &events {
            match &self.mailer {
                Some(mailer) if event.event_type.starts_with("invite.") => {
                    crate::invite_mail::send(mailer, &self.addresses, store, event).await?;
                }
                _ => self.notify(store, event).await?,
            }
        }
        Ok(reached)
    }
}

impl Notifier {
    /// The mail holds no text of the agent's. A notification holds no code: whoever reads it must still sign in.
    async fn notify(&self, store: &Store, event: &Recorded) -> Result<(), Problem> {
        let Some(mailer) = &self.mailer else { return Ok(()) };
        let id: ApprovalId = event.aggregate_id.parse()?;
        let read = async |unit: Unit| {
            Ok::<_, Error>((catalogue::tenant(&unit).await?, unit.state::<Approval>(&id).await?))
        };
        let (tenant, approval) = store.read(&event.tenant, read).await?;
        let request = &approval.request;
        let is_pending = approval.status_at(store.now()) == ApprovalStatus::Pending;
        if is_pending && request.channel == Channel::MailedCode {
            return send_code(mailer, store, &tenant, request).await;
        }
        let is_due = is_pending && request.channel == Channel::Notification;
        let Some(user) = request.user_id.as_ref().filter(|_| is_due) else { return Ok(()) };
        let proved = async |unit: Unit| accounts::proved_address(&unit, user).await;
        let email = store.read(&event.tenant, proved).await?;
        let address = email.as_ref().map_or("admin@localhost", |email| email.as_str());
        let Some(to) =
            address.parse().ok().filter(|_| email.is_some() || matches!(mailer.route, Route::Folder(_)))
        else {
            return Ok(());
        };
        if store.secret(&TenantId::instance(), &quiet_mark(user)).await?.is_some() {
            return Ok(());
        }
        let asks: String = request.asks.iter().map(|ask| format!("  - {}\n", ask.capability)).collect();
        let text = format!(
            "An agent is asking for your approval at {}.\n\n{asks}\nRead the request and decide it before {}:\n{}\n\n\
             If you were not expecting this, deny it.\n",
            tenant.settings.name,
            request.expires_at.format("%H:%M UTC"),
            self.addresses.approval_page(&event.tenant, &id),
        );
        mailer
            .send(to, format!("An agent is waiting for your approval at {}", tenant.settings.name), text)
            .await?;
        Ok(store
            .put_secret(&TenantId::instance(), &quiet_mark(user), b"", Some(QUIET_PERIOD.after(store.now())))
            .await?)
    }
}

/// Nothing goes to an address that could not claim the agent, and the agent is not told so.
async fn send_code(
    mailer: &Mailer,
    store: &Store,
    tenant: &Tenant,
    request: &ApprovalRequest,
) -> Result<(), Problem> {
    let can_claim = request.user_id.is_some() || tenant.sections.auth_md.new_user_role.is_some();
    let email = store.profile::<Approval>(&tenant.id, &request.id).await?.email.filter(|_| can_claim);
    let Some(to) = email.and_then(|email| email.as_str().parse().ok()) else { return Ok(()) };
    let asks: String = request.asks.iter().map(|ask| format!("  - {}\n", ask.capability)).collect();
    let text = format!(
        "An agent asks to act for you at {}, with:\n\n{asks}\nTo agree, tell the agent this code before {}:\n\n{}\n\n\
         Whoever has the code gets that access.\nIf you did not start this, give it to nobody.\n",
        tenant.settings.name,
        request.expires_at.format("%H:%M UTC"),
        challenge::code_of(store.master_key(), &request.id),
    );
    mailer.send(to, format!("Your code for an agent at {}", tenant.settings.name), text).await
}

fn quiet_mark(user: &UserId) -> String {
    format!("mailed/{user}")
}
