//! The ways in which a command fails, and their exit statuses.

use std::fmt;

/// Why a command could not do its job. The text is whole sentences for the user.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Error {
    /// The user can mend it by changing a file or a flag. Exit status 2.
    Input(String),
    /// The machine, a library or the run failed. Exit status 1.
    Failure(String),
    /// A signal came before there was anything to keep. Exit status 75.
    Stopped(String),
}

/// EX_TEMPFAIL: try again.
pub const STOPPED_EARLY: u8 = 75;

pub type Result<T> = std::result::Result<T, Error>;

impl Error {
    pub fn exit_status(&self) -> u8 {
        match self {
            Self::Input(_) => 2,
            Self::Failure(_) => 1,
            Self::Stopped(_) => STOPPED_EARLY,
        }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (Self::Input(message) | Self::Failure(message) | Self::Stopped(message)) = self;
        formatter.write_str(message)
    }
}

impl std::error::Error for Error {}
