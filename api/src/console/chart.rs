//! Allowed and denied calls by day, laid out for an SVG. Lengths are percentages, so it fits any width.

use std::ops::Range;

use chrono::{NaiveDate, TimeDelta};
use procura_projections::{Interval, Paging};

use super::newest;
use crate::management::usage::{self, UsageQuery};
use crate::web::{ApiError, DayEdge, Manager, Query, Reply};

const MAX_DAYS: i64 = 366;
const DEFAULT_SPAN: TimeDelta = TimeDelta::days(30);
const MOST_LABELS: usize = 16;
/// The share of a day's width that its bar fills.
const BAR: f64 = 0.6;

pub struct Chart {
    pub days: Vec<Day>,
    pub allowed: i64,
    pub denied: i64,
    /// The top of the scale: a round, even number that no day exceeds.
    pub top: i64,
}

pub struct Day {
    pub date: NaiveDate,
    pub allowed: i64,
    pub denied: i64,
}

pub struct Bar {
    pub class: &'static str,
    pub title: String,
    pub x: f64,
    pub y: f64,
    pub width: f64,
    pub height: f64,
}

impl Chart {
    pub async fn of(manager: &Manager, query: UsageQuery) -> Reply<Self> {
        let to = manager.time("to", query.to.as_deref(), DayEdge::End)?.unwrap_or(manager.now());
        let from = manager.time("from", query.from.as_deref(), DayEdge::Start)?.unwrap_or(to - DEFAULT_SPAN);
        if to < from || (to - from).num_days() >= MAX_DAYS {
            return Err(ApiError::invalid("from must be before to, and at most a year before"));
        }
        let (first, last) = (from.date_naive(), to.date_naive());
        let (from, interval, total) = (Some(first.to_string()), Some(Interval::Day), Some(true));
        let query = Query(UsageQuery { from, interval, total, ..query });
        let sums = usage::usage(manager.clone(), query, newest(Paging::MAX_LIMIT)).await?.0.items;
        let day = |date| {
            let sum = sums.iter().find(|sum| sum.start.date_naive() == date);
            Day { date, allowed: sum.map_or(0, |sum| sum.allowed), denied: sum.map_or(0, |sum| sum.denied) }
        };
        let days: Vec<_> = first.iter_days().take_while(|date| *date <= last).map(day).collect();
        Ok(Self {
            allowed: days.iter().map(|day| day.allowed).sum(),
            denied: days.iter().map(|day| day.denied).sum(),
            top: round_up(days.iter().map(|day| day.allowed + day.denied).max().unwrap_or(0)),
            days,
        })
    }

    pub fn bars(&self) -> Vec<Bar> {
        let stack = |(index, day): (usize, &Day)| {
            let title =
                format!("{}: {} allowed, {} denied", day.date.format("%-d %b"), day.allowed, day.denied);
            [("allowed", 0..day.allowed), ("denied", day.allowed..day.allowed + day.denied)]
                .map(|(class, span)| Bar::new(class, title.clone(), (index, self.days.len()), span, self.top))
        };
        self.days.iter().enumerate().flat_map(stack).filter(|bar| bar.height > 0.0).collect()
    }

    pub fn labels(&self) -> Vec<String> {
        labels(&Vec::from_iter(self.days.iter().map(|day| day.date)))
    }
}

impl Bar {
    /// The bar of one day among `days`, which covers `span` of a scale that ends at `top`.
    pub fn new(
        class: &'static str,
        title: String,
        (day, days): (usize, usize),
        span: Range<i64>,
        top: i64,
    ) -> Self {
        let (slot, share) = (100.0 / days as f64, |value: i64| 100.0 * value as f64 / top as f64);
        Self {
            class,
            title,
            x: slot * (day as f64 + (1.0 - BAR) / 2.0),
            y: 100.0 - share(span.end),
            width: slot * BAR,
            height: share(span.end - span.start),
        }
    }
}

/// Evenly spaced, each naming the day above it.
pub fn labels(days: &[NaiveDate]) -> Vec<String> {
    let count = days.len().min(MOST_LABELS);
    let under = |label: usize| days.get((2 * label + 1) * days.len() / (2 * count));
    (0..count).filter_map(under).map(|day| day.format("%-d %b").to_string()).collect()
}

pub fn round_up(peak: i64) -> i64 {
    let step = 2 * 10_i64.pow((peak / 2).max(1).ilog10());
    peak.max(1).saturating_add(step - 1) / step * step
}
