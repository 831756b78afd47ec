use procura_outbound::import::{Options, openapi};

use crate::import_operations::LEDGER;

fn refusal(text: &str) -> String {
    openapi(text, &Options::default()).unwrap_err().to_string()
}

#[test]
fn a_file_that_is_not_openapi_3_has_its_cause_named() {
    for (text, cause) in [
        (" \n", "empty"),
        ("<!doctype html>", "HTML"),
        ("{\n\"openapi\": }", "not valid JSON: expected value at line 2"),
        ("a:\n\tb: 1", "line 2 is indented with a tab"),
        ("a:\u{a0}1\nb: 2", "line 1 holds a no-break space"),
        ("```yaml\na: 1", "Markdown"),
        ("// Ours\n{}", "comment"),
        ("a: 1\na: 2", "\"a\" is there twice"),
        ("swagger: '2.0'", "Swagger 2.0"),
        ("openapi: 3.10.0", "only 3.0 and 3.1"),
        ("name: x", "no \"openapi\" field"),
        ("openapi: 3.0", "no operations"),
        ("openapi: 3.1.0\nservers: [{url: /v1}]\npaths: {/a: {get: {}}}", "--base-url"),
    ] {
        assert!(refusal(text).contains(cause), "{text:?}: {}", refusal(text));
    }
}

#[test]
fn a_bad_base_url_is_refused() {
    for url in ["api.test", "https://me:pw@api.test", "https://api.test/?key=1", "https://api.test/{x}"] {
        let options = Options { base_url: Some(url.to_owned()), ..Options::default() };
        assert!(openapi(LEDGER, &options).unwrap_err().to_string().starts_with("--base-url: "));
    }
}

#[test]
fn yaml_aliases_cannot_fill_the_memory() {
    let text = format!("a: &a {}\nb: [{}]", "x".repeat(100_000), "*a,".repeat(10_000));
    assert!(refusal(&text).contains("aliases expand to too much"));
}

#[test]
fn the_number_of_operations_is_limited() {
    let paths: String = (0..5001).map(|index| format!("  /p{index}: {{trace: {{}}}}\n")).collect();
    assert!(refusal(&format!("openapi: 3.1.0\npaths:\n{paths}")).contains("at most 5000"));
}
