//! Parallel work whose results arrive in order, so that threads never change an answer.

use std::collections::BTreeMap;
use std::convert::Infallible;
use std::ops::Range;

use crossbeam::channel;

/// Runs `work` on each index, and passes the results to `consume` in order until it fails.
/// Workers stay only a few indices ahead of `consume`, which bounds the results in memory.
///
/// The caller is one of the workers. A thread that woke only to consume would push one of them
/// off its core each time.
pub(crate) fn for_each_in_order<T: Send, E>(
    threads: usize,
    indices: Range<u64>,
    work: impl Fn(u64) -> T + Sync,
    mut consume: impl FnMut(T) -> Result<(), E>,
) -> Result<(), E> {
    let threads = (threads as u64).min(indices.end.saturating_sub(indices.start));
    if threads <= 1 {
        return indices.map(work).try_for_each(consume);
    }
    // A panic travels with the results, or the caller would wait for that index for ever.
    let attempt = |index| (index, std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| work(index))));
    let scope = crossbeam::scope(|scope| {
        let (job_sender, jobs) = channel::unbounded();
        let (result_sender, results) = channel::unbounded();
        for _ in 1..threads {
            let (jobs, results) = (jobs.clone(), result_sender.clone());
            scope.spawn(move |_| jobs.iter().try_for_each(|index| results.send(attempt(index)).ok()));
        }
        let (mut unsent, mut early) = (indices.clone(), BTreeMap::new());
        let mut hand_out = |count: u64| {
            unsent.by_ref().take(count as usize).for_each(|index| job_sender.send(index).unwrap_or(()))
        };
        hand_out(3 * threads);
        let outcome = indices.into_iter().try_for_each(|index| {
            while !early.contains_key(&index) {
                let ready = results.try_recv().or_else(|_| jobs.try_recv().map(attempt));
                early.extend(ready.or_else(|_| results.recv()));
            }
            hand_out(1);
            early.remove(&index).map_or(Ok(()), |result| {
                consume(result.unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
            })
        });
        jobs.try_iter().for_each(drop);
        outcome
    });
    scope.unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}

/// The results of `work` on each index.
pub(crate) fn map_in_order<T: Send>(
    threads: usize,
    indices: Range<u64>,
    work: impl Fn(u64) -> T + Sync,
) -> Vec<T> {
    let mut results = Vec::new();
    let Ok(()) = for_each_in_order::<T, Infallible>(threads, indices, work, |result| {
        results.push(result);
        Ok(())
    });
    results
}
