//! Pictures of results, as SVG or PNG. Text and fonts are the program's own, so they need nothing
//! of the machine.

mod abscissa;
mod canvas;
mod colours;
mod curves;
mod cuts;
mod figure;
mod fit;
mod legend;
mod map;
mod options;
mod outline;
mod overlay;
mod panels;
mod polar;
mod results;
mod scale;
mod slice;
mod sweep;
mod table;
mod text;

#[cfg(test)]
mod tests;

use std::path::{Path, PathBuf};

pub use options::{Options, Parts};

use crate::error::{Error, Result};
use crate::output::numbers::counted;
use crate::output::overwrite;

fn has_extension(path: &Path, extension: &str) -> bool {
    path.extension().is_some_and(|found| found.eq_ignore_ascii_case(extension))
}

pub fn draw(files: &[PathBuf], options: &Options, output: &Path) -> Result<()> {
    let refuse = |why: String| Error::Input(format!("{}: {why}", output.display()));
    if !has_extension(output, "svg") && !has_extension(output, "png") {
        return Err(refuse("the kind of picture is unknown; end its name in .svg or .png".into()));
    }
    if !options.labels.is_empty() && options.labels.len() != files.len() {
        let (labels, files) = (options.labels.len() as u64, files.len() as u64);
        return Err(Error::Input(format!(
            "--label gives {} for {}; give one for each",
            counted(labels, "name", "names"),
            counted(files, "file", "files")
        )));
    }
    let figure = match files.iter().all(|file| has_extension(file, "csv")) {
        true => table::figure(files, options)?,
        false => results::figure(files, options)?,
    };
    let svg = figure.to_svg(options);
    let bytes =
        if has_extension(output, "png") { canvas::rasterise(&svg)? } else { svg.into_bytes() };
    overwrite(output, &files.iter().map(PathBuf::as_path).collect::<Vec<_>>(), &bytes)
}
