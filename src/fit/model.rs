//! From what the runs scored to what the instruments would measure, with its slope in each unknown.

use libm::exp;
use nalgebra::DMatrix;

use super::histogram::{SubBins, Times};
use super::pose::{Pose, View};
use super::quantity::Quantity;
use super::state::{SAMPLES, Search};
use super::task::Slope;
use super::unknown::Role;
use crate::tally::measure_of;

/// The model at some values of the unknowns. A row is a point.
pub struct Model {
    /// Each sample's value, and then its derivative for a unit step of each unknown.
    pub samples: Vec<DMatrix<f64>>,
    /// The part of each value that is background.
    pub backgrounds: Vec<f64>,
}

/// One data set's instrument at those values. It is linear in the numbers that were read.
struct Reading<'a> {
    view: &'a View<'a>,
    /// What each point's light is multiplied by.
    factors: Vec<f64>,
    shift: f64,
    /// The time that each sub-bin's light has been under way, and the share of it that is left.
    flights: Vec<f64>,
    survivals: Vec<f64>,
}

impl Reading<'_> {
    fn convolved(bins: &SubBins, numbers: &[f64], weights: &[f64]) -> Vec<Vec<f64>> {
        numbers.chunks(bins.count()).map(|line| bins.convolved(line, weights)).collect()
    }

    fn joined(&self, (times, bins): &(Times, SubBins), seen: &[Vec<f64>], shift: f64) -> Vec<f64> {
        let each = self.view.set.points.iter().zip(&self.factors);
        let light = each.map(|(point, factor)| {
            let (line, ends) = times.locate(point.bin);
            factor * bins.between(&seen[line], ends.map(|time| time - shift))
        });
        light.collect()
    }

    /// Each point's two numbers, with these weights on any sub-bins.
    fn pairs(&self, numbers: &[f64], weights: &[f64]) -> Vec<[f64; 2]> {
        let Some(divided) = &self.view.divided else {
            let each = numbers.chunks(2).zip(&self.view.set.points).zip(&self.factors);
            let scaled = each.map(|((pair, point), factor)| {
                [
                    factor * pair[0],
                    pair[1] * if point.quantity == Quantity::Ratio { 1.0 } else { *factor },
                ]
            });
            return scaled.collect();
        };
        let seen = Self::convolved(&divided.1, numbers, weights);
        self.joined(divided, &seen, self.shift).into_iter().map(|light| [light, 0.0]).collect()
    }

    /// Each point's derivative in the shift. A difference over less than a sub-bin would be noise.
    fn drifts(&self, numbers: &[f64]) -> Vec<[f64; 2]> {
        let divided @ (times, bins) = self.view.divided.as_ref().expect("a shift has sub-bins");
        let step = (times.narrowest() / 4.0).max(bins.edges[1] - bins.edges[0]);
        let seen = Self::convolved(bins, numbers, &self.survivals);
        let [less, more] = [-step, step].map(|by| self.joined(divided, &seen, self.shift + by));
        less.iter().zip(more).map(|(less, more)| [(more - less) / (2.0 * step), 0.0]).collect()
    }
}

