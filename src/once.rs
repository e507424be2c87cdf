//! Results that are computed when first needed, and then shared.

use std::any::Any;
use std::marker::PhantomData;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::OnceLock;

/// The results of functions, each filed under its function. A score can so keep what it likes without a field for it.
///
/// It is a list that only grows, which lets it lend out a result while another is being added.
#[derive(Default)]
pub(crate) struct OncePerFunction(OnceLock<Box<Link>>);

struct Link {
    slot: Box<dyn Any + Send + Sync>,
    rest: OncePerFunction,
}

struct Slot<F, T>(OnceLock<T>, PhantomData<fn() -> F>);

impl OncePerFunction {
    /// The result of `function(owner)`. It runs once, however many threads ask.
    pub fn get<O, F, T>(&self, owner: &O, function: F) -> &T
    where
        F: Fn(&O) -> T + 'static,
        T: Send + Sync + 'static,
    {
        const {
            assert!(
                size_of::<F>() == 0,
                "a function pointer, or a closure with data, has no type of its own"
            )
        };
        let empty = || Link {
            slot: Box::new(Slot::<F, T>(OnceLock::new(), PhantomData)),
            rest: Self::default(),
        };
        let mut memo = self;
        loop {
            let link = memo.0.get_or_init(|| Box::new(empty()));
            if let Some(Slot(result, _)) = link.slot.downcast_ref::<Slot<F, T>>() {
                return result.get_or_init(|| function(owner));
            }
            memo = &link.rest;
        }
    }

    /// That result, if it has been asked for.
    pub fn peek<F: 'static, T: 'static>(&self, _function: &F) -> Option<&T> {
        let mut links = std::iter::successors(self.0.get(), |link| link.rest.0.get());
        links
            .find_map(|link| link.slot.downcast_ref::<Slot<F, T>>())?
            .0
            .get()
    }
}

// A function that panics leaves its slot empty.
impl UnwindSafe for OncePerFunction {}
impl RefUnwindSafe for OncePerFunction {}

#[cfg(test)]
mod tests {
    use std::sync::atomic::AtomicUsize;
    use std::sync::atomic::Ordering::Relaxed;

    use super::*;

    #[derive(Default)]
    struct Owner {
        memo: OncePerFunction,
        calls: AtomicUsize,
    }

    fn seven(owner: &Owner) -> usize {
        owner.calls.fetch_add(1, Relaxed);
        7
    }

    fn twice_seven(owner: &Owner) -> usize {
        2 * owner.memo.get(owner, seven)
    }

    #[test]
    fn each_function_runs_once_and_keeps_its_own_result() {
        let owner = Owner::default();
        std::thread::scope(|scope| {
            for _ in 0..4 {
                scope.spawn(|| assert_eq!(*owner.memo.get(&owner, twice_seven), 14));
            }
        });
        assert_eq!(*owner.memo.get(&owner, seven), 7);
        assert_eq!(owner.calls.load(Relaxed), 1);
    }
}
