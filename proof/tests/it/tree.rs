use procura_proof::{Edge, Hash, Path, TileId, Tiles, TreeHead};

fn leaves(count: u64) -> Vec<Hash> {
    (0..count).map(|index| Hash::leaf(&index.to_be_bytes())).collect()
}

/// Grows a tree in steps, reloading its edge from the tiles each time, as the sealer does.
fn tiled(leaves: &[Hash], step: usize) -> Tiles {
    let (mut tiles, mut size) = (Tiles::default(), 0);
    for batch in leaves.chunks(step) {
        let mut edge = tiles.edge(size).unwrap();
        for leaf in batch {
            edge.push(*leaf, |id, tile| drop(tiles.0.insert(id, tile)));
        }
        tiles.0.extend(edge.grown_since(size));
        size = edge.size();
    }
    tiles
}

fn head(leaves: &[Hash], size: u64) -> TreeHead {
    TreeHead { size, root: Hash::tree(&leaves[..size as usize]) }
}

fn prove(tiles: &Tiles, path: Option<Path>) -> Vec<Hash> {
    path.unwrap().subtrees().iter().map(|subtree| tiles.hash(subtree).unwrap()).collect()
}

#[test]
fn the_empty_tree_hashes_to_the_digest_of_nothing() {
    assert_eq!(Edge::default().root().to_string(), "47DEQpj8HBSa+/TImW+5JCeuQeRkm5NMpJWZG3hSuFU=");
}

#[test]
fn tiles_give_the_plain_root_on_both_sides_of_every_level() {
    let leaves = leaves(65_536 + 300);
    for step in [256, 1001] {
        let tiles = tiled(&leaves, step);
        for size in [0, 1, 2, 255, 256, 257, 512, 700, 65_535, 65_536, 65_537, 65_836] {
            let edge = Tiles(TileId::under(&(0..size)).map(|id| (id, tiles.0[&id].clone())).collect());
            assert_eq!(edge.edge(size).unwrap().root(), head(&leaves, size).root, "size {size}");
        }
    }
}

#[test]
fn proofs_verify_and_stop_verifying_when_anything_changes() {
    let leaves = leaves(1100);
    let (tiles, other) = (tiled(&leaves, 77), Hash::leaf(b"other"));
    for size in (1..20).chain([256, 385, 513, 1100]) {
        let tree = head(&leaves, size);
        for index in
            (0..size).filter(|index| *index < 20 || matches!(index % 128, 0 | 127) || index + 1 == size)
        {
            let (leaf, old) = (leaves[index as usize], head(&leaves, index + 1));
            let inclusion = prove(&tiles, Path::inclusion(index, size));
            let consistency = prove(&tiles, Path::consistency(old.size, size));
            tree.require_includes(index, leaf, &inclusion).unwrap();
            tree.require_extends(&old, &consistency).unwrap();

            assert!(tree.require_includes(index, other, &inclusion).is_err());
            assert!(tree.require_includes(index + 1, leaf, &inclusion).is_err());
            assert!(tree.require_includes(index, leaf, &[&inclusion[..], &[other]].concat()).is_err());
            assert!(tree.require_extends(&TreeHead { root: other, ..old }, &consistency).is_err());
            assert!(TreeHead { root: other, ..tree }.require_extends(&old, &consistency).is_err());
        }
    }
}

#[test]
fn there_is_no_path_outside_the_tree() {
    assert!(Path::inclusion(3, 3).is_none());
    assert!(Path::consistency(0, 3).is_none());
    assert!(Path::consistency(4, 3).is_none());
    assert_eq!(Path::inclusion(0, u64::MAX).unwrap().subtrees().len(), 64);
}
