use procura_proof::{Checkpoint, Fault, Hash, Receipt, SigningKey, TreeHead, VerifierKey};

pub fn key(seed: u8) -> SigningKey {
    SigningKey::new("procura/test/default", &[seed; 32]).unwrap()
}

fn checkpoint(seed: u8) -> Checkpoint {
    Checkpoint::sign(TreeHead { size: 2, root: Hash::node(Hash::leaf(b"a"), Hash::leaf(b"b")) }, &key(seed))
}

#[test]
fn keys_survive_their_encodings() {
    let verifier = key(1).verifier();
    assert_eq!(format!("{verifier}\n").parse::<VerifierKey>().unwrap(), verifier);
    assert_eq!(SigningKey::from_revealed(&key(1).reveal()).unwrap().verifier(), verifier);
    for wrong in ["", "name", "name+00000000+AQ==", &verifier.to_string().replace("test", "other")] {
        assert!(wrong.parse::<VerifierKey>().is_err(), "{wrong}");
    }
}

#[test]
fn a_witness_s_signature_is_passed_over() {
    let cosignature = checkpoint(2).to_string().lines().last().unwrap().to_owned();
    let cosigned: Checkpoint = format!("{}{cosignature}\n", checkpoint(1)).parse().unwrap();
    cosigned.require_signed(&[key(1).verifier()]).unwrap();
    assert!(matches!(cosigned.require_signed(&[key(3).verifier()]), Err(Fault::WrongKey)));
}

#[test]
fn an_edited_or_malformed_checkpoint_is_refused() {
    let note = checkpoint(1).to_string();
    let edited: Checkpoint = note.replace("\n2\n", "\n1\n").parse().unwrap();
    assert!(matches!(edited.require_signed(&[key(1).verifier()]), Err(Fault::BadSignature)));
    let unsigned = note.split_once("\n\n").unwrap().0;
    for wrong in ["", unsigned, &note.replace("\n2\n", "\n02\n"), &note.replacen("test", "\u{1b}", 1)] {
        assert!(wrong.parse::<Checkpoint>().is_err(), "{wrong:?}");
    }
}

#[test]
fn a_receipt_proves_its_entry_and_no_other() {
    let receipt =
        Receipt { entry: "b".into(), index: 1, proof: vec![Hash::leaf(b"a")], checkpoint: checkpoint(1) };
    let keys = [key(1).verifier()];
    receipt.to_string().parse::<Receipt>().unwrap().verify(&keys).unwrap();
    assert!(matches!(receipt.verify(&[key(2).verifier()]), Err(Fault::WrongKey)));
    assert!(matches!(Receipt { entry: "c".into(), ..receipt }.verify(&keys), Err(Fault::WrongProof)));
}
