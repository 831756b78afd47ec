//! An agent platform on loopback. Its tokens are minted by the `jsonwebtoken` crate.

use aws_lc_rs::signature::{ECDSA_P256_SHA256_FIXED_SIGNING, EcdsaKeyPair, KeyPair};
use axum::extract::Path;
use axum::http::{HeaderMap, StatusCode};
use axum::routing::get;
use axum::{Json, Router};
use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD as BASE64;
use jsonwebtoken::{Algorithm, EncodingKey, Header};

use super::*;

pub const REVOKED: &str = "https://schemas.workos.com/events/agent/auth/identity/assertion/revoked";

pub struct Provider {
    pub issuer: String,
    key: EncodingKey,
    audience: Api,
}

impl Provider {
    /// Its tokens are for the tenant of `audience`, which does not trust it yet.
    pub async fn start(audience: &Api) -> Self {
        let pair = EcdsaKeyPair::generate(&ECDSA_P256_SHA256_FIXED_SIGNING).unwrap();
        let (x, y) = pair.public_key().as_ref()[1..].split_at(32);
        let jwk =
            json!({ "kty": "EC", "crv": "P-256", "kid": "1", "x": BASE64.encode(x), "y": BASE64.encode(y) });
        let keys = json!({ "keys": [jwk] });
        let client = async |Path(name): Path<String>, headers: HeaderMap| {
            let site = format!("http://{}", headers["host"].to_str().unwrap());
            let keys = if name == "own" { ".well-known/jwks.json" } else { "other-keys" };
            Json(
                json!({ "client_id": format!("{site}/clients/{name}"), "jwks_uri": format!("{site}/{keys}") }),
            )
        };
        let site = Router::new()
            .route("/.well-known/jwks.json", get(async move || Json(keys)))
            .route("/clients/{name}", get(client))
            .route("/down", get(async || StatusCode::BAD_GATEWAY));
        let key = EncodingKey::from_ec_der(pair.to_pkcs8v1().unwrap().as_ref());
        Self { issuer: mock(site).await, key, audience: audience.clone() }
    }

    /// Trusted, and with accounts made for addresses that have none.
    pub async fn trusted_by(admin: &Api) -> Self {
        let provider = Self::start(admin).await;
        provider.trust(json!({})).await;
        provider
    }

    pub async fn trust(&self, changes: Value) {
        let entry = merged(json!({ "issuer": self.issuer, "display_name": "Acme Agents" }), changes);
        let settings = json!({ "identity_assertion": true, "new_user_role": "member", "providers": [entry] });
        configure(&self.audience, settings).await;
    }

    pub fn now(&self) -> i64 {
        self.audience.clock.now().timestamp()
    }

    pub fn sign(&self, typ: &str, changes: Value) -> String {
        let usual = json!({
            "iss": self.issuer, "sub": "subject-1", "aud": self.audience.issuer(), "jti": unique("jti"), "iat": self.now(),
        });
        let header =
            Header { typ: Some(typ.to_owned()), kid: Some("1".to_owned()), ..Header::new(Algorithm::ES256) };
        jsonwebtoken::encode(&header, &merged(usual, changes), &self.key).unwrap()
    }

    pub fn id_jag(&self, changes: Value) -> String {
        let mut claims = json!({
            "client_id": "acme", "exp": self.now() + 300, "auth_time": self.now(), "name": "Grace",
            "email": "grace@example.com", "email_verified": true,
        });
        claims.as_object_mut().unwrap().extend(changes.as_object().unwrap().clone());
        self.sign("oauth-id-jag+jwt", claims)
    }

    pub fn revocation(&self, changes: Value) -> String {
        self.sign("secevent+jwt", merged(json!({ "events": { REVOKED: {} } }), changes))
    }
}
