use procura_domain::DateTime;
use procura_store::Result;

use crate::Reads;

#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum CostsBy {
    Agent,
    Project,
    Task,
    /// A UTC day, as `2026-03-31`.
    Day,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, serde::Serialize, utoipa::ToSchema)]
pub struct CostTotal {
    /// None for the costs that name no project, or no task.
    pub key: Option<String>,
    pub cents: i64,
    pub input_tokens: i64,
    pub cached_input_tokens: i64,
    pub output_tokens: i64,
}

impl Reads {
    /// What occurred between two times, both included, in the order of the keys.
    pub async fn costs(
        &self,
        by: CostsBy,
        from: Option<DateTime>,
        to: Option<DateTime>,
    ) -> Result<Vec<CostTotal>> {
        let key = match by {
            CostsBy::Agent => "c.agent_id",
            CostsBy::Project => "c.project_id",
            CostsBy::Task => "c.task_id",
            CostsBy::Day => "to_char(c.occurred_at AT TIME ZONE 'UTC', 'YYYY-MM-DD')",
        };
        let sql = format!(
            "SELECT {key}, least(sum(cents), 9e18)::bigint, sum(input_tokens)::bigint,
                    sum(cached_input_tokens)::bigint, sum(output_tokens)::bigint
             FROM entities e, json_to_record(state::json) c(agent_id text, project_id text, task_id text, cents bigint,
                  input_tokens bigint, cached_input_tokens bigint, output_tokens bigint, occurred_at timestamptz)
             WHERE tenant = $1 AND kind = 'expense' AND created_at >= coalesce($2, '-infinity')
               AND occurred_at BETWEEN coalesce($2, '-infinity') AND coalesce($3, 'infinity')
             GROUP BY 1 ORDER BY 1"
        );
        let query = sqlx::query_as(&sql).bind(self.tenant.as_str()).bind(from).bind(to);
        let rows: Vec<(Option<String>, i64, i64, i64, i64)> = query.fetch_all(self.store.pool()).await?;
        let total = |(key, cents, input_tokens, cached_input_tokens, output_tokens)| CostTotal {
            key,
            cents,
            input_tokens,
            cached_input_tokens,
            output_tokens,
        };
        Ok(rows.into_iter().map(total).collect())
    }
}
