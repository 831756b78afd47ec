//! Subscriptions, and the secrets that go with them.

use std::sync::Arc;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use procura_domain::{
    Authority, DateTime, EventFormat, Name, Permission, Reach, Refusal, Seconds, Subscription,
    SubscriptionCommand, SubscriptionDefinition, SubscriptionId, SubscriptionKind, TenantId, Thing,
    TypeFilter, is_visible_ascii, web_url,
};
use procura_store::{Error, Result, Store, Unit};
use serde::{Deserialize, Serialize};

use crate::{new_id, require};

const MAX_PER_TENANT: u32 = 20;
const MAX_TOKEN_BYTES: usize = 4096;
/// How long a webhook is still signed with the secret that was replaced.
const OVERLAP: Seconds = Seconds::DAY;
const WEBHOOK_SECRET_PREFIX: &str = "whsec_";

#[derive(Clone, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(deny_unknown_fields)]
pub struct NewSubscription {
    pub name: Name,
    #[serde(default)]
    pub kind: SubscriptionKind,
    /// Only its origin is shown again.
    pub url: Option<String>,
    /// Splunk's HEC token, a bearer token for a webhook or a CAEP receiver, or an AAP operator's shared secret.
    pub token: Option<String>,
    pub format: Option<EventFormat>,
    #[serde(default)]
    pub types: TypeFilter,
    #[serde(default)]
    pub personal: bool,
    pub batch_size: Option<u32>,
    pub audience: Option<String>,
    /// The first position to send. Without it, sending starts now.
    pub from: Option<i64>,
}

/// How to reach a receiver. It is kept in the vault.
#[derive(Default, Serialize, Deserialize)]
pub struct Endpoint {
    pub url: String,
    pub token: Option<String>,
    signing_key: Option<[u8; 32]>,
    retired_key: Option<([u8; 32], DateTime)>,
}

impl Endpoint {
    pub async fn of(store: &Store, tenant: &TenantId, id: &SubscriptionId) -> Result<Self> {
        let stored =
            store.secret(tenant, &vault_name(id)).await?.ok_or(Refusal::NotFound(Thing::Subscription))?;
        // The parser's own message could quote a secret.
        serde_json::from_slice(&stored).map_err(|_| Error::Corrupt(format!("the endpoint of {id}")))
    }

    pub fn signing_keys(&self, now: DateTime) -> impl Iterator<Item = [u8; 32]> {
        self.signing_key.into_iter().chain(self.retired_key.filter(|(_, end)| now < *end).map(|(key, _)| key))
    }

    fn new_signing_key(&mut self, now: DateTime) -> String {
        let key: [u8; 32] = rand::random();
        self.retired_key = self.signing_key.replace(key).map(|old| (old, OVERLAP.after(now)));
        [WEBHOOK_SECRET_PREFIX, &BASE64_STANDARD.encode(key)].concat()
    }

    fn save(&self, unit: &Unit, id: &SubscriptionId) -> Result<()> {
        let is_valid = self.token.as_deref().is_none_or(|token| is_visible_ascii(token, MAX_TOKEN_BYTES));
        Refusal::unless(
            is_valid,
            format_args!("token is 1 to {MAX_TOKEN_BYTES} ASCII characters, without spaces"),
        )?;
        unit.set_secret(&vault_name(id), Some(&serde_json::to_vec(self)?), None)
    }
}

