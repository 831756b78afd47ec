//! One tenant's access, rebuilt in memory from its entries alone.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use cqrs_es::Aggregate;
use procura_domain::{
    AccessToken, Agent, AgentId, AnyEvent, Chain, Credential, DateTime, Denial, Entity, HeldCredential, Host,
    Membership, MeterEvent, Sponsor, SponsorState, Tenant, User,
};
use procura_store::{Recorded, Result, Upcasters};

use crate::Access;

/// It holds a state for each aggregate and unexpired token, and nothing for each event.
#[derive(Default)]
pub struct Replay {
    upcasters: Upcasters,
    position: i64,
    tenant: Arc<Tenant>,
    hosts: States<Host>,
    agents: States<Agent>,
    memberships: States<Membership>,
    credentials: States<Credential>,
    /// Those neither revoked nor long expired.
    tokens: HashMap<String, Arc<AccessToken>>,
    /// The log holds no issue of a key that an address signed, only its revocation.
    revoked_keys: std::collections::HashSet<String>,
    /// The agents by the position of their registration, which is the order of the server's summary.
    registered: BTreeMap<i64, AgentId>,
    last_active: HashMap<String, DateTime>,
    /// The positions at which each user was disabled, where the accounts' log was given.
    disablements: HashMap<String, Vec<i64>>,
}

#[derive(Default)]
struct States<A>(HashMap<String, Arc<A>>);

impl<A: Entity> States<A> {
    fn apply(&mut self, id: &str, event: A::Event) {
        Arc::make_mut(self.0.entry(id.to_owned()).or_default()).apply(event);
    }

    fn get(&self, id: impl AsRef<str>) -> Arc<A> {
        self.0.get(id.as_ref()).cloned().unwrap_or_default()
    }
}

impl Replay {
    /// Takes an entry of the accounts' log, before any of the tenant's. Without them, a user's disablement
    /// counts from the revocations that it causes in the tenant, a moment later.
    pub fn note_account(&mut self, entry: &Recorded) {
        if entry.event_type == "user.disabled" {
            self.disablements.entry(entry.aggregate_id.clone()).or_default().push(entry.position);
        }
    }

    /// Takes the tenant's next entry. If that is an allowed use which the log before it rules out, says why.
    pub fn apply(&mut self, entry: &Recorded) -> Result<Option<Denial>> {
        let id = entry.aggregate_id.as_str();
        self.position = entry.position;
        match entry.event(&self.upcasters)? {
            AnyEvent::Tenant(event) => Arc::make_mut(&mut self.tenant).apply(event),
            AnyEvent::Host(event) => self.hosts.apply(id, event),
            AnyEvent::Membership(event) => self.memberships.apply(id, event),
            AnyEvent::Credential(event) => self.credentials.apply(id, event),
            AnyEvent::TokenRevocation(_) if self.tokens.contains_key(id) => drop(self.tokens.remove(id)),
            AnyEvent::TokenRevocation(_) => _ = self.revoked_keys.insert(id.to_owned()),
            AnyEvent::Agent(event) => {
                if entry.sequence == 1 {
                    self.registered.insert(entry.position, id.parse()?);
                }
                self.agents.apply(id, event);
            }
            AnyEvent::Meter(event) => {
                let objection = self.judge(id, &event).err();
                self.last_active.extend(event.activity().map(|at| (id.to_owned(), at)));
                if let MeterEvent::TokenIssued { token, at } = event {
                    // Only when the map would have to grow, so that this costs little for each token.
                    if self.tokens.len() == self.tokens.capacity() {
                        self.tokens.retain(|_, token| at < token.expires_at);
                        self.tokens.reserve(self.tokens.len());
                    }
                    self.tokens.insert(token.id.to_string(), token);
                }
                return Ok(objection);
            }
            _ => {}
        }
        Ok(None)
    }

    /// `position` is where the replay stopped, which may be past the tenant's last entry.
    pub fn summary(&mut self, position: i64, time: DateTime) -> impl Iterator<Item = Access> {
        self.position = position;
        let replay = &*self;
        replay.registered.values().filter_map(move |id| {
            Access::of(&replay.chain(id.as_str()), replay.last_active.get(id.as_str()).copied(), time)
        })
    }

    /// Constraints and limits are not judged: they need the arguments, which may have been erased.
    fn judge(&self, agent: &str, event: &MeterEvent) -> Result<(), Denial> {
        let MeterEvent::Allowed { capability, grant_id, credential_id, at, .. } = event else {
            return Ok(());
        };
        let chain = self.chain(agent);
        chain.standing(self.last_active.get(agent).copied(), *at).require_active()?;
        let has_ended = |id: &str| {
            if chain.agent.address().is_some() && !self.credentials.0.contains_key(id) {
                return self.revoked_keys.contains(id);
            }
            !self.credential(id, &chain).is_live(*at)
        };
        if credential_id.as_ref().is_some_and(|id| has_ended(id.as_str())) {
            return Err(Denial::CredentialEnded);
        }
        let mut usable = chain.usable_grants(*at);
        let is_granted = usable.any(|(grant, _)| grant.id == *grant_id && grant.capability == *capability);
        if is_granted { Ok(()) } else { Err(Denial::NotGranted) }
    }

    fn credential(&self, id: &str, chain: &Chain) -> HeldCredential {
        if let Some(token) = self.tokens.get(id) {
            return token.held(chain, false);
        }
        let credential = self.credentials.get(id);
        let sponsor = credential.issue.sponsor.as_ref().map(|sponsor| self.sponsor_state(sponsor));
        HeldCredential { credential, sponsor }
    }

    fn chain(&self, agent: &str) -> Chain {
        let agent = self.agents.get(agent);
        let host = self.hosts.get(agent.host_id());
        let sponsor = agent.sponsor_under(&host).map(|sponsor| self.sponsor_state(sponsor));
        Chain { tenant: self.tenant.clone(), sponsor, host, agent }
    }

    /// The user was enabled when they became the sponsor, so only a further disablement matters.
    fn sponsor_state(&self, sponsor: &Sponsor) -> SponsorState {
        let known = self.disablements.get(sponsor.user_id.as_str());
        let so_far = known.map_or(0, |positions| positions.partition_point(|at| *at <= self.position));
        let disablements = sponsor.disablements.max(so_far as u32);
        let user = User { id: sponsor.user_id.clone(), disablements, ..User::default() };
        SponsorState { user: Arc::new(user), membership: self.memberships.get(&sponsor.user_id) }
    }
}
