//! One subscription's turn: send until it has caught up, has failed, or has used its time.

use std::sync::Arc;
use std::time::{Duration, Instant};

use opentelemetry::KeyValue;
use procura_commands::subscriptions::Endpoint;
use procura_domain::{Subscription, SubscriptionDefinition, SubscriptionKind};
use procura_formats::Renderer;
use procura_projections::{Turn, TurnOutcome};
use procura_store::{PersonalParts, Recorded, Result, Selected, Selection, Unit};

use super::parcel::Packer;
use super::retry::Failure;
use super::{Courier, http};

/// No send starts after this. With the longest send after it, a turn ends within its claim.
const TURN: Duration = Duration::from_secs(5);
const BULK: u32 = 1000;
/// For receivers that take one event at a time.
const FEW: u32 = 100;

struct Run<'a> {
    courier: &'a Courier,
    turn: Turn,
    deadline: Instant,
    delivered: u64,
}

impl Courier {
    pub(super) async fn take(self: Arc<Self>, turn: Turn) {
        let mut run = Run { courier: &self, turn, deadline: Instant::now() + TURN, delivered: 0 };
        let failure = self.runner.stop.run_until_cancelled(run.catch_up()).await.and_then(Result::err);
        let Run { turn, delivered, .. } = run;
        let labels = [KeyValue::new("tenant", turn.tenant.to_string())];
        self.delivered.add(delivered, &labels);
        let failure = failure.map(|failure| {
            tracing::warn!(subscription = %turn.id, problem = failure.message, "events were not sent, and will be tried again");
            self.failures.add(1, &labels);
            let wait = failure.wait(if delivered > 0 { 0 } else { turn.failures });
            (failure.message, wait.after(self.store().now()))
        });
        if let Err(error) =
            self.with_connection(turn.end(self.store(), TurnOutcome { delivered, failure })).await
        {
            tracing::warn!(subscription = %turn.id, %error, "progress was not saved, so some events will be sent again");
        }
        self.turn_ended.notify_one();
    }
}

impl Run<'_> {
    async fn catch_up(&mut self) -> Result<(), Failure> {
        let subscription = self.subscription().await?;
        if !subscription.is_active() {
            return Ok(());
        }
        self.turn.progress = self.turn.progress.under(&subscription);
        let definition = &subscription.definition;
        loop {
            let Selected { mut events, reached, head } = self.select(definition).await?;
            if definition.kind == SubscriptionKind::Aap {
                events = super::operator::owed(events, definition, &self.renderer(definition))?;
            }
            // Checked after reading, so that nothing recorded after a pause or a deletion is ever sent.
            if !events.is_empty() && self.subscription().await? != subscription {
                return Ok(());
            }
            let sent = match definition.kind {
                SubscriptionKind::RabbitMq => self.publish(definition, &events).await?,
                _ => self.post(definition, &events).await?,
            };
            if sent == events.len() {
                self.turn.progress.position = reached;
            }
            if self.turn.progress.position >= head || Instant::now() >= self.deadline {
                return Ok(());
            }
        }
    }

    async fn subscription(&self) -> Result<Arc<Subscription>> {
        let Turn { tenant, id, .. } = &self.turn;
        let read = self.courier.store().read(tenant, async |unit: Unit| unit.state::<Subscription>(id).await);
        self.courier.with_connection(read).await
    }

    async fn select(&self, definition: &SubscriptionDefinition) -> Result<Selected> {
        let selection = Selection {
            tenant: Some(&self.turn.tenant),
            types: &definition.event_types(),
            personal: if definition.personal { PersonalParts::Included } else { PersonalParts::LeftOut },
            limit: match definition.kind {
                SubscriptionKind::RabbitMq | SubscriptionKind::SplunkHec => BULK,
                SubscriptionKind::Webhook | SubscriptionKind::Caep | SubscriptionKind::Aap => {
                    definition.batch_size.map_or(FEW, |size| size * (FEW / size).max(1))
                }
            },
        };
        self.courier
            .with_connection(self.courier.store().select_after(self.turn.progress.position, selection))
            .await
    }

    /// Returns how many were sent.
    async fn publish(
        &mut self,
        definition: &SubscriptionDefinition,
        events: &[Recorded],
    ) -> Result<usize, Failure> {
        let renderer = self.renderer(definition);
        let sent =
            self.courier.exchanges.publish(&self.turn.tenant, &definition.name, events, &renderer).await?;
        self.pass(sent);
        Ok(sent.len())
    }

    /// Returns how many were sent.
    async fn post(
        &mut self,
        definition: &SubscriptionDefinition,
        events: &[Recorded],
    ) -> Result<usize, Failure> {
        if events.is_empty() {
            return Ok(0);
        }
        let (courier, store, tenant) = (self.courier, self.courier.store(), self.turn.tenant.clone());
        let endpoint = courier.with_connection(Endpoint::of(store, &tenant, &definition.id)).await?;
        let signer = courier.signer.statement_key().await?;
        let packer =
            Packer { definition, endpoint: &endpoint, renderer: self.renderer(definition), signer: &signer };
        let mut rest = events;
        while !rest.is_empty() && Instant::now() < self.deadline {
            let parcel = packer.pack(rest, store.now())?;
            let (sent, later) = rest.split_at(parcel.events);
            http::post(&courier.fetcher, parcel).await?;
            self.pass(sent);
            rest = later;
        }
        Ok(events.len() - rest.len())
    }

    fn pass(&mut self, sent: &[Recorded]) {
        self.delivered += sent.len() as u64;
        self.turn.progress.position = sent.last().map_or(self.turn.progress.position, |last| last.position);
    }

    fn renderer(&self, definition: &SubscriptionDefinition) -> Renderer {
        Renderer::new(definition.format.unwrap_or_default(), &self.courier.addresses, self.courier.store())
    }
}
