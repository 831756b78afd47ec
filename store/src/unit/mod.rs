//! The unit of work: all that one command read and wrote, committed together or not at all.

mod staging;
mod transact;
mod work;

use std::str::FromStr;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use procura_domain::{
    About, Actor, AgentId, DateTime, Entity, Meter, Metering, Personal, TenantId, UniqueKey,
};
use sha2::{Digest, Sha256};

use self::work::Work;
pub(crate) use self::work::{Envelope, LateCommand, LateMeter, Submission};
use crate::cache::Versioned;
use crate::stream::{StreamId, scoped};
use crate::{Error, Origin, Result, Store};

/// A handle on a unit of work, scoped to one tenant. Clones share the work.
#[derive(Clone)]
pub struct Unit {
    store: Store,
    tenant: TenantId,
    now: DateTime,
    is_first_attempt: bool,
    work: Arc<Mutex<Work>>,
}

/// The versions of what one unit read, for later units to depend on.
#[derive(Clone, Debug, Default)]
pub struct Guard(Vec<(StreamId, i64)>);

impl Unit {
    fn begin(store: &Store, tenant: &TenantId, origin: &Origin, is_first_attempt: bool) -> Self {
        let work = Arc::new(Mutex::new(Work::new(origin.clone())));
        Self { store: store.clone(), tenant: tenant.clone(), now: store.now(), is_first_attempt, work }
    }

    /// The same work, in another tenant.
    pub fn within(&self, tenant: &TenantId) -> Self {
        Self { tenant: tenant.clone(), ..self.clone() }
    }

    /// The same work, where accounts are kept.
    pub fn instance(&self) -> Self {
        self.within(&TenantId::instance())
    }

    pub fn store(&self) -> &Store {
        &self.store
    }

    pub fn tenant(&self) -> &TenantId {
        &self.tenant
    }

    pub fn now(&self) -> DateTime {
        self.now
    }

    pub fn actor(&self) -> Actor {
        self.work().origin.actor.clone()
    }

    /// Attributes the events from here on, once the caller has been authenticated.
    pub fn act_as(&self, actor: Actor) {
        self.work().origin.actor = actor;
    }

    /// Files the events from here on under this task.
    pub fn work_on(&self, task: procura_domain::TaskId) {
        self.work().origin.task_id = Some(task);
    }

    pub fn guard(&self) -> Guard {
        Guard(self.work().versions_read().collect())
    }

    /// The aggregate with this unit's own changes. The unit commits only if nobody else has changed it.
    pub async fn state<A: Entity>(&self, id: &A::Id) -> Result<Arc<A>> {
        self.read::<A>(id.as_ref()).await
    }

    /// Like `state`, for a stream that seldom has events. It is taken to be empty without being loaded; if it
    /// is not, the commit notices, and the next attempt loads it.
    pub async fn likely_absent<A: Entity>(&self, id: &A::Id) -> Result<Arc<A>> {
        let stream = StreamId::of::<A>(&self.tenant, id.as_ref());
        if self.is_first_attempt && self.store.0.loader.cache.get(&stream).is_none() {
            let empty = Versioned { version: 0, state: Arc::new(A::default()) };
            return self.work().record_read(stream, &self.tenant, empty).state();
        }
        self.state::<A>(id).await
    }

    pub async fn find<A: Entity>(&self, id: &A::Id) -> Result<Option<Arc<A>>> {
        Ok(Some(self.state::<A>(id).await?).filter(|state| state.exists()))
    }

    /// The id of the aggregate that holds `key`, as committed.
    pub async fn owner<Id: FromStr>(&self, key: &UniqueKey) -> Result<Option<Id>> {
        let query = sqlx::query_scalar("SELECT owner FROM unique_keys WHERE key = $1");
        let owner: Option<String> = query.bind(self.scoped(key)).fetch_optional(self.store.pool()).await?;
        owner.as_deref().map(parse_owner).transpose()
    }

    /// The ids of up to `limit` aggregates that hold a key under `prefix`, as committed.
    pub async fn owners<Id: FromStr>(&self, prefix: &UniqueKey, limit: u32) -> Result<Vec<Id>> {
        let sql = "SELECT owner FROM unique_keys WHERE key >= $1 AND key < $1 || '~' ORDER BY key LIMIT $2";
        let query = sqlx::query_scalar(sql).bind(self.scoped(prefix)).bind(i64::from(limit));
        let owners: Vec<String> = query.fetch_all(self.store.pool()).await?;
        owners.iter().map(|owner| parse_owner(owner)).collect()
    }

    /// Spends a one-time value, even if the command then refuses. `issuer` keeps one party's values from another's.
    pub fn burn(&self, issuer: &str, value: &str, valid_until: DateTime) {
        let hash = Sha256::digest([self.tenant.as_str(), issuer, value].join("\0"));
        let digest = uuid::Uuid::from_bytes(hash.first_chunk().copied().unwrap_or_default());
        self.work().burns.insert(digest, valid_until);
    }

    /// Stores a secret with this unit's events; None deletes it.
    pub fn set_secret(&self, name: &str, value: Option<&[u8]>, expires_at: Option<DateTime>) -> Result<()> {
        let write = self.store.secret_write(&self.tenant, name, value, expires_at)?;
        self.work().secrets.push(write);
        Ok(())
    }

    /// Runs a meter's command at commit, under the log's lock, against the meter as it is then.
    /// Uses therefore never conflict with each other, and a limit is exact.
    pub async fn meter(
        &self,
        agent: &AgentId,
        about: About,
        metering: Metering,
        personal: Personal,
    ) -> Result<()> {
        let pool = match metering.pool() {
            Some(pool) => Some(self.late_meter(&pool, about.clone(), Personal::default()).await?),
            None => None,
        };
        let own = self.late_meter(agent, about, personal).await?;
        self.work().late.push(LateCommand { own, pool, metering });
        Ok(())
    }

    /// The unit's uses are allowed together or not at all. If one is denied, only that is recorded and returned.
    pub fn meter_together(&self) {
        self.work().is_indivisible = true;
    }

    async fn late_meter(&self, id: &AgentId, about: About, personal: Personal) -> Result<LateMeter> {
        let stream = StreamId::of::<Meter>(&self.tenant, id.as_str());
        let known = self.store.0.loader.cached::<Meter>(&stream).await?;
        Ok(LateMeter { envelope: self.work().envelope(&self.tenant, stream, about, personal)?, known })
    }

    /// The meter as it is now, without making the commit depend on it: a busy agent's never stands still.
    pub async fn peek_meter(&self, agent: &AgentId) -> Result<Arc<Meter>> {
        self.store
            .0
            .loader
            .latest::<Meter>(&StreamId::of::<Meter>(&self.tenant, agent.as_str()))
            .await?
            .state()
    }

    async fn read<A: Entity>(&self, id: &str) -> Result<Arc<A>> {
        let stream = StreamId::of::<A>(&self.tenant, id);
        if let Some(current) = self.work().current(&stream) {
            return current.state();
        }
        let loaded = self.store.0.loader.cached::<A>(&stream).await?;
        self.work().record_read(stream, &self.tenant, loaded).state()
    }

    fn scoped(&self, key: &UniqueKey) -> String {
        scoped(&self.tenant, key.as_str())
    }

    fn work(&self) -> MutexGuard<'_, Work> {
        self.work.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

fn parse_owner<Id: FromStr>(owner: &str) -> Result<Id> {
    owner.parse().map_err(|_| Error::Corrupt(format!("a key is held by {owner}, which is of another kind")))
}
