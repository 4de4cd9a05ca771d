//! A small cache.

use std::collections::VecDeque;
use std::sync::Mutex;

/// The most recently used values, the latest first. A value's key is a hash of all that it depends on.
pub struct LruCache<T> {
    values: Mutex<VecDeque<(u64, T)>>,
    capacity: usize,
}

impl<T: Clone> LruCache<T> {
    pub fn new(capacity: usize) -> Self {
        Self { values: Mutex::default(), capacity }
    }

    pub fn get_or_insert(&self, key: u64, make: impl FnOnce() -> T) -> T {
        let mut values = self.values.lock().unwrap();
        let found = values.iter().position(|(other, _)| *other == key).and_then(|at| values.remove(at));
        let value = found.map_or_else(make, |(_, value)| value);
        values.push_front((key, value.clone()));
        values.truncate(self.capacity);
        value
    }

    pub fn clear(&self) {
        self.values.lock().unwrap().clear();
    }
}
