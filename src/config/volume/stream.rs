//! The bytes of a file, plain or gzipped.

use std::fs::File;
use std::io::{self, BufRead, BufReader, ErrorKind, Read};
use std::path::Path;

use flate2::bufread::GzDecoder;

use super::fault::{Fault, fault, wrong_format};

const GZIP: [u8; 3] = [0x1f, 0x8b, 8];
/// At most this many bytes of a refused file are unpacked, to learn whether damage is the cause.
const MOST_SEARCHED: u64 = 1 << 28;

pub enum Stream {
    Plain(BufReader<File>),
    /// One member of perhaps several, as `cat`, `pigz` and `bgzip` write them.
    Member(Box<GzDecoder<BufReader<File>>>),
    Ended,
}

impl Read for Stream {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let count = match self {
                Self::Plain(file) => return file.read(buffer),
                Self::Member(member) => member.read(buffer)?,
                Self::Ended => return Ok(0),
            };
            if count > 0 || buffer.is_empty() {
                return Ok(count);
            }
            // The member's checksum holds. Padding may follow it, which gzip too ignores.
            if let Self::Member(member) = std::mem::replace(self, Self::Ended) {
                let mut rest = member.into_inner();
                if rest.fill_buf()?.first() == Some(&GZIP[0]) {
                    *self = Self::Member(GzDecoder::new(rest).into());
                }
            }
        }
    }
}

pub fn is_named_as_packed(path: &Path) -> bool {
    let ending = path.extension().unwrap_or_default();
    ["gz", "bz2", "zst", "xz"].iter().any(|it| ending.eq_ignore_ascii_case(it))
}

fn explain(error: io::Error) -> Fault {
    match error.kind() {
        ErrorKind::NotFound => fault("there is no such file", "paths are relative to the config"),
        _ if error.raw_os_error().is_some() => {
            fault(format!("cannot be read: {error}"), "check the path and its permissions")
        }
        ErrorKind::UnexpectedEof => fault("its gzip stream is cut short", "copy or write it again"),
        _ => fault("it is damaged: its gzip stream fails its checksum", "copy or write it again"),
    }
}

impl Stream {
    /// Gives the stream to `read`, and then checks the rest of it. Damage is the true cause of
    /// whatever else is wrong, so it is reported first.
    pub fn with<T>(
        path: &Path,
        read: impl FnOnce(&mut Self) -> Result<T, Fault>,
    ) -> Result<T, Fault> {
        let mut file = BufReader::new(File::open(path).map_err(explain)?);
        let start = file.fill_buf().map_err(explain)?;
        if !start.starts_with(&GZIP) {
            if is_named_as_packed(path) {
                return Err(wrong_format(start, "a gzip file"));
            }
            return read(&mut Self::Plain(file));
        }
        let mut stream = Self::Member(GzDecoder::new(file).into());
        let outcome = read(&mut stream);
        let most = if outcome.is_ok() { u64::MAX } else { MOST_SEARCHED };
        io::copy(&mut stream.take(most), &mut io::sink()).map_err(explain)?;
        outcome
    }

    /// The next `count` bytes, or fewer at the end. Memory grows with the bytes found, not with `count`.
    pub fn next_bytes(&mut self, count: u64) -> Result<Vec<u8>, Fault> {
        let mut bytes = Vec::new();
        match self.take(count).read_to_end(&mut bytes) {
            Ok(_) => Ok(bytes),
            Err(error) if error.kind() == ErrorKind::OutOfMemory => {
                Err(fault("it does not fit in memory", "coarsen it"))
            }
            Err(error) => {
                *self = Self::Ended;
                Err(explain(error))
            }
        }
    }
}
