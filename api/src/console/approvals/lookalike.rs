//! Names that are made to be taken for others. These checks only warn, and a clean name proves nothing.

const BRANDS: [&str; 22] = [
    "Amazon",
    "Anthropic",
    "Apple",
    "ChatGPT",
    "Claude",
    "Coinbase",
    "Copilot",
    "Dropbox",
    "Facebook",
    "Gemini",
    "GitHub",
    "Gmail",
    "Google",
    "iCloud",
    "Microsoft",
    "Okta",
    "OpenAI",
    "PayPal",
    "Procura",
    "Salesforce",
    "Slack",
    "Stripe",
];

/// Each Latin letter with the digits and the accented, Cyrillic and Greek letters that pass for it.
const TWINS: [(char, &str); 22] = [
    ('a', "4@àáâãäåаαɑ"),
    ('b', "вьβ"),
    ('c', "çсϲ"),
    ('d', "ԁ"),
    ('e', "3èéêëеёε"),
    ('f', "ƒ"),
    ('g', "9ɡԍ"),
    ('h', "һн"),
    ('j', "ј"),
    ('k', "кκ"),
    ('l', "1i|ìíîïıłіӏι"),
    ('m', "мμ"),
    ('n', "ñпη"),
    ('o', "0òóôõöøоοօ"),
    ('p', "рρ"),
    ('s', "5$ѕ"),
    ('t', "тτ"),
    ('u', "ùúûüυս"),
    ('v', "ν"),
    ('x', "хχ"),
    ('y', "ýуγ"),
    ('z', "ζ"),
];

/// The brand that a word of the name, or a few words run together, could be read as.
pub fn brand(name: &str) -> Option<&'static str> {
    let words: Vec<_> = words(name).map(skeleton).collect();
    let runs: Vec<_> = (1..=3).flat_map(|length| words.windows(length)).map(<[_]>::concat).collect();
    // A short brand is part of too many ordinary words, so it has to be the whole word.
    let is_in =
        |brand: String| runs.iter().any(|run| *run == brand || (brand.len() > 5 && run.contains(&brand)));
    BRANDS.into_iter().find(|brand| is_in(skeleton(brand)))
}

/// Whether one word has letters of two alphabets that share shapes.
pub fn mixes_scripts(name: &str) -> bool {
    words(name).any(|word| {
        let mut scripts = word.chars().filter_map(script);
        scripts.next().is_some_and(|first| scripts.any(|other| other != first))
    })
}

fn words(name: &str) -> impl Iterator<Item = &str> {
    name.split(|c: char| c.is_whitespace() || "-_./:,()".contains(c))
}

fn script(letter: char) -> Option<&'static str> {
    match letter {
        _ if !letter.is_alphabetic() => None,
        'A'..='\u{2af}' | '\u{1e00}'..='\u{1eff}' => Some("Latin"),
        '\u{370}'..='\u{3ff}' => Some("Greek"),
        '\u{400}'..='\u{52f}' => Some("Cyrillic"),
        '\u{530}'..='\u{58f}' => Some("Armenian"),
        '\u{13a0}'..='\u{13ff}' => Some("Cherokee"),
        '\u{1d400}'..='\u{1d7ff}' => Some("Mathematical"),
        _ => None,
    }
}

/// The word with all shapes that look alike made the same.
fn skeleton(word: &str) -> String {
    let latin =
        |letter: char| TWINS.iter().find(|(_, twins)| twins.contains(letter)).map_or(letter, |twin| twin.0);
    let letters = word.chars().map(unstyled).flat_map(char::to_lowercase).map(latin);
    letters
        .filter(|letter| letter.is_alphanumeric())
        .collect::<String>()
        .replace("rn", "m")
        .replace("vv", "w")
}

/// Full-width and mathematical letters as plain ones.
fn unstyled(letter: char) -> char {
    let plain = match u32::from(letter) {
        code @ 0xff01..=0xff5e => code - 0xfee0,
        code @ 0x1d400..=0x1d6a3 => u32::from('a') + (code - 0x1d400) % 26,
        code => code,
    };
    char::from_u32(plain).unwrap_or(letter)
}
