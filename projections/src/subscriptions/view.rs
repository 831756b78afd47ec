use procura_domain::{DateTime, Refusal, Subscription, SubscriptionDefinition, SubscriptionId, Thing};
use procura_store::Result;
use serde::{Deserialize, Serialize};

use super::Progress;
use crate::{Filter, Page, Paging, Reads};

/// A subscription as the API, the command line and the console show it.
#[derive(Clone, Debug, Serialize, Deserialize, utoipa::ToSchema)]
pub struct SubscriptionView {
    #[serde(flatten)]
    pub definition: SubscriptionDefinition,
    pub status: DeliveryStatus,
    /// Nothing up to this position is left to send.
    pub position: i64,
    /// How many events wait to be sent.
    pub lag: i64,
    pub last_delivered_at: Option<DateTime>,
    /// It stays after the receiver recovers.
    pub last_error: Option<String>,
    pub last_error_at: Option<DateTime>,
    /// Attempts that have failed in a row.
    pub failures: i64,
    pub retry_at: Option<DateTime>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum DeliveryStatus {
    Active,
    Failing,
    Paused,
}

impl DeliveryStatus {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Active => "active",
            Self::Failing => "failing",
            Self::Paused => "paused",
        }
    }
}

type Time = Option<DateTime>;
type Delivery = (i64, i64, i64, Option<String>, Time, Time, Time);

impl Reads {
    pub async fn subscriptions(&self, paging: Paging) -> Result<Page<SubscriptionView>> {
        let page = self.list::<Subscription>(&Filter::default(), paging).await?;
        let mut views = Vec::new();
        for row in &page.items {
            views.push(self.subscription_view(&row.state).await?);
        }
        Ok(page.with(views))
    }

    pub async fn subscription(&self, id: &SubscriptionId) -> Result<SubscriptionView> {
        let found = self.state_at::<Subscription>(id, self.head).await?.filter(|found| !found.is_deleted);
        self.subscription_view(&*found.ok_or(Refusal::NotFound(Thing::Subscription))?).await
    }

    async fn subscription_view(&self, subscription: &Subscription) -> Result<SubscriptionView> {
        let definition = subscription.definition.clone();
        let sql = "SELECT position, replays, failures, error, failed_at, retry_at, delivered_at
                   FROM deliveries WHERE tenant = $1 AND id = $2";
        let query = sqlx::query_as(sql).bind(self.tenant.as_str()).bind(definition.id.as_str());
        let row: Option<Delivery> = query.fetch_optional(self.store.pool()).await?;
        let progress =
            row.as_ref().map_or(Progress::NONE, |row| Progress { position: row.0, replays: row.1 });
        let position = progress.under(subscription).position;
        let (_, _, failures, last_error, last_error_at, retry_at, last_delivered_at) =
            row.unwrap_or_default();
        Ok(SubscriptionView {
            status: match failures {
                _ if subscription.is_paused => DeliveryStatus::Paused,
                0 => DeliveryStatus::Active,
                _ => DeliveryStatus::Failing,
            },
            position,
            lag: self.count_after(position, &definition.event_types()).await?,
            last_delivered_at,
            last_error,
            last_error_at,
            failures,
            retry_at: retry_at.filter(|_| !subscription.is_paused),
            definition,
        })
    }
}
