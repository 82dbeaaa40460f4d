//! Progress on stderr: a bar on a terminal, and plain lines in a batch log.

use std::io::IsTerminal;
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};

use crate::output::numbers::{duration, short};

const FIRST_LINE: Duration = Duration::from_secs(2);
const SHORTEST_SILENCE: Duration = Duration::from_millis(200);
const LONGEST_SILENCE: Duration = Duration::from_secs(60);

pub struct Progress {
    bar: Option<ProgressBar>,
    started: Instant,
    next_line: Duration,
    /// Whether to report often, for a caller that draws its own bar.
    is_frequent: bool,
    first: u64,
    total: u64,
}

impl Progress {
    pub fn new(first: u64, total: u64) -> Self {
        let has_bar = log::log_enabled!(log::Level::Info) && std::io::stderr().is_terminal();
        let style = ProgressStyle::with_template("{bar:30} {msg}").expect("the template is valid");
        let bar = has_bar.then(|| ProgressBar::new(total).with_style(style));
        let is_frequent = std::env::var_os("AUREOLE_PROGRESS").is_some_and(|pace| pace == "often");
        let next_line = if is_frequent { SHORTEST_SILENCE } else { FIRST_LINE };
        Self { bar, started: Instant::now(), next_line, is_frequent, first, total }
    }

    pub fn show(&mut self, done: u64) {
        let elapsed = self.started.elapsed();
        let rate = (done - self.first) as f64 / elapsed.as_secs_f64();
        let left = duration((self.total.saturating_sub(done) as f64 / rate).ceil());
        let percent = 100.0 * done as f64 / self.total as f64;
        let line = format!("{percent:.1}%, {} particles/s, {left} left", short(rate, 3));
        if let Some(bar) = &self.bar {
            bar.set_position(done);
            bar.set_message(line);
        } else if elapsed >= self.next_line {
            log::info!("{line}");
            self.next_line = elapsed
                + if self.is_frequent { SHORTEST_SILENCE } else { elapsed.min(LONGEST_SILENCE) };
        }
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.bar.iter().for_each(ProgressBar::finish_and_clear);
    }
}
