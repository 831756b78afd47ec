//! Who is calling the management API or the console, and what they may do in one tenant.

use std::sync::Arc;

use procura_domain::{
    Actor, ActorKind, AuthMethod, Authority, Credential, CredentialKind, DateTime, Membership, PrincipalId,
    Refusal, Seconds, ServerMode, Sponsor, SponsorState, Standing, Thing, User, UserId,
};
use procura_store::{Result, Unit};

use super::{Token, credentials};
use crate::{Rules, agents};

/// How long after signing in a person may approve, or change how they sign in.
const FRESH: Seconds = Seconds(300);

#[derive(Clone, Debug)]
pub enum Presented {
    Nothing,
    Token(Token),
    /// A credential that is none of ours. It is never taken for the local admin.
    Unrecognised,
}

#[derive(Clone, Debug)]
pub struct Caller {
    pub authority: Authority,
    pub actor: Actor,
    /// None for services and agents.
    pub user_id: Option<UserId>,
    /// None for the implicit admin of local mode.
    pub credential: Option<Arc<Credential>>,
}

impl Caller {
    pub async fn identify(unit: &Unit, rules: &Rules, presented: &Presented) -> Result<Self> {
        let credential = match presented {
            Presented::Nothing if rules.mode == ServerMode::Local => None,
            Presented::Token(token) => Some(credentials::live(unit, token).await?),
            Presented::Nothing | Presented::Unrecognised => return Err(Refusal::Unauthenticated.into()),
        };
        let (principal, kind, auth) = match credential.as_ref().map(|credential| &credential.issue) {
            None => ((&UserId::local()).into(), ActorKind::User, AuthMethod::Local),
            Some(issue) => {
                let holder: PrincipalId = issue.holder.clone().ok_or(Refusal::Unauthenticated)?;
                match (issue.kind, issue.method) {
                    (CredentialKind::Session, Some(method)) => (holder, ActorKind::User, method),
                    (CredentialKind::ServiceToken, _) => (holder, ActorKind::Service, AuthMethod::ApiKey),
                    (CredentialKind::AgentKey, _) => (holder, ActorKind::Agent, AuthMethod::ApiKey),
                    _ => return Err(Refusal::Unauthenticated.into()),
                }
            }
        };
        let mut is_paused = false;
        if let (Some(agent), Presented::Token(token)) = (principal.agent(), presented) {
            let home = unit.within(&token.tenant());
            let standing = agents::standing(&home, &agents::chain(&home, &agent).await?).await?;
            is_paused = standing == Standing::Suspended;
            if !is_paused {
                standing.require_active().map_err(|_| Refusal::Unauthenticated)?;
            }
        }
        let user_id = principal.user();
        let is_instance_admin = match &user_id {
            Some(user) => {
                credential.is_none() || unit.instance().state::<User>(user).await?.is_instance_admin
            }
            None => false,
        };
        let membership = unit.state::<Membership>(&principal).await?;
        let scopes = credential.as_ref().and_then(|credential| credential.issue.permissions.as_ref());
        let actor = Actor { kind, id: principal.to_string(), role: membership.role, auth };
        let mut authority =
            Authority::new(principal, is_instance_admin, &membership, scopes, &rules.matrix, unit.now());
        // Else a key would be its maker's way round being demoted or denied.
        if let Some(maker) =
            credential.as_ref().and_then(|key| key.issue.sponsor.as_ref()).filter(|_| user_id.is_none())
        {
            let SponsorState { user, membership } = agents::sponsor_state(unit, &maker.user_id).await?;
            let makers = Authority::new(
                (&user.id).into(),
                user.is_instance_admin,
                &membership,
                None,
                &rules.matrix,
                unit.now(),
            );
            authority = authority.capped_by(&makers);
        }
        let authority = if is_paused { authority.paused() } else { authority };
        Ok(Self { authority, actor, user_id, credential })
    }

    /// The maker of an invite as they stand now, so that it never gives more than they still could.
    pub(crate) async fn behind(unit: &Unit, rules: &Rules, maker: &Sponsor) -> Result<Self> {
        let state = agents::sponsor_state(unit, &maker.user_id).await?;
        if maker.withdrawal(Some(&state)).is_some() {
            return Err(Refusal::NotFound(Thing::Invite).into());
        }
        let (principal, is_admin) = ((&maker.user_id).into(), state.user.is_instance_admin);
        let authority =
            Authority::new(principal, is_admin, &state.membership, None, &rules.matrix, unit.now());
        Ok(Self { authority, actor: unit.actor(), user_id: Some(maker.user_id.clone()), credential: None })
    }

    pub fn person(&self) -> Result<&UserId, Refusal> {
        self.user_id
            .as_ref()
            .ok_or_else(|| Refusal::forbidden("only a person can do this, not a token or an agent"))
    }

    /// For changes that could give access without an approval. An agent may have got hold of a person's browser,
    /// so their session must be as good as approving needs. A service token was made that way.
    pub async fn require_deliberate(&self, unit: &Unit) -> Result<()> {
        if self.user_id.is_some() && self.credential.is_some() {
            self.require_strongest(unit).await?;
        }
        Ok(())
    }

    /// For changing how one signs in. A password or a provider must not be a way round, or rid of, a passkey.
    pub async fn require_strongest(&self, unit: &Unit) -> Result<&UserId> {
        let person = self.require_fresh(unit.now())?;
        Refusal::unless(self.credential.is_some(), "the local admin does not sign in")?;
        let has_passkey = !unit.instance().state::<User>(person).await?.passkeys.is_empty();
        if has_passkey && matches!(self.actor.auth, AuthMethod::Password | AuthMethod::IdentityProvider) {
            return Err(Refusal::forbidden("sign in with a passkey first, since your account has one").into());
        }
        Ok(person)
    }

    pub fn require_fresh(&self, now: DateTime) -> Result<&UserId, Refusal> {
        let person = self.person()?;
        let is_fresh = self.credential.as_ref().is_none_or(|session| now < FRESH.after(session.issue.at));
        if is_fresh { Ok(person) } else { Err(Refusal::FreshSignInRequired) }
    }
}
