//! Cutting a tally down to the one or two dimensions that a panel can show.

use super::abscissa;
use super::scale::superscript;
use super::slice::Slice;
use super::sweep::{choose_runs, setting};
use crate::error::Result;
use crate::output::numbers::short;
use crate::tally::blocks::some_of;
use crate::tally::{Dimension, Estimate};

/// With no more snapshot times or values of ξ than this, each gets a curve or a map of its own.
const FEW: usize = 6;
/// So many directions or receivers get a curve or a map each.
const MOST_LISTED: usize = 12;

/// One curve or map of a tally.
pub struct Cut {
    pub name: String,
    /// The index of its first value.
    pub start: usize,
}

pub struct Cuts<'a> {
    /// The dimensions that are left, each with its stride among the values.
    pub free: Vec<(&'a Dimension, usize)>,
    /// What all the cuts have in common, such as `y = 0`.
    pub common: Vec<String>,
    pub cuts: Vec<Cut>,
}

/// Whether a dimension's points only number some things, which have no order.
pub fn is_list(dimension: &Dimension) -> bool {
    ["source", "detector", "receiver", "direction"].contains(&dimension.name) && !dimension.is_swept
}

pub fn symbol(axis: &str) -> &str {
    [("theta", "θ"), ("phi", "φ"), ("mu", "μ"), ("xi", "ξ")]
        .iter()
        .find(|(name, _)| *name == axis)
        .map_or(axis, |(_, symbol)| symbol)
}

/// `fluence (mm⁻²)` from `fluence` and `mm-2`.
pub fn with_unit(name: &str, unit: &str) -> String {
    let pretty = |factor: &str| {
        let (base, power) =
            factor.split_at(factor.find(|c: char| !c.is_alphabetic()).unwrap_or(factor.len()));
        let base =
            if base == "um" || base == "us" { base.replace('u', "µ") } else { base.to_owned() };
        base + &power.parse().map_or(String::new(), superscript)
    };
    if unit == "1" {
        name.to_owned()
    } else {
        format!("{name} ({})", unit.split(' ').map(pretty).collect::<Vec<_>>().join(" "))
    }
}

/// The points of a dimension that have any value, or else the first. A parameter that is no
/// absorption has no mean path.
fn with_values(estimate: &Estimate, stride: usize, count: usize) -> Vec<usize> {
    let has_value = |&point: &usize| {
        let mut own = estimate.real.values.chunks(stride).skip(point).step_by(count).flatten();
        own.any(|value| !value.is_nan())
    };
    let points: Vec<usize> = (0..count).filter(has_value).collect();
    if points.is_empty() { vec![0] } else { points }
}

/// Cuts where the user asked, then at each of a few times or frequencies, and then, if over two
/// dimensions are left, through the peak of `leader`.
pub fn cut<'a>(estimate: &'a Estimate, slices: &[Slice], leader: &Estimate) -> Result<Cuts<'a>> {
    let shape = estimate.shape();
    let stride = |place: usize| shape[place + 1..].iter().product::<usize>();
    let mut chosen: Vec<Option<Vec<usize>>> = Vec::new();
    for (place, dimension) in estimate.dimensions.iter().enumerate() {
        let asked = slices.iter().rfind(|slice| slice.axis == dimension.name);
        let count = dimension.points.len();
        let is_each_drawn = count == 1 || !(dimension.labels.is_empty() || dimension.is_swept);
        chosen.push(
            asked
                .map(|slice| slice.indices(&estimate.name, dimension))
                .transpose()?
                .or_else(|| is_each_drawn.then(|| with_values(estimate, stride(place), count))),
        );
    }
    let swept = estimate.dimensions.iter().take_while(|dimension| dimension.is_swept).count();
    let left = |chosen: &[Option<Vec<usize>>]| {
        chosen[swept..].iter().filter(|indices| indices.is_none()).count()
    };
    for (place, dimension) in estimate.dimensions.iter().enumerate().skip(swept) {
        let is_listed = !dimension.coordinates.is_empty();
        if left(&chosen) > 1
            && chosen[place].is_none()
            && dimension.edges.is_none()
            && (shape[place] <= FEW || is_listed)
        {
            if shape[place] > MOST_LISTED {
                let (tally, axis) = (&estimate.name, dimension.name);
                log::warn!(
                    "{tally}: {MOST_LISTED} of its {} {axis}s are drawn; choose others with --slice {axis}=0,1",
                    shape[place]
                );
            }
            chosen[place] = Some(some_of(shape[place], MOST_LISTED));
        }
    }
    let leader = if leader.shape() == shape { leader } else { estimate };
    let peak = leader
        .moduli()
        .enumerate()
        .filter(|(_, (modulus, _))| !modulus.is_nan())
        .max_by(|a, b| a.1.0.total_cmp(&b.1.0))
        .map_or(0, |(index, _)| index);
    let others = estimate.dimensions[swept..].iter().map(|dimension| dimension.name);
    for axis in ["phi", "mu", "theta", "xi", "t", "y"].into_iter().chain(others) {
        let place = estimate.dimensions.iter().position(|dimension| dimension.name == axis);
        if let Some(place) = place.filter(|&place| left(&chosen) > 2 && chosen[place].is_none()) {
            chosen[place] = Some(vec![peak / stride(place) % shape[place]]);
        }
    }
    let free = left(&chosen);
    choose_runs(estimate, &mut chosen[..swept], free);

    let mut result = Cuts {
        free: Vec::new(),
        common: Vec::new(),
        cuts: vec![Cut { name: String::new(), start: 0 }],
    };
    for (place, (dimension, indices)) in estimate.dimensions.iter().zip(chosen).enumerate() {
        let Some(indices) = indices else {
            result.free.push((dimension, stride(place)));
            continue;
        };
        let describe = |index: usize| match &dimension.edges {
            _ if dimension.is_swept => setting(dimension, index),
            _ if !dimension.labels.is_empty() => dimension.labels[index].clone(),
            Some(edges) if edges.len() == 2 => format!(
                "{} from {} to {}",
                symbol(dimension.name),
                short(edges[0], 3),
                short(edges[1], 3)
            ),
            _ => abscissa::describe(dimension, index).unwrap_or_else(|| {
                format!("{} = {}", symbol(dimension.name), short(dimension.points[index], 3))
            }),
        };
        result.common.extend((indices.len() == 1).then(|| describe(indices[0])));
        let extend = |cut: &Cut, index: usize| Cut {
            name: join([
                cut.name.as_str(),
                &if indices.len() > 1 { describe(index) } else { String::new() },
            ]),
            start: cut.start + index * stride(place),
        };
        result.cuts = result
            .cuts
            .iter()
            .flat_map(|cut| indices.iter().map(|&index| extend(cut, index)))
            .collect();
    }
    Ok(result)
}

/// The parts that are not empty, with commas between.
pub fn join<'a>(parts: impl IntoIterator<Item = &'a str>) -> String {
    parts.into_iter().filter(|part| !part.is_empty()).collect::<Vec<_>>().join(", ")
}