impl Model {
    /// `values` may differ from the point of the runs only in the unknowns whose slope is exact.
    pub fn new(pose: &Pose, search: &Search, values: &[f64]) -> Self {
        let (task, len) = (pose.task, pose.len());
        let rows = task.points().count();
        let mut model = Self {
            samples: vec![DMatrix::zeros(rows, 1 + values.len()); SAMPLES],
            backgrounds: Vec::new(),
        };
        let speed = task.sole_speed().unwrap_or(0.0);
        let moved = task.decaying().map_or(0.0, |it| speed * (values[it] - search.point[it]));
        let mut first = 0;
        for (set, view) in pose.views.iter().enumerate() {
            let found = |role| Some(values[task.unknowns.iter().position(|it| it.role == role)?]);
            let start = task.config.source.time.center();
            let centres = view.divided.iter().flat_map(|(_, bins)| bins.centres());
            let flights: Vec<f64> = centres.map(|time| (time - start).max(0.0)).collect();
            let scale = found(Role::Scale(set)).unwrap_or(1.0);
            let reading = Reading {
                view,
                factors: factors(view).into_iter().map(|it| scale * it).collect(),
                shift: found(Role::Shift(set)).unwrap_or(0.0),
                survivals: (flights.iter())
                    .map(|time| exp((-(pose.left_out + moved) * time).min(100.0)))
                    .collect(),
                flights,
            };
            // The mean of each number in one sample of a run, or of one of its derivatives.
            let numbers = |run: usize, sample: usize, block: usize| -> Vec<f64> {
                let sums =
                    &search.sums[run * SAMPLES + sample][block * len + first..][..view.len()];
                let count = (search.goal(run) / SAMPLES as u64) as f64;
                sums.iter().map(|sum| sum / count).collect()
            };
            let plain = |numbers: &[f64]| reading.pairs(numbers, &reading.survivals);
            let own: Vec<_> = (0..SAMPLES).map(|sample| plain(&numbers(0, sample, 0))).collect();
            let slopes = |sample: usize, unknown: usize| {
                let stride = task.unknowns[unknown].stride(values[unknown]);
                let (pairs, factor) = match (task.slopes[unknown], &task.unknowns[unknown].role) {
                    (Slope::Ratios(place), _) => (plain(&numbers(0, sample, 1 + place)), stride),
                    (Slope::Differences(place), _) => {
                        let [less, more] = [1, 2].map(|side| numbers(2 * place + side, sample, 0));
                        let change: Vec<f64> = less.iter().zip(more).map(|(a, b)| b - a).collect();
                        (plain(&change), 0.5 / search.spans[place])
                    }
                    (_, Role::Parameter(_)) => {
                        let each = reading.flights.iter().zip(&reading.survivals);
                        let weights: Vec<f64> = each.map(|(time, left)| time * left).collect();
                        (reading.pairs(&numbers(0, sample, 0), &weights), -speed * stride)
                    }
                    (_, &Role::Shift(of)) if of == set => {
                        (reading.drifts(&numbers(0, sample, 0)), stride)
                    }
                    _ => return None,
                };
                Some((pairs, factor))
            };

            let (points, top) = (&view.set.points, model.backgrounds.len());
            let mean = |row: usize| {
                [0, 1].map(|i| own.iter().map(|it| it[row][i]).sum::<f64>() / SAMPLES as f64)
            };
            let means: Vec<[f64; 2]> = (0..points.len()).map(mean).collect();
            let tangents: Vec<_> =
                points.iter().zip(&means).map(|(it, &mean)| it.quantity.at(mean)).collect();
            let along =
                |row: usize, [a, b]: [f64; 2]| tangents[row].1[0] * a + tangents[row].1[1] * b;
            let (exposures, background) = (view.set.exposures(), found(Role::Background(set)));
            model.backgrounds.extend(exposures.iter().map(|it| it * background.unwrap_or(0.0)));
            for (sample, matrix) in model.samples.iter_mut().enumerate() {
                let mut block = matrix.rows_mut(top, points.len());
                for (row, point) in points.iter().enumerate() {
                    let noise = along(row, own[sample][row]) - along(row, means[row]);
                    block[(row, 0)] = point.quantity.beside(tangents[row].0, point.value) + noise;
                }
                for (place, unknown) in task.unknowns.iter().enumerate() {
                    let (slopes, stride) = (slopes(sample, place), unknown.stride(values[place]));
                    for (row, point) in points.iter().enumerate() {
                        block[(row, 1 + place)] = match &slopes {
                            Some((pairs, factor)) => factor * along(row, pairs[row]),
                            None if unknown.role == Role::Background(set) => {
                                stride * exposures[row]
                            }
                            None if unknown.role != Role::Scale(set) => 0.0,
                            None if point.quantity == Quantity::Phase => 0.0,
                            None => block[(row, 0)],
                        };
                    }
                }
            }
            first += view.len();
        }
        for matrix in &mut model.samples {
            let mut values = matrix.column_mut(0);
            values.iter_mut().zip(&model.backgrounds).for_each(|(value, more)| *value += more);
        }
        model
    }
}

/// What turns the numbers that were read into each point's normalisation. Counts are a bin's whole
/// content, and sub-bins are already whole along t.
fn factors(view: &View) -> Vec<f64> {
    let dimensions = &view.set.outline.dimensions;
    let is_density = dimensions.iter().any(|it| it.name == "t" && !it.is_integrated);
    let factor = |bin: usize| {
        let whole = if view.set.instrument.counts { measure_of(dimensions, bin) } else { 1.0 };
        let ends = view.divided.as_ref().filter(|_| is_density).map(|it| it.0.locate(bin).1);
        whole / ends.map_or(1.0, |[from, to]| to - from)
    };
    view.set.points.iter().map(|point| factor(point.bin)).collect()
}
