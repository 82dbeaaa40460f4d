//! Signals and the time limit, which ask a run to stop at the end of its round.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use signal_hook::consts::{SIGINT, SIGTERM, SIGUSR1};
use signal_hook::flag;

use crate::error::{Error, Result};

/// Set-up may outlast the time limit by this, so that a quick one always leads to a result.
const GRACE: Duration = Duration::from_millis(500);

#[derive(Clone, Default)]
pub struct Signals {
    has_come: Arc<AtomicBool>,
    deadline: Option<Instant>,
}

/// What a rank asks of all after a round. Bits, so that the ranks' requests can be joined.
#[derive(Clone, Copy, Default, PartialEq, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(transparent)]
pub struct Request(u32);

impl Request {
    pub const SIGNALLED: Self = Self(1);
    pub const OUT_OF_TIME: Self = Self(2);
    pub const CHECKPOINT: Self = Self(4);

    pub fn when(self, holds: bool) -> Self {
        if holds { self } else { Self::default() }
    }

    pub fn and(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    pub fn has(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }

    /// The error for a stop that comes before there is anything to keep.
    pub fn error(self) -> Option<Error> {
        let words = if self.has(Self::SIGNALLED) {
            "stopped by a signal before the run began"
        } else {
            "stopped by --max-time before the run began; allow more time for set-up and the pilots"
        };
        (self != Self::default()).then(|| Error::Stopped(words.into()))
    }
}

/// Blocks or unblocks the signals that a scheduler sends, in this thread and those that it starts.
fn mask(how: libc::c_int) {
    // SAFETY: the set is initialised before it is used, and the calls take nothing else.
    unsafe {
        let mut set = std::mem::MaybeUninit::uninit();
        libc::sigemptyset(set.as_mut_ptr());
        libc::sigaddset(set.as_mut_ptr(), SIGTERM);
        libc::sigaddset(set.as_mut_ptr(), SIGUSR1);
        libc::pthread_sigmask(how, set.as_ptr(), std::ptr::null_mut());
    }
}

impl Signals {
    /// Makes them wait while MPI starts, until `listen` or `release`.
    pub fn hold() {
        mask(libc::SIG_BLOCK);
        // A script that is killed, such as a notebook's kernel, must not leave its run behind.
        #[cfg(target_os = "linux")]
        if std::env::var_os("AUREOLE_CHILD").is_some() {
            // SAFETY: the call takes only numbers.
            unsafe { libc::prctl(libc::PR_SET_PDEATHSIG, SIGTERM as libc::c_ulong) };
        }
    }

    pub fn release() {
        mask(libc::SIG_UNBLOCK);
    }

    /// Call it after MPI has started, since that may install handlers of its own.
    pub fn listen(deadline: Option<Instant>) -> Result<Self> {
        let signals = Self { deadline, ..Self::default() };
        let interrupted = Arc::new(AtomicBool::new(false));
        let register = || -> std::io::Result<()> {
            // A second Ctrl-C does not wait.
            flag::register_conditional_default(SIGINT, Arc::clone(&interrupted))?;
            flag::register(SIGINT, interrupted)?;
            for signal in [SIGINT, SIGTERM, SIGUSR1] {
                flag::register(signal, Arc::clone(&signals.has_come))?;
            }
            Ok(())
        };
        register()
            .map_err(|error| Error::Failure(format!("cannot listen for signals: {error}")))?;
        Self::release();
        Ok(signals)
    }

    pub fn signal(&self) -> Request {
        Request::SIGNALLED.when(self.has_come.load(Ordering::Relaxed))
    }

    pub fn stop_for_run(&self) -> Request {
        self.stop_after(Duration::ZERO)
    }

    pub fn stop_for_set_up(&self) -> Request {
        self.stop_after(GRACE)
    }

    fn stop_after(&self, grace: Duration) -> Request {
        let overdue = self.deadline.and_then(|it| Instant::now().checked_duration_since(it));
        self.signal().and(Request::OUT_OF_TIME.when(overdue.is_some_and(|it| it >= grace)))
    }
}
