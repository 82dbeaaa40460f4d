//! What the user wrote: reading a config and checking each value in it.

mod array;
mod checksum;
mod coefficient;
mod columns;
mod count;
mod csv_table;
mod document;
mod domain;
mod encoding;
pub mod examples;
mod instruments;
mod kernels;
pub mod limits;
mod lookup;
mod materials;
mod model;
mod names;
mod node;
mod overrides;
mod parameter;
mod pattern;
mod periodic;
mod phase;
mod pulse;
mod regions;
mod run;
mod snap;
mod source;
mod spelling;
mod tallies;
mod typing;
mod units;
mod volume;

#[cfg(test)]
mod file_tests;
#[cfg(test)]
mod tests;

use std::path::Path;
use std::sync::Arc;

pub use array::{Array, count_cells};
pub use columns::{Columns, Flaw};
pub use count::parse_count;
pub use csv_table::CsvTable;
pub use document::Document;
pub use encoding::{quoted, read_long_text, read_text};
pub use lookup::{cell_at, material_at, value_at};
pub use model::*;
pub use names::stored_name;
pub use overrides::Override;
pub use spelling::suggest;
pub use units::{length_power, time_power};

use crate::error::{Error, Result};
use node::Reader;

const SECTIONS: &[&str] = &[
    "title",
    "run",
    "method",
    "units",
    "materials",
    "periodic",
    "regions",
    "source",
    "sources",
    "tallies",
];

impl Config {
    pub fn load(path: &Path, overrides: &[Override]) -> Result<Self> {
        let placed = |words: String| format!("{}: {words}", path.display());
        let text = encoding::read_text(path, "a config")?;
        let (text, warning) = typing::tidy(&text).map_err(|why| Error::Input(placed(why)))?;
        warning.map(placed).inspect(|warning| log::warn!("{warning}"));
        Self::parse(path, &text, overrides)
    }

    /// `path` names the text in messages, and the files that it mentions are relative to it.
    pub fn parse(path: &Path, text: &str, overrides: &[Override]) -> Result<Self> {
        Self::read(Document::parse(path, text, overrides)?, None)
    }

    /// Reads text that stands for another program's input at `path`. `array` serves in place of the
    /// file with its name.
    pub fn translated(
        path: &Path,
        text: &str,
        overrides: &[Override],
        array: Option<(String, Arc<Array>)>,
    ) -> Result<Self> {
        let (mut document, tree) = Document::parse(path, text, overrides)?;
        document.is_translated = true;
        Self::read((document, tree), array)
    }

    fn read(
        (mut document, tree): (Document, toml::Value),
        array: Option<(String, Arc<Array>)>,
    ) -> Result<Self> {
        let reader = Reader::new(&document, array);
        let root = reader.root(&tree).table(SECTIONS)?;

        let title = root.get("title").map(|title| title.text()).transpose()?;
        let units = root.get("units").map(units::read).transpose()?;
        let run = run::read_run(root.section("run"))?;
        let method = run::read_method(root.section("method"))?;
        let materials = materials::read(root.section("materials"), &method, units.as_ref())?;
        let periods = root.get("periodic").map(periodic::read).transpose()?.unwrap_or_default();
        let regions = regions::read(root.get("regions"), &materials, periods, units.as_ref())?;
        let index_at = |point| {
            material_at(&regions, point).map_or(run.ambient_index, |it| materials[it].index)
        };
        let snapper = snap::Snapper::new(&regions, &materials, periods);
        let mut other_sources = source::read_all(&root, units.as_ref(), &snapper, index_at)?;
        let (energy, source) =
            (other_sources.iter().map(|it| it.energy).sum(), other_sources.remove(0));
        let mut tallies = tallies::read(root.section("tallies"), &run, &method, &materials)?;
        let snapped = snapper.finish(&root.section("tallies"), &mut tallies)?;

        let title = title.unwrap_or_default().to_owned();
        let newer_keys = reader.newer_keys.take();
        (document.identity, document.newer_keys) = (reader.into_identity(), newer_keys);
        let mut config = Self {
            title,
            run,
            method,
            units,
            materials,
            regions,
            periods,
            source,
            other_sources,
            energy,
            tallies,
            snapped,
            document,
        };
        periodic::settle(&mut config)?;
        tallies::choose_absorptions(&mut config);
        tallies::check_derivatives(&config).map(|()| config)
    }
}
