//! The parsed file, and the `$ref`s within it.

use percent_encoding::percent_decode_str;
use serde_json::Value;

use super::text;
use crate::import::{ImportError, MAX_FILE_BYTES, yaml};

const MAX_HOPS: usize = 32;

pub(super) struct Description {
    pub root: Value,
    /// In 3.0, a `$ref` hides its siblings.
    pub is_3_0: bool,
}

impl Description {
    pub fn parse(text: &str) -> Result<Self, ImportError> {
        if text.len() > MAX_FILE_BYTES {
            return Err(ImportError::new("the file is over 32 MiB"));
        }
        let text = text.trim_start_matches('\u{feff}');
        let root: Value = match text.trim_start().chars().next() {
            None => Err("the file is empty".to_owned()),
            Some('<') => {
                Err("this is HTML or XML; save the raw JSON or YAML, not the page that shows it".to_owned())
            }
            Some('`') => Err("the file starts with a Markdown fence; remove the ``` lines".to_owned()),
            Some('/') => Err("the file starts with a comment, which JSON does not allow".to_owned()),
            Some('{') => serde_json::from_str(text).map_err(|error| format!("not valid JSON: {error}")),
            Some(_) => yaml::parse(text)
                .map_err(|error| format!("not valid YAML: {error}{}", invisible_cause(text, &error))),
        }
        .map_err(ImportError::new)?;

        // Unquoted in YAML, `3.0` is a number.
        let version =
            root.get("openapi").map(|version| version.as_str().map_or(version.to_string(), str::to_owned));
        let problem = match version
            .as_deref()
            .map(|version| version.trim().split('.').collect::<Vec<_>>())
            .as_deref()
        {
            Some(["3", minor @ ("0" | "1"), ..]) => return Ok(Self { is_3_0: *minor == "0", root }),
            Some(other) => format!("this is OpenAPI {}; only 3.0 and 3.1 can be imported", other.join(".")),
            None if root.get("swagger").is_some() => {
                "this is Swagger 2.0; convert it to OpenAPI 3 first".to_owned()
            }
            None => "this is not an OpenAPI description: it has no \"openapi\" field".to_owned(),
        };
        Err(ImportError::new(problem))
    }

    /// Other files and URLs are never read: the file's author could aim them anywhere.
    pub fn target(&self, reference: &str) -> Result<&Value, String> {
        let outside =
            || format!("$ref {reference:?} is outside the file; bundle the description into one file");
        let pointer =
            percent_decode_str(reference.strip_prefix('#').ok_or_else(outside)?).decode_utf8_lossy();
        self.root.pointer(&pointer).ok_or_else(|| format!("$ref {reference:?} points to nothing"))
    }

    pub fn resolve<'a>(&'a self, node: &'a Value) -> Result<&'a Value, String> {
        self.follow(node, |_| true)
    }

    /// Stops at a `$ref` whose siblings add rules.
    pub fn resolve_schema<'a>(&'a self, schema: &'a Value) -> Result<&'a Value, String> {
        let is_alias = |schema: &Value| {
            super::members(Some(schema)).all(|(name, _)| name == "$ref" || !super::schema::is_rule(name))
        };
        self.follow(schema, |schema| self.is_3_0 || is_alias(schema))
    }

    fn follow<'a>(
        &'a self,
        mut node: &'a Value,
        may_follow: impl Fn(&Value) -> bool,
    ) -> Result<&'a Value, String> {
        for _ in 0..MAX_HOPS {
            match text(node, "$ref").filter(|_| may_follow(node)) {
                Some(reference) => node = self.target(reference)?,
                None => return Ok(node),
            }
        }
        Err("a chain of $refs never ends".to_owned())
    }
}

/// The parser notices these on the same line or the next, and cannot name them.
fn invisible_cause(text: &str, error: &yaml_serde::Error) -> String {
    let last = error.location().map_or(0, |location| location.line());
    let cause = |(line, number): (&str, usize)| match line.trim_start_matches(' ') {
        rest if rest.starts_with('\t') => Some(format!("; line {number} is indented with a tab")),
        rest if rest.contains('\u{a0}') => Some(format!("; line {number} holds a no-break space")),
        _ => None,
    };
    text.lines().zip(1..=last).skip(last.saturating_sub(2)).find_map(cause).unwrap_or_default()
}
