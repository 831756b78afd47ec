use procura_store::Result;

use super::index::{BLOCK, Term};
use crate::Reads;

impl Reads {
    /// How many events of these types follow a position. It counts bits in the index, and reads no event.
    pub(crate) async fn count_after(&self, position: i64, types: &[&str]) -> Result<i64> {
        let sql = "SELECT coalesce(sum(bit_count(CASE WHEN block = $3 THEN hits << $4::int ELSE hits END)), 0)::bigint
                   FROM audit_index WHERE tenant = $1 AND term = ANY($2) AND block >= $3";
        let terms: Vec<_> = types.iter().map(|name| Term::Type(name).stored()).collect();
        let query = sqlx::query_scalar(sql).bind(self.tenant.as_str()).bind(terms);
        Ok(query.bind(position / BLOCK).bind(position % BLOCK + 1).fetch_one(self.store.pool()).await?)
    }
}
