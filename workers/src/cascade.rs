//! Records what the end of a tenant's access, a user, a membership or a host means for all below it.
//! They are denied from the parent's event on; this only writes it down.

use std::time::{Duration, Instant};

use futures_util::{StreamExt, TryStreamExt, stream};
use procura_commands::agents::{self, hosts};
use procura_commands::pact::consent;
use procura_commands::people::credentials;
use procura_domain::{
    Agent, AgentId, Approval, ApprovalId, Credential, CredentialId, Host, HostId, TenantId, UniqueKey, UserId,
};
use procura_store::{Lease, Origin, Recorded, Result, Store, Unit};

use crate::follower::{Follower, Problem};

const CAUSES: &[&str] = &[
    "tenant.stopped",
    "user.disabled",
    "user.signed_out",
    "member.removed",
    "host.revoked",
    "host.rejected",
    "host.linked",
    "host.unlinked",
    "tenant.lifecycle_posted",
    "member.lifecycle_posted",
    "allowance.spent",
];
/// A long cascade is done in turns, well within the time for which a lease may sit idle.
const TURN: Duration = Duration::from_secs(20);
const AT_ONCE: usize = 4;

pub(crate) struct Cascade;

impl Follower for Cascade {
    const NAME: &'static str = procura_commands::CASCADE;
    const PACE: Duration = Duration::from_millis(250);

    async fn step(&mut self, store: &Store, lease: &mut Lease) -> Result<i64, Problem> {
        let (causes, reached) = lease.next_events_of(CAUSES, 100).await?;
        let deadline = Instant::now() + TURN;
        for cause in &causes {
            match tokio::time::timeout_at(deadline.into(), cascade(store, cause)).await {
                Ok(outcome) => outcome?,
                Err(_) => return Ok(cause.position - 1),
            }
        }
        Ok(reached)
    }
}

async fn cascade(store: &Store, cause: &Recorded) -> Result<()> {
    let metadata = cause.metadata()?;
    let origin = Origin::following(&metadata);
    let scope = Scope { store, tenant: &cause.tenant, origin: &origin };
    match (cause.event_type.as_str(), &metadata.host_id, &metadata.user_id) {
        ("allowance.spent", ..) => scope.settle_agent(cause.aggregate_id.parse()?).await,
        ("tenant.stopped" | "tenant.lifecycle_posted", ..) => scope.settle_agents(Agent::live()).await,
        ("host.revoked" | "host.rejected", Some(host), _) => {
            scope.revoke_installations(host).await?;
            scope.settle_agents(Agent::live_under(host)).await
        }
        ("user.signed_out", _, Some(user)) => {
            for tenant in &store.tenants().await? {
                Scope { tenant, ..scope }.withdraw_requests(user).await?;
            }
            Ok(())
        }
        (_, Some(host), _) => scope.settle_agents(Agent::live_under(host)).await,
        ("user.disabled", _, Some(user)) => {
            for tenant in store.tenants().await?.iter().chain([&TenantId::instance()]) {
                Scope { tenant, ..scope }.settle_sponsored(user).await?;
            }
            Ok(())
        }
        (_, _, Some(user)) => scope.settle_sponsored(user).await,
        _ => Ok(()),
    }
}

#[derive(Clone, Copy)]
struct Scope<'a> {
    store: &'a Store,
    tenant: &'a TenantId,
    origin: &'a Origin,
}

impl Scope<'_> {
    async fn settle_agent(self, id: AgentId) -> Result<()> {
        self.store.transact(self.tenant, self.origin, async |unit| agents::settle(&unit, &id).await).await
    }

    async fn settle_agents(self, prefix: UniqueKey) -> Result<()> {
        let settle = |id| self.settle_agent(id);
        stream::iter(self.holders(prefix).await?).map(settle).buffer_unordered(AT_ONCE).try_collect().await
    }

    async fn settle_sponsored(self, user: &UserId) -> Result<()> {
        self.settle_agents(Agent::acting_for(user)).await?;
        for id in self.holders::<HostId>(Host::linked_to(user)).await? {
            self.settle_agents(Agent::live_under(&id)).await?;
            self.store
                .transact(self.tenant, self.origin, async |unit| hosts::settle(&unit, &id).await)
                .await?;
        }
        for id in self.holders::<CredentialId>(Credential::sponsored_by(user)).await? {
            self.store
                .transact(self.tenant, self.origin, async |unit| credentials::settle(&unit, &id).await)
                .await?;
        }
        Ok(())
    }

    async fn revoke_installations(self, client: &HostId) -> Result<()> {
        for id in self.holders::<HostId>(Host::installations_of(client, None)).await? {
            self.store
                .transact(self.tenant, self.origin, async |unit| hosts::revoke(&unit, &id, None).await)
                .await?;
        }
        Ok(())
    }

    async fn withdraw_requests(self, user: &UserId) -> Result<()> {
        for id in self.holders::<ApprovalId>(Approval::ending_at_sign_out(user)).await? {
            self.store
                .transact(self.tenant, self.origin, async |unit| consent::settle(&unit, &id).await)
                .await?;
        }
        Ok(())
    }

    async fn holders<Id: std::str::FromStr>(self, prefix: UniqueKey) -> Result<Vec<Id>> {
        self.store.read(self.tenant, async |unit: Unit| unit.owners(&prefix, u32::MAX).await).await
    }
}
