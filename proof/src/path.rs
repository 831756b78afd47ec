//! Inclusion and consistency proofs (RFC 9162, sections 2.1.3 and 2.1.4).

use std::ops::Range;

use crate::hash::left_size;
use crate::{Fault, Hash};

/// The subtrees whose hashes make up one proof, from the bottom of the tree to the top.
#[derive(Clone, Debug)]
pub struct Path {
    /// The subtree that the proof climbs from.
    start: Range<u64>,
    subtrees: Vec<Range<u64>>,
}

impl Path {
    /// None unless the tree has that leaf.
    pub fn inclusion(index: u64, size: u64) -> Option<Self> {
        (index < size).then(|| Self::descend(index, size, |subtree| subtree.end - subtree.start == 1))
    }

    /// None unless the old tree has leaves, and no more than the new one.
    pub fn consistency(old_size: u64, size: u64) -> Option<Self> {
        let last = old_size.checked_sub(1).filter(|last| *last < size)?;
        let mut path = Self::descend(last, size, |subtree| subtree.end == old_size);
        // If the climb starts from the whole old tree, the verifier has that hash already.
        if path.start.start > 0 {
            path.subtrees.insert(0, path.start.clone());
        }
        Some(path)
    }

    pub fn subtrees(&self) -> &[Range<u64>] {
        &self.subtrees
    }

    /// Climbs from `first`, a leaf or an old root. Returns the root of the tree that ends with the starting
    /// subtree, and the root of the whole.
    fn climb(&self, first: Hash, proof: &[Hash]) -> Option<(Hash, Hash)> {
        let step = |(old, new), (subtree, hash): (&Range<u64>, &Hash)| {
            if *subtree == self.start {
                (*hash, *hash)
            } else if subtree.start < self.start.start {
                (Hash::node(*hash, old), Hash::node(*hash, new))
            } else {
                (old, Hash::node(new, *hash))
            }
        };
        (proof.len() == self.subtrees.len())
            .then(|| self.subtrees.iter().zip(proof).fold((first, first), step))
    }

    fn descend(leaf: u64, size: u64, has_arrived: impl Fn(&Range<u64>) -> bool) -> Self {
        let (mut start, mut subtrees) = (0..size, Vec::new());
        while !has_arrived(&start) {
            let middle = start.start + left_size(start.end - start.start);
            let (left, right) = (start.start..middle, middle..start.end);
            let (inner, sibling) = if leaf < middle { (left, right) } else { (right, left) };
            start = inner;
            subtrees.push(sibling);
        }
        subtrees.reverse();
        Self { start, subtrees }
    }
}

/// A tree's size and root.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TreeHead {
    pub size: u64,
    pub root: Hash,
}

impl TreeHead {
    pub fn require_includes(&self, index: u64, leaf: Hash, proof: &[Hash]) -> Result<(), Fault> {
        let roots = Path::inclusion(index, self.size).and_then(|path| path.climb(leaf, proof));
        roots.is_some_and(|(_, root)| root == self.root).then_some(()).ok_or(Fault::WrongProof)
    }

    pub fn require_extends(&self, old: &Self, proof: &[Hash]) -> Result<(), Fault> {
        let roots = Path::consistency(old.size, self.size).and_then(|path| path.climb(old.root, proof));
        (roots == Some((old.root, self.root))).then_some(()).ok_or(Fault::Rewritten { size: old.size })
    }
}
