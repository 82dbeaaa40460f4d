//! What the user wrote: reading a config and checking each value in it.

mod columns;
mod document;
mod encoding;
pub mod examples;
mod kernel;
pub mod limits;
mod materials;
mod model;
mod names;
mod node;
mod overrides;
mod phase;
mod regions;
mod run;
mod source;
mod tallies;
mod typing;
mod units;
mod volume;
mod windows;

#[cfg(test)]
mod tests;

use std::path::Path;

pub use document::Document;
pub use kernel::{Kernel, Singular, Turbulence};
pub use model::*;
pub use names::stored_name;
pub use node::{parse_count, suggest};
pub use overrides::Override;
pub use windows::Windows;

use crate::error::{Error, Result};
use node::Reader;

const SECTIONS: &[&str] =
    &["title", "run", "method", "units", "materials", "regions", "source", "tallies"];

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
        let (mut document, tree) = Document::parse(path, text, overrides)?;
        let reader = Reader::new(&document);
        let root = reader.root(&tree).table(SECTIONS)?;

        let title = root.get("title").map(|title| title.text()).transpose()?;
        let units = root.get("units").map(units::read).transpose()?;
        let run = run::read_run(root.section("run"))?;
        let method = run::read_method(root.section("method"))?;
        let materials = materials::read(root.section("materials"), &method, units.as_ref())?;
        let regions = regions::read(root.get("regions"), &materials, units.as_ref())?;
        let source = source::read(root.require("source", "add a [source] section")?)?;
        let tallies = tallies::read(root.section("tallies"), &run, &method, &materials)?;

        let title = title.unwrap_or_default().to_owned();
        document.identity = reader.into_identity();
        Ok(Self { title, run, method, units, materials, regions, source, tallies, document })
    }

    /// Every NetCDF variable that was read.
    pub fn inputs(&self) -> Vec<Input<'_>> {
        let mut inputs = Vec::new();
        for material in &self.materials {
            for parameter in material.kernel.parameters() {
                if let Parameter::Field(field) = parameter {
                    inputs.push(field.as_input());
                }
            }
        }
        for region in &self.regions {
            if let Fill::Voxels { labels, .. } = &region.fill {
                inputs.push(labels.as_input());
            }
        }
        inputs
    }

    /// The indices of the materials that some region holds.
    pub fn used_materials(&self) -> Vec<usize> {
        let held = self.regions.iter().flat_map(|region| region.fill.materials());
        let used: std::collections::BTreeSet<usize> = held.flatten().copied().collect();
        used.into_iter().collect()
    }

    /// Those of the used materials that need an ε and an h.
    pub fn split_materials(&self) -> Vec<usize> {
        let mut split = self.used_materials();
        split.retain(|&index| self.materials[index].is_split);
        split
    }
}
