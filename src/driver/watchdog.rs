//! Ending a set-up that has been asked to stop but is in no place to notice, such as in reading a
//! large volume or in a pilot's long trajectory. Until the run begins there is nothing to lose.

use std::io::Write;
use std::path::PathBuf;
use std::sync::mpsc::{RecvTimeoutError, Sender, channel};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use super::signals::Signals;
use crate::error::STOPPED_EARLY;

const POLL: Duration = Duration::from_millis(50);
/// Two rounds of a pilot, which stops by itself and on all ranks together.
const PATIENCE: Duration = Duration::from_millis(600);

/// A thread that watches until this is dropped.
pub struct Watchdog(Option<(Sender<()>, JoinHandle<()>)>);

impl Watchdog {
    /// `lock` is a file to remove on the way out. Only the rank that `speaks` says why it ends.
    pub fn start(signals: &Signals, speaks: bool, lock: Option<PathBuf>) -> Self {
        let (signals, (leash, released)) = (signals.clone(), channel::<()>());
        let watch = move || {
            let mut asked = None;
            while released.recv_timeout(POLL) == Err(RecvTimeoutError::Timeout) {
                let Some(error) = signals.stop_for_set_up().error() else { continue };
                // A launcher ends the job when the first rank does, so the others wait longer.
                let patience = if speaks { PATIENCE } else { 2 * PATIENCE };
                if asked.get_or_insert_with(Instant::now).elapsed() >= patience {
                    let _ = lock.map(std::fs::remove_file);
                    let _ = speaks.then(|| writeln!(std::io::stderr(), "error: {error}"));
                    signal_hook::low_level::exit(STOPPED_EARLY.into());
                }
            }
        };
        // With no thread to spare, set-up still stops between a pilot's rounds.
        Self(std::thread::Builder::new().spawn(watch).ok().map(|thread| (leash, thread)))
    }
}

impl Drop for Watchdog {
    /// Waits for the thread, so that it cannot end the program once the run has begun.
    fn drop(&mut self) {
        if let Some((leash, thread)) = self.0.take() {
            drop(leash);
            let _ = thread.join();
        }
    }
}
