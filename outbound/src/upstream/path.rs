//! Puts arguments into a URL's path, each inside its own segment.

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};
use procura_domain::{Arguments, Piece, UrlTemplate, web_url};
use url::Url;

use super::{Unfit, fields};

pub(super) const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');
/// Each proxy in front of an upstream may decode the path once more.
const MAX_DECODINGS: usize = 4;

pub(super) fn fill(template: &UrlTemplate, arguments: &Arguments) -> Result<Url, Unfit> {
    let mut text = String::new();
    for piece in template.pieces() {
        match piece {
            Piece::Text(fixed) => text.push_str(fixed),
            Piece::Argument(name) => {
                let value = arguments.get(name).ok_or_else(|| Unfit::argument(name, "is required"))?;
                let value = fields::scalar(name, value)?;
                if !is_one_segment(&value) {
                    let problem = "goes in the path, so it cannot be empty, . or .., or hold a slash or a control character";
                    return Err(Unfit::argument(name, problem));
                }
                text.extend(utf8_percent_encode(&value, RESERVED));
            }
        }
    }
    let pattern = web_url(template.as_str()).map_err(Unfit::new)?;
    let depth = |url: &Url| url.path().matches('/').count();
    let has_same_shape = |url: &Url| {
        url.origin() == pattern.origin() && url.query() == pattern.query() && depth(url) == depth(&pattern)
    };
    Url::parse(&text)
        .ok()
        .filter(has_same_shape)
        .ok_or_else(|| Unfit::new("only the path can take an argument"))
}

fn is_one_segment(value: &str) -> bool {
    let mut text = value.to_owned();
    for _ in 0..MAX_DECODINGS {
        // Servlet containers drop what follows a semicolon before they resolve dots.
        let stem = text.split(';').next().unwrap_or_default().trim();
        if matches!(stem, "" | "." | "..") || text.contains(|c: char| c == '/' || c == '\\' || c.is_control())
        {
            return false;
        }
        let decoded = percent_decode_str(&text).decode_utf8_lossy().into_owned();
        if decoded == text {
            return true;
        }
        text = decoded;
    }
    false
}
