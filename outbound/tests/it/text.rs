use procura_outbound::import::{TextError, decode_text};

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

#[test]
fn every_common_way_to_save_gives_the_same_text() {
    for saved in ["a: é𝄞\nb: 2\n", "\u{feff}a: é𝄞\r\nb: 2\r\n", "a: é𝄞\rb: 2\r"] {
        for bytes in [saved.into(), utf16(saved, u16::to_le_bytes), utf16(saved, u16::to_be_bytes)] {
            assert_eq!(decode_text(&bytes).as_deref(), Ok("a: é𝄞\nb: 2\n"));
        }
    }
}

#[test]
fn other_files_have_their_cause_named() {
    assert_eq!(decode_text(b"a: 1\nb: caf\xE9"), Err(TextError::NotUtf8 { line: 2, byte: 0xE9 }));
    assert_eq!(decode_text(b"\xFF\xFEa\0b"), Err(TextError::BrokenUtf16));
    assert_eq!(decode_text(b"\xFF\xFE\0\0a\0\0\0"), Err(TextError::Utf32));
    assert_eq!(decode_text(b"\x1F\x8B\x08"), Err(TextError::NotText("compressed with gzip")));
    assert_eq!(decode_text(b"abc\0def"), Err(TextError::NotText("binary")));
}
