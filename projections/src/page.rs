use procura_domain::Refusal;
use serde::Serialize;

/// Which part of a list is wanted. Lists are in log order, and a cursor is a position.
#[derive(Clone, Copy, Debug)]
pub struct Paging {
    pub cursor: Option<i64>,
    pub limit: u32,
    pub newest_first: bool,
}

#[derive(Clone, Debug, Serialize, utoipa::ToSchema)]
pub struct Page<T> {
    #[schema(inline)]
    pub items: Vec<T>,
    /// Null at the end.
    pub next_cursor: Option<String>,
}

impl Paging {
    pub const MAX_LIMIT: u32 = 1000;

    pub fn first(limit: u32) -> Self {
        Self { cursor: None, limit, newest_first: false }
    }

    pub fn latest(limit: u32) -> Self {
        Self { cursor: None, limit, newest_first: true }
    }

    pub fn after(self, cursor: Option<&str>) -> Result<Self, Refusal> {
        let parse = |text: &str| text.parse().ok().filter(|position| (0..i64::MAX).contains(position));
        let invalid = || Refusal::invalid("cursor must be the next_cursor of an earlier page");
        let cursor = cursor.filter(|text| !text.is_empty()).map(|text| parse(text).ok_or_else(invalid));
        Ok(Self { cursor: cursor.transpose()?, ..self })
    }

    /// The positions still to be read, both ends included.
    pub(crate) fn range(self) -> (i64, i64) {
        match self.cursor {
            None => (0, i64::MAX),
            Some(cursor) if self.newest_first => (0, cursor - 1),
            Some(cursor) => (cursor + 1, i64::MAX),
        }
    }

    /// One more than the limit, to learn whether there is another page.
    pub(crate) fn rows(self) -> i64 {
        i64::from(self.limit) + 1
    }

    pub(crate) fn page<T>(self, mut items: Vec<T>, position: impl Fn(&T) -> i64) -> Page<T> {
        let has_more = items.len() > self.limit as usize;
        items.truncate(self.limit as usize);
        Page { next_cursor: items.last().filter(|_| has_more).map(|last| position(last).to_string()), items }
    }
}

impl<T> Page<T> {
    pub fn whole(items: Vec<T>) -> Self {
        Self { items, next_cursor: None }
    }

    pub fn map<U>(self, convert: impl FnMut(T) -> U) -> Page<U> {
        Page { items: self.items.into_iter().map(convert).collect(), next_cursor: self.next_cursor }
    }

    /// Other items in the same place in the list.
    pub fn with<U>(&self, items: Vec<U>) -> Page<U> {
        Page { items, next_cursor: self.next_cursor.clone() }
    }
}
