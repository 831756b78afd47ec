//! A tenant's whole log as a stream of lines, read from the events themselves rather than from the tree.

use cqrs_es::Aggregate;
use futures_util::TryStreamExt;
use procura_domain::{Fact, TenantId};
use procura_proof::ExportLine;
use serde_json::value::to_raw_value;

use super::Sealed;
use crate::{Error, Recorded, Result, Store};

const PAGE_POSITIONS: i64 = 50_000;
const PAGE_ENTRIES: i64 = 2000;
const PAGE_BYTES: usize = 4 << 20;

pub struct Export {
    store: Store,
    tenant: TenantId,
    goal: Sealed,
    /// None until the first chunk.
    position: Option<i64>,
    has_ended: bool,
}

impl Store {
    /// Covers all that the tenant had committed before this call.
    pub async fn export(&self, tenant: &TenantId) -> Result<Export> {
        let goal = self.sealed(tenant).await?;
        Ok(Export { store: self.clone(), tenant: tenant.clone(), goal, position: None, has_ended: false })
    }
}

impl Export {
    /// Some whole lines, or None after the last. A failure is the last line.
    pub async fn next_chunk(&mut self) -> Option<Vec<u8>> {
        if self.has_ended {
            return None;
        }
        let mut chunk = Vec::new();
        if let Err(error) = self.write_next(&mut chunk).await {
            tracing::error!(%error, tenant = %self.tenant, "an export failed");
            let told = if matches!(error, Error::Corrupt(_)) {
                error.to_string()
            } else {
                "the database is unavailable".into()
            };
            self.has_ended = true;
            write_line(&mut chunk, &ExportLine::Error(told)).ok()?;
        }
        Some(chunk)
    }

    async fn write_next(&mut self, out: &mut Vec<u8>) -> Result<()> {
        match self.position {
            None => self.position = Some(0),
            Some(after) if after < self.goal.position => {
                self.position = Some(self.write_page(after, out).await?);
                return Ok(());
            }
            // It may have removed parts while we read, and only its event can account for them.
            Some(_) if self.has_later_erasure().await? => self.goal = self.store.sealed(&self.tenant).await?,
            Some(_) => {
                self.has_ended = true;
                return write_line(out, &ExportLine::End(self.goal.checkpoint.to_string()));
            }
        }
        write_line(out, &ExportLine::Size(self.goal.checkpoint.head().size))
    }

    /// Returns the position reached.
    async fn write_page(&self, after: i64, out: &mut Vec<u8>) -> Result<i64> {
        let (tenant, pool) = (self.tenant.as_str(), self.store.pool());
        let reach = self.goal.position.min(after + PAGE_POSITIONS);
        let sql = "SELECT position, note FROM audit_checkpoints
                   WHERE tenant = $1 AND position > $2 AND position <= $3 ORDER BY position LIMIT $4";
        let query = sqlx::query_as(sql).bind(tenant).bind(after).bind(reach).bind(PAGE_ENTRIES);
        let checkpoints: Vec<(i64, String)> = query.fetch_all(pool).await?;
        let mut checkpoints = checkpoints.into_iter().peekable();

        let query = sqlx::query_as::<_, Recorded>(select_events!(
            "WHERE position > $2 AND position <= $3 AND tenant = $4 ORDER BY position LIMIT $5"
        ));
        let mut events = query.bind(true).bind(after).bind(reach).bind(tenant).bind(PAGE_ENTRIES).fetch(pool);
        let mut count = 0;
        while let Some(event) = events.try_next().await? {
            write_entry(out, &event)?;
            while let Some((_, note)) = checkpoints.next_if(|(position, _)| *position <= event.position) {
                write_line(out, &ExportLine::Checkpoint(note))?;
            }
            count += 1;
            if count == PAGE_ENTRIES || out.len() >= PAGE_BYTES {
                return Ok(event.position);
            }
        }
        Ok(reach)
    }

    async fn has_later_erasure(&self) -> Result<bool> {
        let query = sqlx::query_scalar(
            "SELECT EXISTS (SELECT FROM events WHERE aggregate_type = $1 AND event_type = 'personal.erased'
                 AND tenant = $2 AND position > $3 AND position <= (SELECT position FROM log_head))",
        );
        let query = query.bind(Fact::TYPE).bind(self.tenant.as_str()).bind(self.goal.position);
        Ok(query.fetch_one(self.store.pool()).await?)
    }
}

fn write_entry(out: &mut Vec<u8>, event: &Recorded) -> Result<()> {
    let position = event.position;
    let personal = event.personal.as_deref().map(serde_json::from_str).transpose();
    let personal =
        personal.map_err(|_| Error::Corrupt(format!("the personal part at position {position}")))?;
    write_line(out, &ExportLine::Entry { position, entry: &to_raw_value(event)?, personal })
}

fn write_line(out: &mut Vec<u8>, line: &ExportLine<'_>) -> Result<()> {
    serde_json::to_writer(&mut *out, line)?;
    out.push(b'\n');
    Ok(())
}
