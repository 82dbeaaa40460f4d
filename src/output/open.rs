//! Opening a result file, and telling which kind of result it holds.

use std::path::Path;

use netcdf::File;

use super::attributes::FORMAT_VERSION;
use super::read_netcdf::{Attributes, Damage};
use crate::error::{Error, Result};

pub(super) fn refuse(path: &Path, why: &str) -> Error {
    Error::Input(format!("{}: {why}", path.display()))
}

pub(super) fn damaged(path: &Path, Damage(what): Damage) -> Error {
    refuse(
        path,
        &format!("the result is damaged or was edited ({what}); restore it, or run it again"),
    )
}

pub(super) fn open(path: &Path) -> Result<File> {
    // An absolute path to a plain file, which the library cannot take for a URL.
    let plain = path.canonicalize().ok().filter(|path| path.is_file());
    let plain = plain.ok_or_else(|| refuse(path, "there is no such file; check the path"))?;
    let file = netcdf::open(plain).map_err(|error| {
        refuse(path, &format!("this is not a whole NetCDF file ({error}); it is truncated, or is no Aureole result"))
    })?;
    match file.number("format_version") {
        Ok(version) if version > FORMAT_VERSION as f64 => Err(refuse(
            path,
            &format!(
                "its format version, {version}, is newer than this program's; upgrade Aureole"
            ),
        )),
        Ok(_) if file.text("problem").is_ok() => Ok(file),
        _ if is_sweep(&file) => Ok(file),
        _ => Err(refuse(
            path,
            "this NetCDF file is no Aureole result; give one that `aureole run` wrote",
        )),
    }
}

pub(super) fn is_sweep(file: &File) -> bool {
    file.text("sweep").is_ok_and(|keys| serde_json::from_str::<Vec<String>>(&keys).is_ok())
}

pub(super) fn has_trajectories(file: &File) -> bool {
    let is_derived = |backend: String| backend == "spectral" || backend == "fit";
    !file.text("backend").is_ok_and(is_derived) && !is_sweep(file)
}
