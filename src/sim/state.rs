//! Copies of a state, which splitting goes back to.

/// What changes as a run goes on.
pub(crate) trait State: Clone {
    /// Takes the state of a clone, and none of its chance. Unlike `clone_from`, it does not allocate as a rule.
    fn copy_from(&mut self, other: &Self);

    /// Keeps a copy at `depth`, which is at most one past the deepest so far.
    fn save_at(&self, depth: usize, saved: &mut Vec<Self>) {
        match saved.get_mut(depth) {
            Some(copy) => copy.copy_from(self),
            None => saved.push(self.clone()),
        }
    }
}

impl<S: State> State for Vec<S> {
    fn copy_from(&mut self, other: &Self) {
        self.iter_mut().zip(other).for_each(|(own, other)| own.copy_from(other));
    }
}

impl<S: State> State for Option<S> {
    fn copy_from(&mut self, other: &Self) {
        self.iter_mut().zip(other).for_each(|(own, other)| own.copy_from(other));
    }
}

/// Implements [`State`] by fields: some are cloned, and `parts` are states of their own. The others never change,
/// or are scratch space.
macro_rules! state {
    ([$($generics:tt)*] $type:ty { $($field:ident),* $(; parts: $($part:ident),+)? }) => {
        impl<$($generics)*> $crate::sim::state::State for $type {
            fn copy_from(&mut self, other: &Self) {
                $(self.$field.clone_from(&other.$field);)*
                $($($crate::sim::state::State::copy_from(&mut self.$part, &other.$part);)+)?
            }
        }
    };
}
pub(crate) use state;
