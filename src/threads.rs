//! Sharing a list of jobs among threads.

use std::sync::Mutex;

/// Does `work` on each item, in no set order. The caller's thread takes part, so the work is done
/// even if no other can be started.
pub fn in_threads<T>(
    threads: usize,
    items: impl Iterator<Item = T> + Send,
    work: impl Fn(T) + Sync,
) {
    let items = Mutex::new(items);
    let serve = || std::iter::from_fn(|| items.lock().ok()?.next()).for_each(&work);
    std::thread::scope(|scope| {
        for _ in 1..threads {
            let _ = std::thread::Builder::new().spawn_scoped(scope, serve);
        }
        serve();
    });
}
