//! Other programs' inputs. Each reader builds the values of our own config.

mod mcml;
mod mcx;
mod translation;
mod values;

#[cfg(test)]
mod tests;

use std::path::Path;

pub use mcml::Mcml;
pub use translation::Translation;

use crate::error::Result;

/// A run of an input, with what MCML's own output needs.
pub type Run = (Translation, Option<Mcml>);

/// `None` for a file of our own.
pub fn translate(path: &Path) -> Result<Option<Vec<Run>>> {
    let extension = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
    Ok(match &*extension {
        "mci" => {
            Some(mcml::read(path)?.into_iter().map(|it| (mcml::translate(&it), Some(it))).collect())
        }
        "json" => Some(vec![(mcx::translate(path)?, None)]),
        _ => None,
    })
}
