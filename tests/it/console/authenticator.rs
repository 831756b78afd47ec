//! A WebAuthn authenticator that can also misbehave, which a browser's cannot.

use aws_lc_rs::rand::SystemRandom;
use aws_lc_rs::signature::{ECDSA_P256_SHA256_ASN1_SIGNING, EcdsaKeyPair, KeyPair};
use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD as BASE64;
use sha2::{Digest, Sha256};

use super::{Fields, Visitor, redirected};
use crate::support::*;

const PRESENT: u8 = 0x01;
const VERIFIED: u8 = 0x04;
const HAS_CREDENTIAL: u8 = 0x40;
/// CBOR: `{"fmt": "none", "attStmt": {}, "authData": ` and the start of a byte string.
const ATTESTATION: &[u8] = b"\xa3\x63fmt\x64none\x67attStmt\xa0\x68authData\x58";
/// CBOR: the COSE key of an ES256 signer, up to its first coordinate.
const COSE_KEY: &[u8] = b"\xa5\x01\x02\x03\x26\x20\x01\x21\x58\x20";

pub struct Authenticator {
    pub origin: String,
    pub counter: u32,
    pub verifies: bool,
    pub user_handle: Value,
    id: [u8; 16],
    key: EcdsaKeyPair,
}

/// The fields that the console's script adds to a form.
pub struct Answer([(&'static str, String); 2]);

impl Answer {
    pub async fn submit(&self, visitor: &Visitor, path: &str, fields: Fields<'_>) -> Reply {
        let own = self.0.iter().map(|(name, value)| (*name, value.as_str()));
        visitor.submit(path, &own.chain(fields.iter().copied()).collect::<Vec<_>>()).await
    }
}

impl Authenticator {
    pub fn new(api: &Api) -> Self {
        Self {
            origin: api.base.replace("127.0.0.1", "localhost"),
            counter: 0,
            verifies: true,
            user_handle: Value::Null,
            id: rand::random(),
            key: EcdsaKeyPair::generate(&ECDSA_P256_SHA256_ASN1_SIGNING).unwrap(),
        }
    }

    pub async fn of(person: &Person) -> Self {
        let mut authenticator = Self::new(person);
        redirected(&authenticator.register(&Visitor::of(person)).await);
        authenticator
    }

    pub async fn register(&mut self, visitor: &Visitor) -> Reply {
        let challenge = visitor.submit("/console/account/passkeys/challenge", &[]).await.ok();
        self.user_handle = challenge["options"]["user"]["id"].clone();
        let (x, y) = self.key.public_key().as_ref()[1..].split_at(32);
        let credential = [&[0; 16][..], &[0, 16], &self.id, COSE_KEY, x, b"\x22\x58\x20", y].concat();
        let data = [self.data(HAS_CREDENTIAL), credential].concat();
        let response = json!({
            "attestationObject": BASE64.encode([ATTESTATION, &[data.len() as u8], &data].concat()),
            "clientDataJSON": BASE64.encode(self.client_data("webauthn.create", &challenge)),
        });
        self.answer(&challenge, response)
            .submit(visitor, "/console/account/passkeys", &[("name", "Token")])
            .await
    }

    /// Asks for a challenge for a form with these fields, and answers it.
    pub async fn sign(&mut self, visitor: &Visitor, form: &str, fields: Fields<'_>) -> Answer {
        let challenge = visitor.submit(&format!("{form}/challenge"), fields).await.ok();
        assert_eq!(challenge["options"]["userVerification"], "required");
        self.counter += 1;
        let (data, client_data) = (self.data(0), self.client_data("webauthn.get", &challenge));
        let signed = [&data[..], &Sha256::digest(&client_data)].concat();
        let response = json!({
            "authenticatorData": BASE64.encode(data),
            "clientDataJSON": BASE64.encode(client_data),
            "signature": BASE64.encode(self.key.sign(&SystemRandom::new(), &signed).unwrap()),
            "userHandle": self.user_handle,
        });
        self.answer(&challenge, response)
    }

    pub async fn sign_in(&mut self, api: &Api) -> Reply {
        let visitor = Visitor::of(api);
        self.sign(&visitor, "/console/sign-in", &[])
            .await
            .submit(&visitor, "/console/sign-in/passkey", &[])
            .await
    }

    fn data(&self, flags: u8) -> Vec<u8> {
        let flags = flags | PRESENT | if self.verifies { VERIFIED } else { 0 };
        [&Sha256::digest("localhost")[..], &[flags], &self.counter.to_be_bytes()].concat()
    }

    fn client_data(&self, kind: &str, challenge: &Value) -> String {
        json!({ "type": kind, "challenge": challenge["options"]["challenge"], "origin": self.origin })
            .to_string()
    }

    fn answer(&self, challenge: &Value, response: Value) -> Answer {
        let id = BASE64.encode(self.id);
        let credential = json!({ "id": id, "rawId": id, "type": "public-key", "response": response });
        Answer([("ceremony", text(&challenge["ceremony"])), ("credential", credential.to_string())])
    }
}
