//! Reads text files as editors and shells save them.

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum TextError {
    #[error(
        "line {line} is not UTF-8 (byte 0x{byte:02X}): the file may be in a legacy code page; save it as UTF-8"
    )]
    NotUtf8 { line: usize, byte: u8 },
    #[error("the file looks like UTF-16 but is cut short or damaged; save it as UTF-8")]
    BrokenUtf16,
    #[error("the file is UTF-32; save it as UTF-8")]
    Utf32,
    #[error("the file is {0}, not plain text")]
    NotText(&'static str),
}

/// Takes UTF-8 and UTF-16, with or without a byte-order mark. Every line of the result ends in `\n` alone.
pub fn decode_text(bytes: &[u8]) -> Result<String, TextError> {
    let text = match bytes {
        [0xFF, 0xFE, 0, 0, ..] | [0, 0, 0xFE, 0xFF, ..] | [1..=255, 0, 0, 0, ..] | [0, 0, 0, 1..=255, ..] => {
            Err(TextError::Utf32)
        }
        [0x1F, 0x8B, ..] => Err(TextError::NotText("compressed with gzip")),
        [b'P', b'K', 3, 4, ..] => Err(TextError::NotText("a zip archive or an office document")),
        [b'{', b'\\', b'r', b't', b'f', ..] => Err(TextError::NotText("rich text (RTF)")),
        // JSON, YAML and TOML start with an ASCII character, half of which is zero in UTF-16.
        [0xFF, 0xFE, ..] | [1..=255, 0, ..] => utf16(bytes, u16::from_le_bytes),
        [0xFE, 0xFF, ..] | [0, 1..=255, ..] => utf16(bytes, u16::from_be_bytes),
        _ => utf8(bytes),
    }?;
    if text.contains('\0') {
        return Err(TextError::NotText("binary"));
    }
    // Old Windows tools end a file with Ctrl-Z.
    let text = text.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}');
    Ok(text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n"))
}

fn utf8(bytes: &[u8]) -> Result<String, TextError> {
    str::from_utf8(bytes).map(str::to_owned).map_err(|error| {
        if bytes.contains(&0) {
            return TextError::NotText("binary");
        }
        let (good, bad) = bytes.split_at(error.valid_up_to());
        let line = good.split(|byte| *byte == b'\n').count();
        TextError::NotUtf8 { line, byte: bad.first().copied().unwrap_or_default() }
    })
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, TextError> {
    let (pairs, []) = bytes.as_chunks() else { return Err(TextError::BrokenUtf16) };
    char::decode_utf16(pairs.iter().copied().map(unit))
        .collect::<Result<_, _>>()
        .map_err(|_| TextError::BrokenUtf16)
}
