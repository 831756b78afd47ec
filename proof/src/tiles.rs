//! A tree kept as tiles of 256 hashes. Level 0 holds the leaves; each full tile is one hash of the level above.

use std::collections::BTreeMap;
use std::mem::take;
use std::ops::Range;

use crate::Hash;

const HEIGHT: u32 = 8;
pub const TILE_WIDTH: u64 = 1 << HEIGHT;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct TileId {
    pub level: u8,
    pub number: u64,
}

/// Some tiles of one tree.
#[derive(Debug, Default)]
pub struct Tiles(pub BTreeMap<TileId, Vec<Hash>>);

/// The unfinished tile of each level: all that is needed to extend a tree and to know its root.
#[derive(Clone, Debug, Default)]
pub struct Edge {
    size: u64,
    levels: Vec<Vec<Hash>>,
}

impl TileId {
    /// The tiles that the hash of a subtree is made from. Those of a whole tree are its edge.
    pub fn under(leaves: &Range<u64>) -> impl Iterator<Item = Self> + use<> {
        slices(leaves).into_iter().filter(|(_, within)| !within.is_empty()).map(|(tile, _)| tile)
    }
}

impl Tiles {
    /// None if a tile is absent or too short.
    pub fn hash(&self, leaves: &Range<u64>) -> Option<Hash> {
        Some(root(&self.levels(leaves)?))
    }

    pub fn edge(&self, size: u64) -> Option<Edge> {
        Some(Edge { size, levels: self.levels(&(0..size))? })
    }

    fn levels(&self, leaves: &Range<u64>) -> Option<Vec<Vec<Hash>>> {
        let slice = |(tile, within)| {
            Some(self.0.get(&tile).map_or(&[][..], Vec::as_slice).get::<Range<usize>>(within)?.to_vec())
        };
        slices(leaves).into_iter().map(slice).collect()
    }
}

impl Edge {
    pub fn size(&self) -> u64 {
        self.size
    }

    pub fn root(&self) -> Hash {
        root(&self.levels)
    }

    /// Adds a leaf, and hands over each tile that this fills.
    pub fn push(&mut self, leaf: Hash, mut filled: impl FnMut(TileId, Vec<Hash>)) {
        let (mut hash, mut number) = (leaf, self.size >> HEIGHT);
        self.size += 1;
        for (level, tile) in (0..).zip(&mut self.levels) {
            tile.push(hash);
            if (tile.len() as u64) < TILE_WIDTH {
                return;
            }
            hash = Hash::tree(tile);
            filled(TileId { level, number }, take(tile));
            number >>= HEIGHT;
        }
        self.levels.push(vec![hash]);
    }

    /// The unfinished tiles that have grown since the tree had `old_size` leaves.
    pub fn grown_since(&self, old_size: u64) -> impl Iterator<Item = (TileId, Vec<Hash>)> {
        let width = |size: u64, level: u8| size >> (HEIGHT * u32::from(level));
        (0..)
            .zip(&self.levels)
            .filter(move |(level, tile)| {
                !tile.is_empty() && width(self.size, *level) > width(old_size, *level)
            })
            .map(move |(level, tile)| {
                (TileId { level, number: width(self.size, level) >> HEIGHT }, tile.clone())
            })
    }
}

/// A subtree's share of each level, lowest first. A subtree starts at a multiple of its size rounded up
/// to a power of two, so each share lies within one tile.
fn slices(leaves: &Range<u64>) -> Vec<(TileId, Range<usize>)> {
    let (mut slices, mut start, mut end) = (Vec::new(), leaves.start, leaves.end);
    for level in 0.. {
        let is_top = end - start < TILE_WIDTH;
        let first = if is_top { start } else { end - end % TILE_WIDTH };
        let offset = (first % TILE_WIDTH) as usize;
        slices.push((TileId { level, number: first >> HEIGHT }, offset..offset + (end - first) as usize));
        if is_top {
            break;
        }
        (start, end) = (start >> HEIGHT, end >> HEIGHT);
    }
    slices
}

/// What the lower levels add up to is the last, smaller subtree of the next.
fn root(levels: &[Vec<Hash>]) -> Hash {
    let climb = |below: Option<Hash>, level: &Vec<Hash>| {
        Some(Hash::tree(&level.iter().copied().chain(below).collect::<Vec<_>>()))
    };
    levels.iter().filter(|level| !level.is_empty()).fold(None, climb).unwrap_or_else(|| Hash::tree(&[]))
}
