//! What a proven identity leads to: a session, perhaps of a new account, or a link to the caller's own.

use procura_commands::people::identities::{self, Newcomer};
use procura_commands::people::{Caller, Presented, Token, accounts, sessions};
use procura_domain::{AuthMethod, Refusal, User, UserId};
use procura_store::{Error, Unit};

use super::attempt::Proven;
use super::claims::Profile;
use super::{Provider, kept, refused};
use crate::web::{Context, Reply};

pub async fn sign_in(
    context: &Context,
    provider: &Provider,
    proven: &Proven,
    device: Option<&str>,
) -> Reply<Token> {
    let signing_in = context.run(async |unit| {
        let user = match identities::find(&unit, provider.issuer(), &proven.profile.subject).await? {
            Some(user) => user,
            None => welcome(&unit, provider, &proven.profile).await?,
        };
        if !unit.instance().state::<User>(&user).await?.is_active() {
            return Err(refused("this account is disabled"));
        }
        kept::keep(&unit, provider, &user, &proven.tokens).await?;
        Ok(sessions::start(&unit, &user, AuthMethod::IdentityProvider, device).await?)
    });
    signing_in.await
}

/// `session` is judged again, since it may have ended or aged while its holder was at the provider.
pub async fn link(context: &Context, provider: &Provider, proven: &Proven, session: Token) -> Reply<()> {
    let presented = Presented::Token(session);
    let linking = context.run(async |unit| {
        let unit = unit.instance();
        let explain = |error| match error {
            Error::Refused(Refusal::Unauthenticated | Refusal::FreshSignInRequired) => {
                refused("your sign-in ended or grew too old meanwhile; sign in again, and then link")
            }
            other => other.into(),
        };
        let caller = Caller::identify(&unit, context.app.rules(), &presented).await.map_err(explain)?;
        let user = caller.require_strongest(&unit).await.map_err(explain)?;
        unit.act_as(caller.actor.clone());
        identities::link(&unit, user, provider.issuer(), &proven.profile.subject).await?;
        kept::keep(&unit, provider, user, &proven.tokens).await
    });
    linking.await
}

async fn welcome(unit: &Unit, provider: &Provider, profile: &Profile) -> Reply<UserId> {
    let label = provider.label();
    let advice = format!("sign in another way, and link {label} from your account page");
    if let Some(email) = &profile.verified_email
        && accounts::find_by_email(unit, email).await?.is_some()
    {
        return Err(refused(format!("an account with your e-mail address already exists; {advice}")));
    }
    let turn_away =
        |why: &str| refused(format!("{why}. If you have an account, {advice}; if not, ask an admin"));
    let Some(terms) = &provider.config.new_accounts else {
        return Err(turn_away("no account is linked to this identity"));
    };
    let Some(email) = &profile.verified_email else {
        return Err(turn_away("a new account needs a verified e-mail address, and the provider gave none"));
    };
    if !terms.admits(email) {
        return Err(turn_away("addresses at your domain get no new account here"));
    }
    let mailbox = email.as_str().split('@').next().unwrap_or_default();
    let name = profile.name.as_deref().unwrap_or(mailbox);
    let newcomer = Newcomer { email, name, tenant: &terms.tenant, role: terms.role };
    Ok(identities::provision(unit, provider.issuer(), &profile.subject, &newcomer).await?)
}
