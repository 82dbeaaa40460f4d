//! What the program says: results on stdout, as text or JSON, and its log on stderr.

use std::io::{self, Write};
use std::sync::Mutex;

use serde::Serialize;

use crate::error::{Error, Result};

/// All that have been logged, which a JSON document repeats.
static WARNINGS: Mutex<Vec<String>> = Mutex::new(Vec::new());

pub fn start_logging(level: log::LevelFilter) {
    let format = |out: &mut env_logger::fmt::Formatter, record: &log::Record| {
        let is_warning = record.level() <= log::Level::Warn;
        if let (true, Ok(mut warnings)) = (is_warning, WARNINGS.lock()) {
            warnings.push(record.args().to_string());
        }
        writeln!(out, "{}{}", if is_warning { "warning: " } else { "" }, record.args())
    };
    env_logger::Builder::new().filter_module("aureole", level).format(format).init();
}

/// A reader that has seen enough, such as `head`, is no failure.
pub fn to_stdout(
    write: impl FnOnce(&mut io::BufWriter<io::StdoutLock>) -> io::Result<()>,
) -> Result<()> {
    let mut out = io::BufWriter::new(io::stdout().lock());
    match write(&mut out).and_then(|()| out.flush()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(Error::Failure(format!("cannot write to standard output: {error}")))
        }
        _ => Ok(()),
    }
}

pub fn print(text: &str) -> Result<()> {
    to_stdout(|out| out.write_all(text.as_bytes()))
}

/// `facts` as a JSON object, with the warnings since the last one.
pub fn document(facts: &impl Serialize) -> serde_json::Value {
    let mut document = serde_json::json!(facts);
    document["warnings"] =
        WARNINGS.lock().map(|mut all| std::mem::take(&mut *all)).unwrap_or_default().into();
    document
}

pub fn print_json(document: &serde_json::Value) -> Result<()> {
    print(&format!("{document:#}\n"))
}
