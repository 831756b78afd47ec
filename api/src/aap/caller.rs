//! Who is asking about a delegation or a session: its agent, its operator, or someone who manages the tenant.

use std::sync::Arc;

use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use procura_commands::{agents, tokens};
use procura_domain::{
    AapSession, About, AccessToken, Actor, Agent, AgentId, AgentProtocol, AuthMethod, Chain, CredentialId,
    HostId, IdentityMode, Permission, TaskId,
};
use procura_projections::Filter;
use procura_store::Unit;
use serde::de::IgnoredAny;

use super::operator::Operator;
use crate::identity::aap::delegation_of;
use crate::identity::aap::denials;
use crate::identity::aap::errors::{DELEGATION_MISMATCH, DELEGATION_NOT_FOUND, INVALID_TOKEN};
use crate::identity::aap::possession::require_possession;
use crate::identity::{Nonce, Presentation, Unverified, read_access_token};
use crate::web::{Access, Context, Manager, Reply, offering};

pub struct Caller {
    pub context: Context,
    who: Who,
    permission: Permission,
}

enum Who {
    Agent { id: AgentId, task: Option<TaskId>, is_live: bool },
    Operator(HostId),
    Manager(Box<Manager>),
}

/// One mode of a session.
pub struct Share {
    pub id: CredentialId,
    pub session: Arc<AapSession>,
    pub chain: Chain,
}

impl Caller {
    /// `permission` is what a person or a service needs, at least over their own agents.
    pub async fn identify(mut context: Context, mut parts: Parts, permission: Permission) -> Reply<Self> {
        let presented = Presentation::from_request_parts(&mut parts, &context.app).await.ok();
        let jwt_type =
            |given: &Presentation| Some(Unverified::<IgnoredAny>::read(&given.token).ok()?.header.typ);
        let who = match presented.as_ref().and_then(|given| Some((given, jwt_type(given)?))) {
            Some((given, Some(kind))) if kind == "at+jwt" => {
                let (token, is_live) = verify_token(&context, given, parts.method.is_safe()).await?;
                context.origin.actor = Actor::agent(&token.agent_id, AuthMethod::AccessToken);
                Who::Agent { id: token.agent_id.clone(), task: token.restrictions.task.clone(), is_live }
            }
            Some((given, _)) => {
                let id = Operator::prove(&context, Some(&given.token)).await?.host_id();
                context.origin.actor = Actor::host(&id, AuthMethod::SignedJwt);
                Who::Operator(id)
            }
            None => {
                let manager = Manager::admit(&mut parts, &context.app, Access::Own(permission)).await?;
                context = manager.context.clone();
                Who::Manager(Box::new(manager))
            }
        };
        context.run(async |unit| offering(&unit, AgentProtocol::Aap).await).await?;
        Ok(Self { context, who, permission })
    }

    pub fn is_manager(&self) -> bool {
        matches!(self.who, Who::Manager(_))
    }

    /// Another's delegation is answered like one that does not exist.
    pub async fn delegation(&self, unit: &Unit, id: &str) -> Reply<Chain> {
        let unknown = || DELEGATION_NOT_FOUND.because("you have no delegation with this id");
        let id = AgentId::of_delegation(id).ok_or_else(unknown)?;
        unit.find::<Agent>(&id).await?.filter(|agent| agent.delegation().is_some()).ok_or_else(unknown)?;
        Some(agents::chain(unit, &id).await?).filter(|chain| self.reaches(&chain.about())).ok_or_else(unknown)
    }

    /// A task is one piece of work, so whoever has a share in it gets every mode of it.
    pub async fn session(&self, unit: &Unit, task: &TaskId) -> Reply<Vec<Share>> {
        let mut shares = Vec::new();
        for id in IdentityMode::ALL.iter().map(|mode| AapSession::id(task, *mode)) {
            let session = unit.state::<AapSession>(&id).await?;
            if let Some(agent) = &session.of.agent_id {
                shares.push(Share { id, chain: agents::chain(unit, agent).await?, session });
            }
        }
        let is_known = shares.iter().any(|share| self.reaches(&share.session.of));
        if is_known {
            Ok(shares)
        } else {
            Err(DELEGATION_NOT_FOUND.because("you have no session with this id"))
        }
    }

    /// The shares that the caller may end. A token ends only its own task, and once it is dead only its own share.
    pub async fn session_to_end(&self, unit: &Unit, task: &TaskId) -> Reply<Vec<Share>> {
        let mut shares = self.session(unit, task).await?;
        if let Who::Agent { task: own, is_live, .. } = &self.who {
            if own.as_ref() != Some(task) {
                return Err(DELEGATION_MISMATCH.because("session_id is not that of this token"));
            }
            shares.retain(|share| *is_live || self.reaches(&share.session.of));
        }
        Ok(shares)
    }

    /// Narrows a list of agents to the caller's.
    pub fn filter(&self) -> Reply<Filter> {
        Ok(match &self.who {
            Who::Agent { id, .. } => Filter { agent_id: Some(id.clone()), ..Filter::default() },
            Who::Operator(id) => Filter { host_id: Some(id.clone()), ..Filter::default() },
            Who::Manager(manager) => manager.scoped(self.permission, Filter::default())?,
        })
    }

    pub fn reaches(&self, about: &About) -> bool {
        match &self.who {
            Who::Agent { id, .. } => about.agent_id.as_ref() == Some(id),
            Who::Operator(id) => about.host_id.as_ref() == Some(id),
            Who::Manager(manager) => manager.caller.authority.require_over(self.permission, about).is_ok(),
        }
    }
}

/// Reading needs a live token and no proof. Every change here only ends something and can be repeated, so it needs
/// a proof and not a live token.
async fn verify_token(
    context: &Context,
    presented: &Presentation,
    only_reads: bool,
) -> Reply<(Arc<AccessToken>, bool)> {
    let verifying = context.run(async |unit| {
        let token = read_access_token(&unit, &context.app, &presented.token).await?;
        let token = token.filter(|token| unit.now() < token.expires_at);
        let token =
            token.ok_or_else(|| INVALID_TOKEN.because("the token has expired, or is not this service's"))?;
        let chain = agents::chain(&unit, &token.agent_id).await?;
        delegation_of(&chain)?;
        let standing = denials::require_active(&unit, &chain).await;
        let is_live = standing.is_ok() && tokens::held(&unit, &chain, &token).await?.is_live(unit.now());
        if only_reads {
            standing?;
            if !is_live {
                return Err(INVALID_TOKEN.because("the token has been revoked, or its session cancelled"));
            }
        } else {
            require_possession(&unit, &chain.tenant, presented, &token, Nonce::Ignored)?;
        }
        context.app.limiters.admit_agent(&chain, unit.now())?;
        Ok((token, is_live))
    });
    verifying.await
}
