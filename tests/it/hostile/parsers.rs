//! The parsers of text that people and other programs write. Those of requests are reached through `routes`.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::str::FromStr;

use procura_commands::agents::UserCode;
use procura_commands::people::Token;
use procura_domain::{Addresses, AgentId, Decimal, Email, Scopes, Terms, TypeFilter};
use procura_outbound::{KeySet, import};
use procura_proof::{Checkpoint, Hash, Receipt, VerifierKey};
use procura_store::MasterKey;

use super::mangler::Mangler;
use crate::support::*;

const ROUNDS: usize = 3000;
const DESCRIPTION: &str = "openapi: 3.0.0
servers: [{url: 'https://api.example'}]
paths:
  /a/{id}:
    post:
      parameters: [{name: id, in: path, required: true, schema: {type: string}}]
      requestBody: {content: {application/json: {schema: {$ref: '#/components/schemas/A'}}}}
components: {schemas: {A: {type: object, properties: {next: {$ref: '#/components/schemas/A'}}}}}";

#[track_caller]
fn fuzz(valid: &str, accepts: impl Fn(&str) -> bool) {
    assert!(accepts(valid), "the starting point must be valid: {valid}");
    let (mut mangler, mut refused) = (Mangler::new(), 0);
    for _ in 0..ROUNDS.min(600_000 / valid.len()) {
        let text = mangler.mangle(valid);
        let outcome = catch_unwind(AssertUnwindSafe(|| accepts(&text)));
        refused += usize::from(!outcome.unwrap_or_else(|_| panic!("a panic on {text:?}")));
    }
    assert!(refused > 0, "nothing made from {valid} was refused");
}

fn parses<T: FromStr>(text: &str) -> bool {
    text.parse::<T>().is_ok()
}

#[test]
fn no_name_number_time_or_term_makes_its_parser_panic() {
    fuzz("ada@example.com", parses::<Email>);
    fuzz("-12.50e3", parses::<Decimal>);
    fuzz("https://procura.example:8443", parses::<Addresses>);
    fuzz("bank.read openid", parses::<Scopes>);
    fuzz("agt_0a1b", parses::<AgentId>);
    fuzz("usage.*", parses::<TypeFilter>);
    fuzz(&MasterKey::generate().reveal(), parses::<MasterKey>);
    fuzz("BCDF-GHJK", |text| UserCode::typed(text).is_some());
    fuzz("procura_agt_acme_abc", |text| Token::parse(text).map(|token| token.tenant()).is_some());
    for time in ["2026-03-03T09:30:00+01:00", "2026-03-03"] {
        fuzz(time, |text| {
            procura_api::parse_time(text, procura_api::DayEdge::End, chrono::Utc::now()).is_ok()
        });
    }
    let terms = json!({ "constraints": { "a.b": { "min": 1, "in": [1.5, "x"] } }, "limits": { "daily_amount": "5.0" } });
    fuzz(&terms.to_string(), |text| {
        serde_json::from_str::<Terms>(text).is_ok_and(|terms| terms.validate().is_ok())
    });
}

#[test]
fn no_document_makes_its_parser_panic() {
    fuzz(BANK, |text| procura::config::Config::parse(text).is_ok());
    fuzz(DESCRIPTION, |text| import::openapi(text, &import::Options::default()).is_ok());
    fuzz(&json!({ "keys": [Key::new().jwk()] }).to_string(), |text| KeySet::parse(text.as_bytes()).is_ok());
}

#[tokio::test]
async fn no_piece_of_a_proof_makes_its_parser_panic() {
    let server = TestServer::bank().await;
    let checkpoint = server.get("/audit/checkpoint").await.text;
    fuzz(&checkpoint, parses::<Checkpoint>);
    fuzz(checkpoint.lines().nth(2).unwrap(), parses::<Hash>);
    fuzz(server.get("/audit/key").await.text.trim(), parses::<VerifierKey>);
    let position = &server.items("/audit").await[0]["position"];
    fuzz(&server.get(&format!("/audit/events/{position}/receipt")).await.text, parses::<Receipt>);
}
