//! Cutting a tally down to the one or two dimensions that a panel can show.

use super::abscissa;
use super::scale::superscript;
use super::slice::Slice;
use super::sweep::{choose_runs, setting};
use crate::error::Result;
use crate::output::numbers::short;
use crate::tally::blocks::some_of;
use crate::tally::{Dimension, Estimate, Value};

/// With no more snapshot times or values of ξ than this, each gets a curve or a map of its own.
const FEW: usize = 6;
/// So many directions, receivers or channels get a curve or a map each.
const MOST_LISTED: usize = 12;

/// One curve or map of a tally.
#[derive(Clone)]
pub struct Cut {
    pub name: String,
    /// The index of its first value.
    pub start: usize,
}

#[derive(Clone)]
pub struct Cuts<'a> {
    /// The dimensions that are left, each with its stride among the values.
    pub free: Vec<(&'a Dimension, usize)>,
    /// What all the cuts have in common, such as `y = 0`.
    pub common: Vec<String>,
    pub cuts: Vec<Cut>,
    /// The dimensions that are cut, each with its stride.
    fixed: Vec<(&'a Dimension, usize)>,
}

impl<'a> Cuts<'a> {
    /// The dimension of this name and a cut's index along it, unless it is free or missing.
    pub fn chosen(&self, cut: &Cut, name: &str) -> Option<(&'a Dimension, usize)> {
        let &(dimension, stride) = self.fixed.iter().find(|it| it.0.name == name)?;
        Some((dimension, cut.start / stride % dimension.points.len()))
    }
}

pub fn is_spatial(dimension: &Dimension) -> bool {
    ["x", "y", "z", "r"].contains(&dimension.name)
}

pub fn is_jacobian(estimate: &Estimate) -> bool {
    estimate.name.ends_with("_jacobian")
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

/// The indices of the greatest modulus among the points that are chosen so far.
fn peak(estimate: &Estimate, chosen: &[Option<Vec<usize>>]) -> Vec<usize> {
    fn search(estimate: &Estimate, rest: &[(usize, Vec<usize>)], start: usize) -> (f64, usize) {
        let Some(((count, indices), rest)) = rest.split_first() else {
            return (Value::modulus(estimate.value(start).parts).0, start);
        };
        let each = indices.iter().map(|index| search(estimate, rest, start * count + index));
        let greater =
            |a: (f64, usize), b: (f64, usize)| if b.0 >= a.0 || a.0.is_nan() { b } else { a };
        each.reduce(greater).expect("a dimension has points")
    }
    let shape = estimate.shape();
    let among = |(&count, own): (&usize, &Option<Vec<usize>>)| {
        (count, own.clone().unwrap_or_else(|| (0..count).collect()))
    };
    let index = search(estimate, &shape.iter().zip(chosen).map(among).collect::<Vec<_>>(), 0).1;
    (0..shape.len())
        .map(|it| index / shape[it + 1..].iter().product::<usize>() % shape[it])
        .collect()
}

/// Whether the values are more spread along y than along x, on the two lines through a point and
/// those beside them in z. A Jacobian's channel then runs along y.
fn runs_along_y(estimate: &Estimate, through: &[usize]) -> bool {
    let (shape, last) = (estimate.shape(), through.len() - 1);
    let width = |name: &str| {
        let place = estimate.dimensions.iter().position(|it| it.name == name)?;
        let (points, mut at) = (&estimate.dimensions[place].points, through.to_vec());
        let mut moment = 0.0;
        for (along, depth) in ndarray::indices([shape[place], shape[last]]) {
            (at[last], at[place]) = (depth, along);
            let index = at.iter().zip(&shape).fold(0, |index, (at, count)| index * count + at);
            moment +=
                estimate.real.values[index].abs() * (points[along] - points[through[place]]).abs();
        }
        Some(moment)
    };
    width("y") > width("x")
}

/// Cuts where the user asked. Then it takes the brightest channel if there are too many, and each of
/// a few times or frequencies. If over two dimensions are left, it cuts through the peak of `leader`.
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
    let leader = if leader.shape() == shape { leader } else { estimate };
    let (lists, others): (Vec<usize>, Vec<usize>) = (swept..shape.len())
        .filter(|&place| chosen[place].is_none())
        .partition(|&place| is_list(&estimate.dimensions[place]));
    let is_matrix = lists.len() == 2 && others.is_empty();
    for (number, &place) in lists.iter().enumerate().filter(|_| !is_matrix) {
        let (tally, axis) = (&estimate.name, estimate.dimensions[place].name);
        let channels: usize = lists[number..].iter().map(|&it| shape[it]).product();
        let is_crowded = number + 1 < lists.len() && (channels > MOST_LISTED || others.len() > 1);
        if is_crowded || (is_jacobian(estimate) && others.len() > 1) {
            let index = peak(leader, &chosen)[place];
            log::warn!(
                "{tally} is drawn for {axis} {index}; choose others with --slice {axis}=0,1"
            );
            chosen[place] = Some(vec![index]);
        }
    }
    // Delays need a logarithmic axis, which only curves have.
    let has_delays = others.iter().any(|&place| estimate.dimensions[place].name == "delay");
    for (place, dimension) in estimate.dimensions.iter().enumerate().skip(swept) {
        let is_few = dimension.edges.is_none() && shape[place] <= FEW;
        if left(&chosen) > 1
            && chosen[place].is_none()
            && !is_matrix
            && (is_few || is_list(dimension) || (has_delays && left(&chosen) == 2))
        {
            if shape[place] > MOST_LISTED {
                let (tally, axis) = (&estimate.name, dimension.name);
                log::warn!(
                    "{tally} is drawn at {MOST_LISTED} of the {} values of {axis}; choose others with --slice {axis}=0,1",
                    shape[place]
                );
            }
            chosen[place] = Some(some_of(shape[place], MOST_LISTED));
        }
    }
    let peak = if left(&chosen) > 2 { peak(leader, &chosen) } else { Vec::new() };
    let is_along_y = is_jacobian(estimate) && !peak.is_empty() && runs_along_y(leader, &peak);
    let others = estimate.dimensions[swept..].iter().map(|dimension| dimension.name);
    let first = ["phi", "mu", "theta", "xi", "frequency", "t", if is_along_y { "x" } else { "y" }];
    for axis in first.into_iter().chain(others) {
        let place = estimate.dimensions.iter().position(|dimension| dimension.name == axis);
        if let Some(place) = place.filter(|&place| left(&chosen) > 2 && chosen[place].is_none()) {
            chosen[place] = Some(vec![peak[place]]);
        }
    }
    let free = left(&chosen);
    choose_runs(estimate, &mut chosen[..swept], free);

    let mut result = Cuts {
        free: Vec::new(),
        fixed: Vec::new(),
        common: Vec::new(),
        cuts: vec![Cut { name: String::new(), start: 0 }],
    };
    for (place, (dimension, indices)) in estimate.dimensions.iter().zip(chosen).enumerate() {
        let Some(indices) = indices else {
            result.free.push((dimension, stride(place)));
            continue;
        };
        result.fixed.push((dimension, stride(place)));
        let describe = |index: usize| match &dimension.edges {
            _ if dimension.is_swept => setting(dimension, index),
            _ if !dimension.labels.is_empty() => dimension.labels[index].clone(),
            Some(edges) if edges.len() == 2 => format!(
                "{} from {} to {}",
                symbol(dimension.name),
                short(edges[0], 3),
                short(edges[1], 3)
            ),
            _ if is_list(dimension) => abscissa::describe(dimension, index)
                .unwrap_or_else(|| format!("{} {index}", dimension.name)),
            _ => format!("{} = {}", symbol(dimension.name), short(dimension.points[index], 3)),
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
