use serde::{Deserialize, Serialize};

use crate::Refusal;

/// A URL or a path in which `{name}` stands for an argument.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(try_from = "String")]
pub struct UrlTemplate(String);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Piece<'a> {
    Text(&'a str),
    Argument(&'a str),
}

impl UrlTemplate {
    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// Text and arguments in turn, starting and ending with text, which may be empty.
    pub fn pieces(&self) -> impl Iterator<Item = Piece<'_>> {
        let piece = |(index, text)| if index % 2 == 0 { Piece::Text(text) } else { Piece::Argument(text) };
        self.0.split(['{', '}']).enumerate().map(piece)
    }
}

impl TryFrom<String> for UrlTemplate {
    type Error = Refusal;

    fn try_from(text: String) -> Result<Self, Refusal> {
        let braces: String = text.matches(['{', '}']).collect();
        let is_paired = braces == "{}".repeat(braces.len() / 2) && !text.contains("{}");
        Refusal::unless(
            is_paired && text.len() <= 2048,
            "expected a URL in which each {argument} is named and closed",
        )?;
        Ok(Self(text))
    }
}
