//! Cutting a list into pages.

use serde::Deserialize;

const DEFAULT_PAGE_SIZE: u64 = 100;
const MAX_PAGE_SIZE: u64 = 1000;

/// The `?limit=` of a list: how many items a page should have.
#[derive(Clone, Copy, Deserialize)]
pub struct PageSize(u64);

impl Default for PageSize {
    fn default() -> Self {
        Self(DEFAULT_PAGE_SIZE)
    }
}

impl PageSize {
    /// How many items to fetch. It is one more than a page, to find out whether another page follows.
    pub fn to_fetch(self) -> u64 {
        self.items() as u64 + 1
    }

    pub fn items(self) -> usize {
        self.0.clamp(1, MAX_PAGE_SIZE) as usize
    }

    /// Cuts the fetched items down to a page. If another page follows, it returns the last item of this one.
    pub fn truncate<T>(self, items: &mut Vec<T>) -> Option<&T> {
        let size = self.items();
        let has_more = items.len() > size;
        items.truncate(size);
        items.last().filter(|_| has_more)
    }
}

/// The query of a list whose `after` is the number of items to skip.
#[derive(Deserialize)]
pub struct PageQuery {
    #[serde(default)]
    pub after: u32,
    #[serde(default)]
    pub limit: PageSize,
}

impl PageQuery {
    /// Cuts the fetched items down to a page. If another page follows, it returns the `after` for that one.
    pub fn truncate<T>(&self, items: &mut Vec<T>) -> Option<u64> {
        self.limit.truncate(items).is_some().then(|| u64::from(self.after) + items.len() as u64)
    }
}
