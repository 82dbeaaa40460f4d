//! Signals that ask a run to stop at the end of its round.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use signal_hook::consts::{SIGINT, SIGTERM, SIGUSR1, SIGXFSZ};
use signal_hook::flag;

use crate::error::{Error, Result};

#[derive(Clone, Default)]
pub struct Signals(Arc<AtomicBool>);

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
    pub fn listen() -> Result<Self> {
        let (signals, interrupted) = (Self::default(), Arc::new(AtomicBool::new(false)));
        let register = || -> std::io::Result<()> {
            // A second Ctrl-C does not wait.
            flag::register_conditional_default(SIGINT, Arc::clone(&interrupted))?;
            flag::register(SIGINT, interrupted)?;
            for signal in [SIGINT, SIGTERM, SIGUSR1] {
                flag::register(signal, Arc::clone(&signals.0))?;
            }
            // A write past the limit on file size must fail with a message, not kill.
            flag::register(SIGXFSZ, Arc::default()).map(drop)
        };
        register()
            .map_err(|error| Error::Failure(format!("cannot listen for signals: {error}")))?;
        Self::release();
        Ok(signals)
    }

    pub fn ask_to_stop(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}