/// Returns its id and, for a webhook, its signing secret.
pub async fn create(
    unit: &Unit,
    by: &Authority,
    new: NewSubscription,
) -> Result<(SubscriptionId, Option<String>)> {
    let NewSubscription { name, kind, url, token, format, types, personal, batch_size, audience, from } = new;
    require_sender(by, personal)?;
    if unit.owner::<SubscriptionId>(&Subscription::named(&name)).await?.is_some() {
        return Err(Refusal::conflict(format!("there is already a subscription named {name}")).into());
    }
    if unit.owners::<SubscriptionId>(&Subscription::all(), MAX_PER_TENANT).await?.len()
        == MAX_PER_TENANT as usize
    {
        return Err(Refusal::conflict(format!("a tenant can have {MAX_PER_TENANT} subscriptions")).into());
    }
    let id: SubscriptionId = new_id();
    let origin = url.as_deref().map(web_url).transpose()?.map(|url| url.origin().ascii_serialization());
    let format = format.or(kind.only_types().is_none().then(EventFormat::default));
    let definition = SubscriptionDefinition {
        id: id.clone(),
        name,
        kind,
        origin,
        format,
        types,
        personal,
        batch_size,
        audience,
    };
    let command =
        SubscriptionCommand::Create { definition: Box::new(definition), from: start(unit, from).await? };
    unit.execute::<Subscription>(&id, command).await?;

    let Some(url) = url else {
        Refusal::unless(token.is_none(), format_args!("a {kind} subscription takes no token"))?;
        return Ok((id, None));
    };
    let has_token = !matches!(kind, SubscriptionKind::SplunkHec | SubscriptionKind::Aap) || token.is_some();
    Refusal::unless(has_token, format_args!("a {kind} subscription needs its token"))?;
    let mut endpoint = Endpoint { url, token, ..Endpoint::default() };
    let secret = (kind == SubscriptionKind::Webhook).then(|| endpoint.new_signing_key(unit.now()));
    endpoint.save(unit, &id)?;
    Ok((id, secret))
}

/// By its id or its name.
pub async fn find(unit: &Unit, name: &Name) -> Result<Arc<Subscription>> {
    let id = unit.owner(&Subscription::named(name)).await?.or_else(|| name.as_str().parse().ok());
    require::<Subscription>(unit, &id.ok_or(Refusal::NotFound(Thing::Subscription))?, Thing::Subscription)
        .await
}

pub async fn pause(unit: &Unit, subscription: &Subscription) -> Result<()> {
    execute(unit, subscription, SubscriptionCommand::Pause).await
}

pub async fn resume(unit: &Unit, by: &Authority, subscription: &Subscription) -> Result<()> {
    require_sender(by, subscription.definition.personal)?;
    execute(unit, subscription, SubscriptionCommand::Resume).await
}

pub async fn replay(unit: &Unit, by: &Authority, subscription: &Subscription, from: i64) -> Result<()> {
    require_sender(by, subscription.definition.personal)?;
    execute(unit, subscription, SubscriptionCommand::Replay { from: start(unit, Some(from)).await? }).await
}

/// Replaces the receiver's token if one is given. Otherwise returns a webhook's new signing secret.
pub async fn rotate_secret(
    unit: &Unit,
    by: &Authority,
    subscription: &Subscription,
    token: Option<String>,
) -> Result<Option<String>> {
    let SubscriptionDefinition { id, kind, personal, origin, .. } = &subscription.definition;
    require_sender(by, *personal)?;
    Refusal::unless(origin.is_some(), format_args!("a {kind} subscription has no secret"))?;
    let can_rotate = token.is_some() || *kind == SubscriptionKind::Webhook;
    Refusal::unless(can_rotate, format_args!("a {kind} subscription needs its new token"))?;
    let mut endpoint = Endpoint::of(unit.store(), unit.tenant(), id).await?;
    let secret = token.is_none().then(|| endpoint.new_signing_key(unit.now()));
    endpoint.token = token.or(endpoint.token);
    endpoint.save(unit, id)?;
    execute(unit, subscription, SubscriptionCommand::RotateSecret).await?;
    Ok(secret)
}

pub async fn delete(unit: &Unit, subscription: &Subscription) -> Result<()> {
    unit.set_secret(&vault_name(&subscription.definition.id), None, None)?;
    execute(unit, subscription, SubscriptionCommand::Delete).await
}

async fn execute(unit: &Unit, subscription: &Subscription, command: SubscriptionCommand) -> Result<()> {
    unit.execute::<Subscription>(&subscription.definition.id, command).await.map(drop)
}

/// A subscription reads the log, and one that makes personal parts leave the server exports it.
fn require_sender(by: &Authority, personal: bool) -> Result<(), Refusal> {
    by.require(Permission::AuditRead, Reach::All)?;
    if personal { by.require(Permission::AuditExport, Reach::All) } else { Ok(()) }
}

async fn start(unit: &Unit, from: Option<i64>) -> Result<i64> {
    let next = unit.store().head().await? + 1;
    let from = from.unwrap_or(next);
    Refusal::unless((1..=next).contains(&from), format_args!("from is a position from 1 to {next}"))?;
    Ok(from)
}

fn vault_name(id: &SubscriptionId) -> String {
    format!("subscription/{id}")
}
