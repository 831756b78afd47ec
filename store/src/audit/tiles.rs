use std::collections::BTreeSet;
use std::ops::Range;

use procura_domain::TenantId;
use procura_proof::{Hash, TILE_WIDTH, TileId, Tiles};
use sqlx::{PgConnection, PgExecutor};

use crate::{Error, Result};

/// The tiles from which the hashes of `subtrees` are made.
pub(super) async fn load(
    database: impl PgExecutor<'_>,
    tenant: &TenantId,
    subtrees: &[Range<u64>],
) -> Result<Tiles> {
    let ids: BTreeSet<_> = subtrees.iter().flat_map(TileId::under).collect();
    let (levels, numbers): (Vec<_>, Vec<_>) =
        ids.iter().map(|id| (i16::from(id.level), id.number.cast_signed())).unzip();
    let query = sqlx::query_as(
        "SELECT t.level, t.number, t.hashes FROM unnest($2::smallint[], $3::bigint[]) w(level, number),
         LATERAL (SELECT * FROM audit_tiles WHERE tenant = $1 AND level = w.level AND number = w.number LIMIT 1) t",
    );
    let rows: Vec<(i16, i64, Vec<u8>)> =
        query.bind(tenant.as_str()).bind(levels).bind(numbers).fetch_all(database).await?;
    let tile = |(level, number, bytes): (i16, i64, Vec<u8>)| {
        let id = TileId { level: level as u8, number: number.cast_unsigned() };
        (id, bytes.as_chunks().0.iter().copied().map(Hash).collect())
    };
    Ok(Tiles(rows.into_iter().map(tile).collect()))
}

/// `positions` are those of the leaves that were added to a tree of `old_size`.
pub(super) async fn save(
    connection: &mut PgConnection,
    tenant: &TenantId,
    tiles: &[(TileId, Vec<Hash>)],
    old_size: u64,
    positions: &[i64],
) -> Result<()> {
    for (id, hashes) in tiles {
        let first = id.number * TILE_WIDTH;
        let [start, end] =
            [first, first + hashes.len() as u64].map(|leaf| leaf.saturating_sub(old_size) as usize);
        let added = positions.get(start..end).filter(|_| id.level == 0).unwrap_or_default();
        sqlx::query(
            "INSERT INTO audit_tiles VALUES ($1, $2, $3, $4, $5) ON CONFLICT (tenant, level, number)
             DO UPDATE SET hashes = excluded.hashes, positions = audit_tiles.positions || excluded.positions",
        )
        .bind(tenant.as_str())
        .bind(i16::from(id.level))
        .bind(id.number.cast_signed())
        .bind(hashes.iter().map(|hash| hash.0).collect::<Vec<_>>().into_flattened())
        .bind(added)
        .execute(&mut *connection)
        .await?;
    }
    Ok(())
}

/// The leaf of the tenant's event at `position`, if it has been sealed.
pub(super) async fn leaf_index(
    database: impl PgExecutor<'_>,
    tenant: &TenantId,
    position: i64,
) -> Result<Option<u64>> {
    let query = sqlx::query_scalar(
        "SELECT number * $3 + array_position(positions, $2) - 1 FROM audit_tiles
         WHERE tenant = $1 AND level = 0 AND positions[1] <= $2 ORDER BY positions[1] DESC LIMIT 1",
    );
    let query = query.bind(tenant.as_str()).bind(position).bind(TILE_WIDTH.cast_signed());
    let index: Option<Option<i64>> = query.fetch_optional(database).await?;
    Ok(index.flatten().map(i64::cast_unsigned))
}

pub(super) fn damaged(tenant: &TenantId) -> Error {
    Error::Corrupt(format!("the stored tree of {tenant} does not match its last checkpoint"))
}
