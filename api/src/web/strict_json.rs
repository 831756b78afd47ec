//! JSON that means the same to us as to whoever reads it next.

use std::borrow::Cow;

use procura_domain::Decimal;
use serde::de::DeserializeOwned;

const MAX_DEPTH: usize = 64;
/// serde_json reads an object with such a key as a number or as raw text.
const RESERVED_KEY_PREFIX: &str = "$serde_json::private";

/// Also refuses duplicate keys, NUL, deep nesting, and numbers too long to compare exactly.
pub fn parse_json<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, String> {
    let text = str::from_utf8(bytes).map_err(|_| "it is not UTF-8")?;
    let text = text.strip_prefix('\u{feff}').unwrap_or(text);
    scan(text)?;
    serde_json::from_str(text).map_err(|plain| {
        // Tracking the path costs time, so only a failure pays for it.
        match serde_path_to_error::deserialize::<_, T>(&mut serde_json::Deserializer::from_str(text)) {
            Err(located) if located.inner().is_data() && located.path().iter().len() > 0 => {
                located.to_string()
            }
            _ => plain.to_string(),
        }
        .chars()
        .take(400)
        .collect()
    })
}

/// Syntax is left to the parser, which runs next.
fn scan(text: &str) -> Result<(), String> {
    // The keys of every open object, and where each object's begin.
    let (mut keys, mut open) = (Vec::with_capacity(8), Vec::new());
    let mut rest = text;
    while let Some(start) =
        rest.bytes().position(|byte| matches!(byte, b'"' | b'{' | b'[' | b'}' | b']' | b'-' | b'0'..=b'9'))
    {
        rest = rest.get(start..).unwrap_or_default();
        let first = rest.bytes().next().unwrap_or_default();
        let length = match first {
            b'"' => string_length(rest)?,
            b'-' | b'0'..=b'9' => {
                rest.bytes().take_while(|byte| byte.is_ascii_digit() || b"+-.eE".contains(byte)).count()
            }
            _ => 1,
        };
        let (token, after) = rest.split_at_checked(length).ok_or("a string is not closed")?;
        match first {
            b'{' | b'[' if open.len() == MAX_DEPTH => {
                return Err(format!("it nests deeper than {MAX_DEPTH} levels"));
            }
            b'{' | b'[' => open.push(keys.len()),
            b'}' | b']' => close(&mut keys, open.pop().unwrap_or(0))?,
            b'"' if after.trim_ascii_start().starts_with(':') => keys.push(key(token)?),
            b'-' | b'0'..=b'9' if token.len() > 30 || token.contains(['e', 'E']) => {
                token.parse::<Decimal>().map_err(|refusal| refusal.to_string())?;
            }
            _ => {}
        }
        rest = after;
    }
    Ok(())
}

/// With both quotes.
fn string_length(text: &str) -> Result<usize, &'static str> {
    let mut bytes = text.bytes().enumerate().skip(1);
    while let Some((index, byte)) = bytes.next() {
        match byte {
            b'"' => return Ok(index + 1),
            b'\\' if text.get(index..index + 6) == Some("\\u0000") => {
                return Err("a string contains a NUL character");
            }
            b'\\' => drop(bytes.next()),
            _ => {}
        }
    }
    Err("a string is not closed")
}

fn key(quoted: &str) -> Result<Cow<'_, str>, String> {
    let key = if quoted.bytes().any(|byte| byte == b'\\') {
        Cow::Owned(serde_json::from_str(quoted).map_err(|error| error.to_string())?)
    } else {
        Cow::Borrowed(quoted.trim_matches('"'))
    };
    if key.starts_with(RESERVED_KEY_PREFIX) {
        return Err(format!("keys that start with {RESERVED_KEY_PREFIX} are reserved"));
    }
    Ok(key)
}

/// Checks and forgets the keys from `start` on, which are those of the object that has just ended.
fn close(keys: &mut Vec<Cow<'_, str>>, start: usize) -> Result<(), String> {
    let own = keys.get_mut(start..).unwrap_or_default();
    own.sort_unstable();
    if let Some([key, _]) = own.array_windows().find(|[one, next]| one == next) {
        return Err(format!("the key {:?} appears twice", key.chars().take(80).collect::<String>()));
    }
    keys.truncate(start);
    Ok(())
}

#[cfg(test)]
mod tests {
    use serde_json::Value;

    use super::parse_json;

    #[test]
    fn json_that_readers_could_disagree_on_is_refused() {
        let deep = format!("{}{}", "[".repeat(65), "]".repeat(65));
        for (text, problem) in [
            (r#"{"a":1,"b":{"a":1},"a":2}"#, "appears twice"),
            (r#"{"a":1,"\u0061" :2}"#, "appears twice"),
            (r#"[{"é":1},{"b":[{"é":1,"c":{},"é":2}]}]"#, r#"the key "é" appears twice"#),
            (r#"{"a":"x\u0000"}"#, "NUL"),
            (r#"{"a":1e999}"#, "40 digits"),
            (r#"{"a":{"$serde_json::private::Number":"1"}}"#, "reserved"),
            (r#"{"a":"x"#, "not closed"),
            (r#"{"a":1} x"#, "trailing"),
            (&deep, "deeper"),
        ] {
            let error = parse_json::<Value>(text.as_bytes()).unwrap_err();
            assert!(error.contains(problem), "{text}: {error}");
        }
    }

    #[test]
    fn ordinary_json_keeps_its_digits() {
        let text = r#"{"a":[{"k":0.10},{"k":"\\u0000 \": é"}],"k":12345678901234567890.01,"t":true}"#;
        assert_eq!(parse_json::<Value>(text.as_bytes()).unwrap().to_string(), text);
    }

    proptest::proptest! {
        #![proptest_config(proptest::test_runner::Config { rng_seed: proptest::test_runner::RngSeed::Fixed(7700), ..Default::default() })]

        #[test]
        fn whatever_is_accepted_is_what_a_plain_parser_reads(text in r#"([{}\[\],:"\\ é-]|"[ab]":|"\\u00[06][01]"|[0-9]e?[0-9]{0,3}|null){0,14}"#) {
            if let Ok(value) = parse_json::<Value>(text.as_bytes()) {
                assert_eq!(value, text.parse::<Value>().unwrap());
            }
        }

        #[test]
        fn a_repeated_key_is_found_among_any_others(keys in proptest::collection::vec("[a-f\"é]", 0..5)) {
            let fields: Vec<_> = keys.iter().map(|key| format!(r#"{} : [{{"a":"}}"}}]"#, Value::from(&**key))).collect();
            let is_distinct = std::collections::BTreeSet::from_iter(&keys).len() == keys.len();
            let text = format!(r#"{{"a":{{{}}},"b":1}}"#, fields.join(","));
            assert_eq!(parse_json::<Value>(text.as_bytes()).is_ok(), is_distinct);
        }
    }
}
