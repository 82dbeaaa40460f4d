//! Tally names become NetCDF names, so they must be legal there and must not collide.

use std::collections::HashMap;

use super::model::{Method, Tally};
use super::node::Node;
use crate::error::Result;

const MAX_LENGTH: usize = 128;
/// Variables and dimensions that every result has.
const RESERVED: [&str; 8] =
    ["material", "material_name", "epsilon", "step", "bounds", "replica", "part", "longest_step"];

const WITH_WEIGHTS: [&str; 4] = ["limb", "limb_pair", "window", "window_centre"];
const WITH_LOCAL_ESTIMATES: [&str; 7] =
    ["limb", "limb_pair", "limb_3", "limb_4", "limb_5", "limb_6", "limb_7"];

pub fn check(nodes: &[Node], tallies: &[Tally], method: &Method) -> Result<()> {
    let reserved =
        RESERVED.into_iter().chain(WITH_WEIGHTS.into_iter().filter(|_| method.reduces_variance));
    let has_local = tallies.iter().any(|tally| tally.estimator.is_local());
    let reserved = reserved.chain(WITH_LOCAL_ESTIMATES.into_iter().filter(|_| has_local));
    let mut owners: HashMap<String, String> =
        reserved.map(|name| (name.to_owned(), "the result file itself".to_owned())).collect();
    for (node, tally) in nodes.iter().zip(tallies) {
        if !is_legal(&tally.name) {
            let mend = format!(
                "start with a letter, and use up to {MAX_LENGTH} bytes of letters, digits, `_`, `-` and `.`"
            );
            return Err(node.refuse("this name cannot be a NetCDF variable's", &mend));
        }
        for variable in variables(tally, method) {
            if let Some(owner) = owners.insert(variable.clone(), format!("tally {}", tally.name)) {
                let problem = format!("it needs the NetCDF name `{variable}`, and so does {owner}");
                return Err(node.refuse(&problem, "rename the tally"));
            }
        }
    }
    Ok(())
}

/// A name as NetCDF stores it, in Unicode's composed form.
pub fn stored_name(name: &str) -> String {
    unicode_normalization::UnicodeNormalization::nfc(name).collect()
}

fn is_legal(name: &str) -> bool {
    name.len() <= MAX_LENGTH
        && name.starts_with(unicode_ident::is_xid_start)
        && name.chars().all(|c| unicode_ident::is_xid_continue(c) || "-.".contains(c))
}

/// Every name that the tally may take in a result file.
fn variables(tally: &Tally, method: &Method) -> Vec<String> {
    let mut suffixes =
        ["", "_rmse", "_relative_error", "_count", "_sums"].map(String::from).to_vec();
    if tally.values() > crate::config::limits::MOST_REPLICATED as f64 {
        suffixes.extend(
            ["_open", "_squares", "_cross", "_squares_rest", "_cross_rest"].map(String::from),
        );
    }
    let has_marks = method.reduces_variance || tally.estimator.is_local();
    suffixes.extend(has_marks.then(|| "_unreliable".into()));
    for name in tally.bins.iter().map(|bins| bins.coordinate.name()) {
        suffixes.extend([format!("_{name}"), format!("_{name}_bounds")]);
    }
    if let Some((name, _)) = tally.estimator.dimension() {
        suffixes.push(format!("_{name}"));
        suffixes
            .extend(tally.estimator.look_coordinates().iter().map(|it| format!("_{name}_{it}")));
    }
    if !tally.xi.is_empty() {
        suffixes.extend(["_xi", "_real", "_imag", "_real_rmse", "_imag_rmse"].map(String::from));
    }
    let mut names: Vec<String> =
        suffixes.iter().map(|suffix| format!("{}{suffix}", tally.name)).collect();
    if !tally.derivatives.is_empty() && !tally.is_derivatives() {
        names
            .extend(variables(&tally.derivative_tally(vec![1.0; tally.derivatives.len()]), method));
        names.extend(
            ["parameter", "mean_path", "mean_path_rmse"]
                .map(|suffix| format!("{}_{suffix}", tally.name)),
        );
    }
    names
}
