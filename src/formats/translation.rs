//! One run of another program's input, as a config of ours.

use std::path::Path;
use std::sync::Arc;

use toml::Table;

use super::values::to_text;
use crate::config::{Array, Config, Override};
use crate::error::Result;

pub struct Translation {
    pub config: Table,
    /// Comments for the head of its text.
    pub remarks: Vec<String>,
    /// The volume, under the name that the config gives its file.
    pub labels: Option<(String, Arc<Array>)>,
    /// Whether the input asks for a seed from the clock. The config then has a seed of 1.
    pub takes_clock: bool,
}

impl Translation {
    /// Checks it as any config is checked. The result file keeps its text.
    pub fn load(&self, path: &Path, overrides: &[Override]) -> Result<Config> {
        let remarks: String = self.remarks.iter().map(|remark| format!("# {remark}\n")).collect();
        Config::translated(
            path,
            &(remarks + &to_text(&self.config)),
            overrides,
            self.labels.clone(),
        )
    }
}
