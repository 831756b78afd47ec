//! Signing in and out, and one's own account.

use std::io::{IsTerminal, stdin};

use anyhow::{Context, Result, ensure};
use clap::{Args, Subcommand};
use procura_domain::CredentialId;
use reqwest::{RequestBuilder, StatusCode};
use serde_json::{Value, json};

use super::Client;
use super::input::secrets;
use super::output::{self, note};
use crate::remote::Refused;
use crate::session::SessionFile;

const NEW_PASSWORD: &str = "the new password";

#[derive(Args)]
pub struct Login {
    email: String,
    #[command(flatten)]
    source: PasswordSource,
}

#[derive(Args)]
pub struct PasswordSource {
    /// Read the password from standard input, on the line after the link or key if one is needed.
    #[arg(long)]
    password_stdin: bool,
}

#[derive(Subcommand)]
pub enum Command {
    /// Create an instance admin with the link from `procura admin bootstrap`, and sign in.
    Bootstrap {
        email: String,
        #[arg(long)]
        name: String,
        #[command(flatten)]
        source: PasswordSource,
    },
    /// Choose a password with a setup link, and sign in.
    Setup(PasswordSource),
    /// Choose a new password with your recovery key, and sign in.
    Recover(PasswordSource),
    /// Change your password, signing out every other device.
    Password(PasswordSource),
    /// Replace your recovery key.
    RecoveryKey,
    /// List your signed-in devices.
    Sessions,
    /// Sign a device out.
    SignOut { id: CredentialId },
}

impl Login {
    pub async fn run(self, client: &Client) -> Result<()> {
        let [password] = self.source.read(["the password"])?;
        sign_in(
            client,
            client.post("/v1/sessions").json(&json!({ "email": self.email, "password": password })),
        )
        .await
    }
}

impl Command {
    pub async fn run(self, client: &Client) -> Result<()> {
        let redeem = async |path, source: PasswordSource, what| {
            let [link, password] = source.read([what, NEW_PASSWORD])?;
            sign_in(
                client,
                client.post(path).json(&json!({ "token": token_in(&link), "password": password })),
            )
            .await
        };
        match self {
            Self::Bootstrap { email, name, source } => {
                let [link, password] = source.read(["the bootstrap link", NEW_PASSWORD])?;
                let body =
                    json!({ "token": token_in(&link), "email": email, "name": name, "password": password });
                sign_in(client, client.post("/v1/bootstrap").json(&body)).await
            }
            Self::Setup(source) => redeem("/v1/setup", source, "the setup link").await,
            Self::Recover(source) => redeem("/v1/recover", source, "the recovery key").await,
            Self::Password(source) => {
                let [password] = source.read([NEW_PASSWORD])?;
                sign_in(client, client.put("/v1/me/password").json(&json!({ "password": password }))).await
            }
            Self::RecoveryKey => client.show(client.post("/v1/me/recovery-key"), "recovery_key").await,
            Self::Sessions => {
                client
                    .list(client.get("/v1/me/sessions"))
                    .print("id current method ip created_at expires_at user_agent")
                    .await
            }
            Self::SignOut { id } => {
                client
                    .change(client.delete(&format!("/v1/me/sessions/{id}")), "Signed that device out.")
                    .await
            }
        }
    }
}

impl PasswordSource {
    fn read<const N: usize>(&self, names: [&str; N]) -> Result<[String; N]> {
        let is_typed = stdin().is_terminal();
        ensure!(is_typed || self.password_stdin, "there is no terminal to ask on; use --password-stdin");
        let given = secrets(names)?;
        if is_typed && names.last() == Some(&NEW_PASSWORD) {
            ensure!(given.last() == secrets(["it again"])?.last(), "the two passwords differ");
        }
        Ok(given)
    }
}

pub async fn logout(client: &Client) -> Result<()> {
    let file = SessionFile::of(client.addresses())?;
    let Some(token) = file.read()? else {
        note(&format!("No session is kept for {}.", client.addresses().base()));
        return Ok(());
    };
    let ended = end(client, &token).await;
    file.remove()?;
    ended.context("the session is forgotten here, but the server has not ended it")?;
    note("Signed out.");
    Ok(())
}

pub async fn whoami(client: &Client) -> Result<()> {
    client.show(client.get("/v1/me"), "id type name email auth instance_admin").await
}

pub async fn permissions(client: &Client) -> Result<()> {
    let held = client.json(client.get("/v1/me/permissions").query(&[("tenant", client.tenant())])).await?;
    client.print(&held, |held| {
        let reaches = held.get("permissions").and_then(Value::as_object).into_iter().flatten();
        let rows: Vec<_> =
            reaches.map(|(name, reach)| json!({ "permission": name, "reach": reach })).collect();
        format!(
            "{}\n{}",
            output::record(held, "tenant role instance_admin"),
            output::table(&rows, "permission reach")
        )
    })
}

/// The session goes to its file and is never printed.
async fn sign_in(client: &Client, request: RequestBuilder) -> Result<()> {
    let file = SessionFile::of(client.addresses())?;
    let (earlier, mut reply) = (file.read()?, client.json::<serde_json::Map<_, _>>(request).await?);
    let token = reply.remove("token");
    // First, because a recovery key is shown only once, even if the session cannot be kept.
    client.print(&reply.into(), |reply| output::record(reply, "expires_at recovery_key"))?;
    file.write(token.as_ref().and_then(Value::as_str).context("the server's reply holds no session")?)?;
    if let Some(earlier) = earlier
        && let Err(error) = end(client, &earlier).await
    {
        note(&format!("The session that this one replaces was not ended: {error:#}"));
    }
    note(&format!("Signed in to {}.", client.addresses().base()));
    if client.has_given_token() {
        note("PROCURA_TOKEN or --token is used instead of this session for as long as it is set.");
    }
    Ok(())
}

async fn end(client: &Client, session: &str) -> Result<()> {
    let request = client.with_token(session).delete("/v1/me/sessions/current");
    let has_ended = |error: &anyhow::Error| {
        error.downcast_ref::<Refused>().is_some_and(|refused| refused.status == StatusCode::UNAUTHORIZED)
    };
    client.send(request).await.map(drop).or_else(|error| if has_ended(&error) { Ok(()) } else { Err(error) })
}

fn token_in(link: &str) -> &str {
    link.rsplit_once('#').map_or(link, |(_, token)| token).trim()
}
