//! Why a volume's file is refused, and how to mend it.

use crate::config::encoding::format_of;

/// What is wrong with the file, and the mend.
pub type Fault = (String, String);

pub fn fault(problem: impl Into<String>, mend: &str) -> Fault {
    (problem.into(), mend.to_owned())
}

pub fn unreadable(error: impl std::fmt::Display) -> Fault {
    // The library writes "netcdf error(-101): NetCDF: HDF error".
    let words = error.to_string();
    let words = words.split_once("): ").map_or(&*words, |(_, rest)| rest);
    fault(format!("cannot be read: {words}"), "check that it is a whole NetCDF file")
}

/// The fault of a file whose first bytes, `start`, are not those of the `wanted` format.
pub fn wrong_format(start: &[u8], wanted: &str) -> Fault {
    let problem = match format_of(start) {
        Some(format) => format!("it is {format}, and not {wanted}"),
        None if start.is_empty() => "it is empty".to_owned(),
        None => format!("it is not {wanted}"),
    };
    fault(problem, "unpack it, or save it as .nii, .nii.gz, .npy or NetCDF, with that ending")
}
