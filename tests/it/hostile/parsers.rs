//! The parsers of text that people and other programs write. Each protocol's tests fuzz its own requests.

use std::str::FromStr;

use clap::CommandFactory;
use procura_commands::agents::UserCode;
use procura_commands::people::Token;
use procura_domain::{Addresses, AgentId, Decimal, Email, Scopes, Terms, TypeFilter, UrlTemplate};
use procura_outbound::{KeySet, import};
use procura_proof::{Checkpoint, Fault, Hash, Receipt, Trust, VerifierKey, verify_bundle};
use procura_store::MasterKey;

use crate::support::*;

const DESCRIPTION: &str = "openapi: 3.0.0
servers: [{url: 'https://api.example'}]
paths:
  /a/{id}:
    post:
      parameters: [{name: id, in: path, required: true, schema: {type: string}}]
      requestBody: {content: {application/json: {schema: {$ref: '#/components/schemas/A'}}}}
components: {schemas: {A: {type: object, properties: {next: {$ref: '#/components/schemas/A'}}}}}";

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
    fuzz("https://api.example/{id}/a?b={c}", |text| {
        UrlTemplate::try_from(text.to_owned()).is_ok_and(|url| url.pieces().count() > 0)
    });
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
fn no_value_on_the_command_line_makes_its_parser_panic() {
    for (command, valid) in [
        ("procura keys create ci --agent agt_0a1b --expires", "30d 12h"),
        ("procura keys create ci --agent agt_0a1b --spend-limit", "20.50/day"),
        ("procura agent connect https://bank.example --name Payer", r#"pay={"amount":{"max":5}}"#),
    ] {
        let mut parser = procura::Cli::command();
        fuzz(valid, |text| parser.try_get_matches_from_mut(command.split(' ').chain([text])).is_ok());
    }
}

#[test]
fn no_document_makes_its_parser_panic() {
    fuzz(BANK, |text| procura::config::Config::parse(text).is_ok());
    fuzz(DESCRIPTION, |text| import::openapi(text, &import::Options::default()).is_ok());
    fuzz(&json!({ "keys": [Key::new().jwk()] }).to_string(), |text| KeySet::parse(text.as_bytes()).is_ok());
}

#[test]
fn no_file_makes_the_decoder_of_text_panic() {
    let (mut mangler, utf16) = (Mangler::new(), "\u{feff}a\r\n𝕏é".encode_utf16());
    let encodings = [
        utf16.clone().flat_map(u16::to_le_bytes).collect(),
        utf16.flat_map(u16::to_be_bytes).collect(),
        Vec::from("\u{feff}a\r\n𝕏é"),
    ];
    for valid in encodings {
        assert_eq!(import::decode_text(&valid).unwrap(), "a\n𝕏é");
        let refused = (0..1000).filter(|_| import::decode_text(&mangler.mangle_bytes(&valid)).is_err());
        assert!(refused.count() > 0);
    }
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

#[tokio::test]
async fn no_change_to_a_bundle_makes_its_verifier_panic() {
    let server = TestServer::bank().await;
    server.autonomous(json!(["echo"])).await.echo().await.ok();
    let folder = server.installation.folder.path().join("bundle");
    server.cli(&["audit", "export", "--out", folder.to_str().unwrap()]).await.ok();
    let read = |name| std::fs::read_to_string(folder.join(name)).unwrap();
    let (entries, personal, checkpoint) =
        (read("entries.jsonl"), read("personal.jsonl"), read("checkpoint").parse().unwrap());
    let key: VerifierKey = server.get("/audit/key").await.text.trim().parse().unwrap();
    let verifies = |entries: &str, personal: &str| {
        let trust = Trust { keys: vec![key.clone()], earlier: None };
        verify_bundle::<Fault>(entries.as_bytes(), personal.as_bytes(), &checkpoint, trust, |_, _| Ok(()))
            .is_ok()
    };
    fuzz(&entries, |text| verifies(text, &personal));
    fuzz(&personal, |text| verifies(&entries, text));
}
