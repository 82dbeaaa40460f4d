//! What is known of the bias in a result.

use std::collections::BTreeMap;

use bytemuck::{Pod, Zeroable};

/// The size of a tally's difference from a run at finer settings, as a share of its peak.
#[derive(Clone, Copy, Debug, Default, PartialEq, Pod, Zeroable, serde::Serialize)]
#[repr(C)]
pub struct Bias {
    #[serde(rename = "bias")]
    pub size: f64,
    /// Infinite where nothing scored.
    #[serde(rename = "bias_rmse")]
    pub rmse: f64,
    /// How many bins were joined to measure it. The peak is then that of such blocks.
    #[serde(rename = "bias_bins")]
    pub bins: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Verdict {
    Met,
    /// No excess was seen, but noise hides the tolerance in some tally.
    Unresolved,
    Exceeded,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Audit {
    pub tolerance: f64,
    pub verdict: Verdict,
    /// The events that the measurement was allowed.
    pub budget: f64,
    /// Each tally's bias, by its name.
    pub biases: BTreeMap<String, Bias>,
}

impl Bias {
    pub fn is_resolved(self, tolerance: f64) -> bool {
        self.rmse <= tolerance / 2.0
    }
}

impl Verdict {
    pub const ALL: [Self; 3] = [Self::Met, Self::Unresolved, Self::Exceeded];

    pub fn name(self) -> &'static str {
        ["met", "unresolved", "exceeded"][self as usize]
    }
}
