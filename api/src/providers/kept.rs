//! Users' tokens, kept in the vault so that the gateway can call an API as an agent's user.

use std::time::{Duration, Instant};

use axum::http::StatusCode;
use procura_commands::people::identities::tokens_secret;
use procura_domain::{Name, Seconds, TenantId, User, UserId};
use procura_outbound::UpstreamSecret;
use procura_store::{Error, Unit};
use url::Url;

use super::Provider;
use super::exchange::Tokens;
use crate::web::{ApiError, Context, Reply};

/// A capability whose credential is named `user:NAME` calls with its user's token from that provider.
const CREDENTIAL_PREFIX: &str = "user:";
/// Longer than a refresh can take, so that only a replica that died loses its turn.
const TURN: Seconds = Seconds(30);
const LONGEST_WAIT: Duration = Duration::from_secs(35);
const LOOK_AGAIN: Duration = Duration::from_millis(100);

/// None if `credential` is not a user's. `url` is where the call is about to go.
pub async fn user_credential(
    context: &Context,
    credential: &Name,
    user: Option<&UserId>,
    url: &Url,
) -> Reply<Option<UpstreamSecret>> {
    let Some(name) = credential.as_str().strip_prefix(CREDENTIAL_PREFIX) else { return Ok(None) };
    let provider = context.app.options.providers.named(name).filter(|provider| {
        provider.config.keep_tokens.as_ref().is_some_and(|keep| keep.may_go(&context.tenant, url))
    });
    let provider = provider.ok_or_else(|| {
        let message =
            format!("the server's configuration does not let this tenant send {credential} to this upstream");
        ApiError::new(StatusCode::BAD_GATEWAY, "upstream_unreachable", message)
    })?;
    let user = user.ok_or_else(|| {
        ApiError::forbidden(
            "user_required",
            "this capability calls as the agent's user, and this agent has none",
        )
    })?;
    let token = Holder { context, provider, user }.access_token().await?;
    Ok(Some(UpstreamSecret { header: None, query: None, value: format!("Bearer {token}") }))
}

/// Stores the tokens with this unit, if the provider's are kept and the user's identity there is still linked.
pub(super) async fn keep(unit: &Unit, provider: &Provider, user: &UserId, tokens: &Tokens) -> Reply<()> {
    let Some(slot) = Slot::of(unit, provider, user).await? else { return Ok(()) };
    if provider.config.keep_tokens.is_none() {
        return slot.tokens.as_ref().map_or(Ok(()), |_| slot.write(unit, None));
    }
    // Providers that do not rotate a refresh token send it only once.
    let refresh_token = tokens.refresh_token.clone().or_else(|| slot.tokens.clone()?.refresh_token);
    slot.write(unit, Some(&Tokens { refresh_token, ..tokens.clone() }))
}

/// The place of one linked identity's tokens. A unit that read it does not commit after an unlinking.
struct Slot {
    name: String,
    tokens: Option<Tokens>,
}

impl Slot {
    async fn of(unit: &Unit, provider: &Provider, user: &UserId) -> Reply<Option<Self>> {
        let account = unit.instance().state::<User>(user).await?;
        let Some(identity) = account.identity_at(provider.issuer()) else { return Ok(None) };
        let name = tokens_secret(user, identity);
        let stored = unit.store().secret(&TenantId::instance(), &name).await?;
        let unreadable = |_| Error::Corrupt("a user's tokens cannot be read".to_owned());
        let tokens = stored.map(|bytes| serde_json::from_slice(&bytes)).transpose().map_err(unreadable)?;
        Ok(Some(Self { name, tokens }))
    }

    fn write(&self, unit: &Unit, tokens: Option<&Tokens>) -> Reply<()> {
        let bytes = tokens.map(serde_json::to_vec).transpose().map_err(Error::from)?;
        Ok(unit.instance().set_secret(&self.name, bytes.as_deref(), None)?)
    }
}

struct Holder<'a> {
    context: &'a Context,
    provider: &'a Provider,
    user: &'a UserId,
}

impl Holder<'_> {
    /// One call on one replica refreshes while the rest wait: a provider that sees a rotated refresh token
    /// again revokes the whole grant.
    async fn access_token(&self) -> Reply<String> {
        let (store, instance) = (&self.context.app.store, TenantId::instance());
        let (turn, started) =
            (format!("user/{}/refreshing/{}", self.user, self.provider.name), Instant::now());
        while started.elapsed() < LONGEST_WAIT {
            let tokens = self.stored().await?;
            if self.is_current(&tokens) {
                return Ok(tokens.access_token);
            }
            if let Some(until) = store.take_turn(&instance, &turn, TURN).await? {
                let renewed = self.renew().await;
                store.end_turn(&instance, &turn, until).await?;
                return renewed;
            }
            tokio::time::sleep(LOOK_AGAIN).await;
        }
        Err(self.provider.fault("the user's token was not refreshed in time"))
    }

    async fn renew(&self) -> Reply<String> {
        // Whoever had the last turn may have done it already.
        let (old, now) = (self.stored().await?, self.context.now());
        if self.is_current(&old) {
            return Ok(old.access_token);
        }
        let refresh_token = old.refresh_token.as_deref().ok_or_else(|| self.missing())?;
        let grant = [("grant_type", "refresh_token"), ("refresh_token", refresh_token)];
        let issued = self.provider.request_tokens(&self.provider.endpoints(now).await?, &grant, now).await?;
        let saving = self.context.run(async |unit| {
            match (Slot::of(&unit, self.provider, self.user).await?, &issued) {
                // A sign-in meanwhile has brought newer ones.
                (Some(slot), _) if slot.tokens.as_ref() != Some(&old) => Ok(()),
                (Some(slot), None) => slot.write(&unit, None),
                (Some(_), Some(issued)) => keep(&unit, self.provider, self.user, &issued.tokens).await,
                (None, _) => Ok(()),
            }
        });
        saving.await?;
        Ok(self.stored().await?.access_token)
    }

    async fn stored(&self) -> Reply<Tokens> {
        let slot = self.context.run(async |unit| Slot::of(&unit, self.provider, self.user).await).await?;
        slot.and_then(|slot| slot.tokens).ok_or_else(|| self.missing())
    }

    fn is_current(&self, tokens: &Tokens) -> bool {
        tokens.renew_at.is_none_or(|time| self.context.now() < time)
    }

    fn missing(&self) -> ApiError {
        let (label, base) = (self.provider.label(), self.context.app.addresses().base());
        let message = format!(
            "the agent's user has no live token from {label}; they can connect it at {base}/console/account"
        );
        ApiError::forbidden("user_token_missing", message)
    }
}
