//! Times as people type them.

use chrono::{NaiveDate, NaiveDateTime, NaiveTime, TimeDelta};
use procura_domain::DateTime;

/// Which end of the day a bare date stands for. Days are UTC.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DayEdge {
    Start,
    /// For today, that is now.
    End,
}

const FORMS: &str = "write 2026-03-03, 2026-03-03T14:00+01:00, or an age such as 7d, 12h or 30min";

/// The error says why the text cannot be read, or what is ambiguous about it.
pub fn parse_time(text: &str, edge: DayEdge, now: DateTime) -> Result<DateTime, String> {
    let text = text.trim().to_ascii_uppercase();
    let today = now.date_naive();
    let day = match text.as_str() {
        "NOW" => return Ok(now),
        "TODAY" => Some(today),
        "YESTERDAY" => today.pred_opt(),
        _ => has_year_first(&text)
            .then(|| NaiveDate::parse_from_str(&text.replace('/', "-"), "%Y-%m-%d").ok())
            .flatten(),
    };
    match day.map(|day| (day, day.and_time(NaiveTime::MIN).and_utc())) {
        Some((_, start)) if edge == DayEdge::Start => Ok(start),
        Some((day, _)) if day == today => Ok(now),
        Some((_, start)) => Ok(start + TimeDelta::days(1) - TimeDelta::microseconds(1)),
        None if has_year_first(&text) => instant(&text),
        None if text.contains(['/', '.', '-']) && text.split(['/', '.', '-']).count() >= 3 => Err(
            "it is ambiguous: the day or the month could come first; write the year first, as in 2026-03-04"
                .into(),
        ),
        None => age(&text).and_then(|age| now.checked_sub_signed(age).ok_or_else(|| FORMS.to_owned())),
    }
}

fn has_year_first(text: &str) -> bool {
    text.split_once(['-', '/'])
        .is_some_and(|(year, _)| year.len() == 4 && year.bytes().all(|b| b.is_ascii_digit()))
}

fn instant(text: &str) -> Result<DateTime, String> {
    let text = if text.contains('T') && !text.ends_with("UTC") {
        text.to_owned()
    } else {
        text.replacen(' ', "T", 1)
    };
    // An unescaped plus in a query string arrives as a space.
    let text =
        text.replace("UTC", "Z").replace(" Z", "Z").replace(" +", "+").replace(" -", "-").replace(' ', "+");
    let zoned = ["%Y-%m-%dT%H:%M:%S%.f%#z", "%Y-%m-%dT%H:%M%#z"].iter();
    if let Some(time) = zoned.filter_map(|format| chrono::DateTime::parse_from_str(&text, format).ok()).next()
    {
        return Ok(time.to_utc());
    }
    let is_local =
        ["%Y-%m-%dT%H:%M:%S%.f", "%Y-%m-%dT%H:%M"].map(|format| NaiveDateTime::parse_from_str(&text, format));
    Err(if is_local.iter().any(Result::is_ok) {
        "it is ambiguous without a time zone; add Z for UTC, or an offset such as +01:00".to_owned()
    } else {
        format!("it is not a real date or time; {FORMS}")
    })
}

fn age(text: &str) -> Result<TimeDelta, String> {
    let text = text.trim_start_matches('-').trim_end_matches("AGO");
    let (count, unit) = text.split_at(text.find(|c: char| !c.is_ascii_digit()).unwrap_or(text.len()));
    let count = count.parse::<u16>().map_err(|_| format!("it is not a time; {FORMS}"));
    let unit = match unit.trim() {
        "S" | "SEC" | "SECOND" | "SECONDS" => TimeDelta::seconds(1),
        "MIN" | "MINS" | "MINUTE" | "MINUTES" => TimeDelta::minutes(1),
        "H" | "HOUR" | "HOURS" => TimeDelta::hours(1),
        "D" | "DAY" | "DAYS" => TimeDelta::days(1),
        "W" | "WEEK" | "WEEKS" => TimeDelta::weeks(1),
        "M" => return Err("it is ambiguous: m could be minutes or months; write 30min or 30d".to_owned()),
        "" => return Err(format!("a bare number is ambiguous; {FORMS}")),
        _ => return Err(format!("it is not a time; {FORMS}")),
    };
    // Further back than this, PostgreSQL has no dates.
    Ok((unit * i32::from(count?)).min(TimeDelta::weeks(52 * 1000)))
}

#[cfg(test)]
mod tests {
    use super::DayEdge::{End, Start};
    use super::*;

    fn read(text: &str, edge: DayEdge) -> Result<String, String> {
        parse_time(text, edge, "2026-03-10T12:00:00Z".parse().unwrap()).map(|time| format!("{time:?}"))
    }

    #[test]
    fn times_are_read_as_people_type_them() {
        for (text, edge, expected) in [
            ("2026-03-03", Start, "2026-03-03T00:00:00Z"),
            ("2026/3/3", End, "2026-03-03T23:59:59.999999Z"),
            ("today", End, "2026-03-10T12:00:00Z"),
            ("Yesterday", Start, "2026-03-09T00:00:00Z"),
            ("2026-03-03T14:00:00.250Z", End, "2026-03-03T14:00:00.250Z"),
            ("2026-03-03T14:00+01:00", End, "2026-03-03T13:00:00Z"),
            ("2026-03-03T14:00:00 01:00", End, "2026-03-03T13:00:00Z"),
            ("2026-03-03 14:00 -0500", End, "2026-03-03T19:00:00Z"),
            ("2026-03-03 14:00 utc", End, "2026-03-03T14:00:00Z"),
            ("7d", End, "2026-03-03T12:00:00Z"),
            ("30 minutes ago", End, "2026-03-10T11:30:00Z"),
        ] {
            assert_eq!(read(text, edge).as_deref(), Ok(expected), "{text}");
        }
    }

    #[test]
    fn an_ambiguous_time_is_refused_with_the_reason() {
        for (text, reason) in [
            ("03/04/2026", "the day or the month"),
            ("3.4.26", "the day or the month"),
            ("2026-03-03 14:00", "time zone"),
            ("2026-03-03T14:00:00", "time zone"),
            ("6m", "minutes or months"),
            ("1772500000", "bare number"),
            ("2026-02-30", "not a real date"),
            ("soon", "not a time"),
        ] {
            assert!(read(text, End).unwrap_err().contains(reason), "{text}");
        }
    }
}
