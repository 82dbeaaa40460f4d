//! Work on a second thread while a file is written.

/// The values of more sums than this are worked out by another thread, while the sums are written.
pub const MOST_UNAIDED: usize = 1 << 20;

/// Runs `work` and `here`, and returns both results. With `is_long`, `work` gets its own thread
/// if one can be started.
pub fn meanwhile<A: Send, B>(
    is_long: bool,
    work: impl Fn() -> A + Sync,
    here: impl FnOnce() -> B,
) -> (A, B) {
    std::thread::scope(|scope| {
        let thread = is_long.then(|| std::thread::Builder::new().spawn_scoped(scope, &work).ok());
        let ours = here();
        let joined = thread.flatten().map(|it| it.join().expect("the work does not panic"));
        (joined.unwrap_or_else(&work), ours)
    })
}
