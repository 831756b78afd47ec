use jsonwebtoken::{Algorithm, DecodingKey, Validation};
use serde_json::Value;

/// A JWT, read by a library that the client does not use.
pub struct Token {
    pub text: String,
    pub typ: String,
    pub claims: Value,
}

impl Token {
    pub fn parse(text: &str) -> Self {
        let data = jsonwebtoken::dangerous::insecure_decode::<Value>(text).unwrap();
        Self { text: text.into(), typ: data.header.typ.unwrap(), claims: data.claims }
    }

    pub fn is_signed_by(&self, jwk: &Value) -> bool {
        let key = DecodingKey::from_ed_components(jwk["x"].as_str().unwrap()).unwrap();
        let mut validation = Validation::new(Algorithm::EdDSA);
        validation.validate_aud = false;
        validation.required_spec_claims.clear();
        jsonwebtoken::decode::<Value>(&self.text, &key, &validation).is_ok()
    }
}
