//! Results that are dear to compute, kept by key and shared between threads.

use std::collections::HashMap;
use std::hash::Hash;
use std::sync::{Mutex, MutexGuard, PoisonError};

pub(crate) struct BoundedCache<K, V> {
    known: Mutex<HashMap<K, V>>,
    /// Once it holds this many, it starts afresh.
    capacity: usize,
}

impl<K: Hash + Eq, V: Clone> BoundedCache<K, V> {
    pub fn new(capacity: usize) -> Self {
        Self {
            known: Mutex::default(),
            capacity,
        }
    }

    pub fn contains(&self, key: &K) -> bool {
        self.lock().contains_key(key)
    }

    /// Two threads may compute the same value. Waiting could deadlock, since a waiting thread takes up other work.
    pub fn get(&self, key: K, compute: impl FnOnce() -> V) -> V {
        if let Some(value) = self.lock().get(&key) {
            return value.clone();
        }
        let value = compute();
        let mut known = self.lock();
        if known.len() >= self.capacity {
            known.clear();
        }
        known.entry(key).or_insert(value).clone()
    }

    fn lock(&self) -> MutexGuard<'_, HashMap<K, V>> {
        self.known.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
