//! Known answers, which another implementation made.

use procura_osaurus::{AccessKey, PairRequest, RequestToken};

use super::*;

#[test]
fn addresses_are_derived_and_written_as_the_vectors_say() {
    let known = known_answers();
    let master = secret(&known["master"]["private_key_hex"]);
    assert_eq!(json!(master.address()), known["master"]["address"]);
    for agent in known["agents"].as_array().unwrap() {
        let key = master.agent(agent["index"].as_u64().unwrap().try_into().unwrap()).unwrap();
        assert_eq!(hex(&*key.reveal()), text(&agent["private_key_hex"]));
        assert_eq!(json!(key.address()), agent["address"]);
        assert_eq!(text(&agent["address"]).to_lowercase().parse(), Ok(key.address()));
    }
    let published = secret(&json!("ac0974bec39a17e36ba4a6b4d238ff944bacb478cbed5efcae784d7bf4f2ff80"));
    assert_eq!(
        published.agent(0).unwrap().address().to_string(),
        "0x331565e19602986634610f4B33Ff7ad182860036"
    );
}

#[test]
fn keys_and_tokens_are_read_and_made_again_byte_for_byte() {
    let known = known_answers();
    let signers =
        [secret(&known["master"]["private_key_hex"]), secret(&known["agents"][1]["private_key_hex"])];
    for (vector, signer) in known["access_keys"].as_array().unwrap().iter().zip(&signers) {
        assert_eq!(
            hex(&Purpose::Access.digest(text(&vector["payload_utf8"]).as_bytes())),
            text(&vector["digest_hex"])
        );
        let claims = AccessKey::verify(&text(&vector["key"])).unwrap();
        assert_eq!(
            (json!(claims.iss), claims.sign(signer).unwrap()),
            (vector["signer"].clone(), text(&vector["key"]))
        );
    }

    let (vector, verify_at) = (text(&known["request_token"]["token"]), known["verify_at"].as_i64().unwrap());
    let token = RequestToken::verify(&vector).unwrap();
    assert_eq!(token.claims.sign(&secret(&known["agents"][0]["private_key_hex"]), None).unwrap(), vector);
    assert_eq!((token.claims.check_times(verify_at), token.verify_device(None)), (Ok(()), Ok(())));
    assert!(token.claims.check_times(token.claims.exp).is_err());

    let (pairing, connector) = (&known["pairing"], secret(&known["pairing"]["connector_private_key_hex"]));
    let request: PairRequest = serde_json::from_value(pairing["request"].clone()).unwrap();
    assert_eq!(json!(request.verify().unwrap()), pairing["signer"]);
    assert_eq!(connector.sign(Purpose::Pairing, request.nonce.as_bytes()), text(&pairing["signature_hex"]));
}

#[test]
fn a_signature_has_one_form_and_one_purpose() {
    let signer = secret(&known_answers()["master"]["private_key_hex"]);
    let signature = signer.sign(Purpose::Access, b"{}");
    let verify = |purpose: Purpose, signature: &str| purpose.verify(b"{}", signature, signer.address());
    verify(Purpose::Access, &signature).unwrap();
    for other in [Purpose::Message, Purpose::Pairing, Purpose::Order] {
        assert!(verify(other, &signature).is_err());
    }

    // The mirror image: the group's order less s, with the other v.
    let half = |at: usize| u128::from_str_radix(&signature[at..at + 32], 16).unwrap();
    let (low, borrow) = 0xbaae_dce6_af48_a03b_bfd2_5e8c_d036_4141_u128.overflowing_sub(half(96));
    let (high, v) =
        (u128::MAX - 1 - half(64) - u128::from(borrow), u8::from_str_radix(&signature[128..], 16).unwrap());
    let mirrored = format!("{}{high:032x}{low:032x}{:02x}", &signature[..64], 55 - v);
    for altered in [mirrored, format!("{}{:02x}", &signature[..128], v - 27)] {
        assert!(verify(Purpose::Access, &altered).unwrap_err().0.contains("low s"));
    }
}

#[tokio::test]
async fn the_vectors_keys_are_judged_at_the_gateway() {
    let (server, known) = (TestServer::bank().await, known_answers());
    let [of_master, of_agent] = [0, 1].map(|index| text(&known["access_keys"][index]["key"]));
    assert_unauthenticated(echo(&server, &of_master).await, "invalid");
    let owner = Owner::holding(&server, secret(&known["master"]["private_key_hex"]));
    owner.approved(1, json!({})).await;
    echo_as(&server, &of_master, text(&known["agents"][1]["address"])).await.ok();
    server
        .advance((AccessKey::verify(&of_agent).unwrap().exp.unwrap() - now(&server)).try_into().unwrap_or(0));
    assert_unauthenticated(echo(&server, &of_agent).await, "expired");
}
