//! Other programs' inputs. Each reader yields the text of our own config.

mod mci;
mod mco;
mod mcx;

#[cfg(test)]
mod tests;

use std::path::Path;
use std::sync::Arc;

pub use mci::Mcml;

use crate::config::{Array, Config, Override};
use crate::error::Result;

/// One run of such an input.
pub struct Translation {
    pub text: String,
    /// The volume, under the name that the text gives its file.
    pub labels: Option<(String, Arc<Array>)>,
    /// What MCML's own output needs.
    pub mcml: Option<Mcml>,
    /// Whether the input asks for a seed from the clock. The text then has a seed of 1.
    pub takes_clock: bool,
}

impl Translation {
    pub fn config(&self, path: &Path, overrides: &[Override]) -> Result<Config> {
        Config::translated(path, &self.text, overrides, self.labels.clone())
    }
}

/// `None` for a file of our own.
pub fn translate(path: &Path) -> Result<Option<Vec<Translation>>> {
    let extension = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
    Ok(match &*extension {
        "mci" => Some(mci::read(path)?.into_iter().map(Mcml::translate).collect()),
        "json" => Some(vec![mcx::translate(path)?]),
        _ => None,
    })
}

/// As a string of TOML.
fn quoted(text: &str) -> String {
    toml::Value::from(text).to_string()
}

/// A section for one of MCML's or MCX's media.
fn tissue(name: &str, [absorption, scattering, g, index]: [f64; 4]) -> String {
    format!(
        "[materials.{name}]\nkernel = \"henyey-greenstein\"\nabsorption = {absorption:?}\n\
         scattering = {scattering:?}\ng = {g:?}\nindex = {index:?}\n\n"
    )
}

fn bins(from: f64, to: f64, count: usize) -> String {
    format!("{{ from = {from:?}, to = {to:?}, count = {count} }}")
}
