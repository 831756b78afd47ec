//! Mangled keys, tokens and orders. Most of each is read before any signature is checked.

use procura_osaurus::{
    AccessKey, PairRequest, Recipient, RequestToken, SignedOrder, new_recovery_code, recovery_digest, seal,
};

use super::*;

#[tokio::test]
async fn no_signed_format_makes_its_parser_panic() {
    let server = TestServer::bank().await;
    let owner = Owner::new(&server);
    let (agent, recipient) = (owner.agent(0), Recipient::generate().unwrap());
    fuzz(&agent.address().to_string(), |text| text.parse::<Address>().is_ok());
    fuzz(&new_recovery_code(), |text| recovery_digest(agent.address(), text).is_ok());
    fuzz(&DeviceKey::generate().unwrap(), |text| DeviceKey::read(text).is_ok());
    fuzz(&seal(recipient.public(), b"a key").unwrap(), |text| recipient.open(text).is_ok());
    fuzz(&key(&agent, json!({})), |text| AccessKey::verify(text).is_ok());
    fuzz(&owner.token(&agent, json!({})), |text| {
        RequestToken::verify(text).and_then(|token| token.verify_device(Some(&owner.device.public()))).is_ok()
    });
    fuzz(&pairing::request(pairing::PAIRING_ID).to_string(), |text| {
        serde_json::from_str::<PairRequest>(text).is_ok_and(|request| request.verify().is_ok())
    });
    fuzz(&owner.signed(&owner.enrolment(0, json!({})), Some(&agent)).to_string(), |text| {
        serde_json::from_str::<SignedOrder>(text).is_ok_and(|order| matches!(order.verify(), Ok(Ok(_))))
    });
}
