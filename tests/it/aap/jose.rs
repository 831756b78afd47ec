//! Every JWT that these tests send is signed by npm's `jose`.

use std::io::{BufRead, BufReader, Write};
use std::process::{Child, Command, Stdio};
use std::sync::Mutex;

use crate::support::*;

pub struct Jose(Mutex<Child>);

#[derive(Clone)]
pub struct KeyPair {
    pub alg: &'static str,
    pub private: Value,
    /// With a `kid`.
    pub public: Value,
}

impl Jose {
    pub fn start() -> Self {
        let mut node = Command::new("node");
        node.arg(format!("{}/tests/clients/jose.mjs", env!("CARGO_MANIFEST_DIR")));
        Self(Mutex::new(
            node.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().expect("node is not on PATH"),
        ))
    }

    pub fn key(&self, alg: &'static str) -> KeyPair {
        let made = self.ask(json!({ "do": "generate", "alg": alg }));
        let public = merged(made["public"].clone(), json!({ "kid": unique("key") }));
        KeyPair { alg, private: made["private"].clone(), public }
    }

    pub fn sign(&self, key: &KeyPair, header: Value, claims: Value) -> String {
        let header = merged(json!({ "alg": key.alg }), header);
        text(&self.ask(json!({ "do": "sign", "key": key.private, "header": header, "claims": claims })))
    }

    pub fn verify(&self, jwt: &str, jwks: Value) -> Value {
        self.ask(json!({ "do": "verify", "jwt": jwt, "jwks": jwks }))
    }

    fn ask(&self, request: Value) -> Value {
        let (mut node, mut line) = (self.0.lock().unwrap(), String::new());
        writeln!(node.stdin.as_mut().unwrap(), "{request}").unwrap();
        BufReader::new(node.stdout.as_mut().unwrap()).read_line(&mut line).unwrap();
        serde_json::from_str(&line).expect("jose refused")
    }
}

impl Drop for Jose {
    fn drop(&mut self) {
        if let Ok(node) = self.0.get_mut() {
            let _ = node.kill().and_then(|()| node.wait());
        }
    }
}

impl KeyPair {
    /// The specification's test key, with the private part that RFC 7515 gives it in appendix A.3.
    pub fn of_the_vectors() -> Self {
        let public = json!({
            "kty": "EC", "crv": "P-256", "kid": "aap-test-op-1", "use": "sig",
            "x": "f83OJ3D2xF1Bg8vub9tLe1gHMzV76e8Tus9uPHvRVEU", "y": "x_FEzRu9m36HLN_tue659LNpXW6pCyStikYjKIWI5a0",
        });
        let private = merged(public.clone(), json!({ "d": "jpsQnnGQmL-YBIffH1136cspYG6-0iY7X1fCE9-E9LI" }));
        Self { alg: "ES256", private, public }
    }
}
