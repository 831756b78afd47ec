//! Whole cents, as people read and type them.

use std::borrow::Borrow;

use procura_domain::Refusal;

pub fn amount(cents: impl Borrow<u64>) -> String {
    format!("{}.{:02}", cents.borrow() / 100, cents.borrow() % 100)
}

pub fn dollars(cents: impl Borrow<u64>) -> String {
    format!("${}", amount(cents))
}

/// An empty field is 0, which as a budget is no limit.
pub fn parse(typed: Option<&str>) -> Result<u64, Refusal> {
    let typed = typed.unwrap_or("0").trim();
    let (whole, fraction) = typed.split_once('.').unwrap_or((typed, ""));
    let cents = format!("{whole}{fraction:0<2}").parse().ok().filter(|_| fraction.len() <= 2);
    cents.ok_or_else(|| Refusal::invalid("write an amount such as 250 or 19.90"))
}

#[cfg(test)]
mod tests {
    use super::{amount, parse};

    proptest::proptest! {
        #![proptest_config(proptest::test_runner::Config { rng_seed: proptest::test_runner::RngSeed::Fixed(7700), ..Default::default() })]

        #[test]
        fn an_amount_is_read_as_it_is_shown_or_refused(typed in "[0-9.,é+ -]{0,24}") {
            if let Ok(cents) = parse(Some(&typed)) {
                assert_eq!(parse(Some(&amount(cents))).unwrap(), cents);
            }
        }
    }
}
