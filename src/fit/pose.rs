//! The runs of one evaluation: the config that they share, and the numbers that are read from each.

use libm::{exp, log};

use super::data::DataSet;
use super::histogram::{SubBins, Times};
use super::quantity::Quantity;
use super::task::Task;
use super::{decay, symmetry};
use crate::config::{Absorptions, Config, Coordinate, DERIVATIVES_SUFFIX, Tally};
use crate::output::Record;
use crate::tally::Estimate;

/// The run keeps this much absorption over a typical flight, which ends the longest trajectories.
const KEPT_DEPTH: f64 = 0.5;

pub struct Pose<'a> {
    pub task: &'a Task,
    /// The rate of absorption in time that the runs leave out.
    pub left_out: f64,
    pub views: Vec<View<'a>>,
}

/// How one data set's tally is scored.
pub struct View<'a> {
    pub set: &'a DataSet,
    pub divided: Option<(Times<'a>, SubBins)>,
    copies: usize,
}

impl View<'_> {
    /// How many numbers are read: each histogram's sub-bins, or else two for each point.
    pub fn len(&self) -> usize {
        let sub_bins = self.divided.as_ref().map(|(times, bins)| times.lines * bins.count());
        sub_bins.unwrap_or(2 * self.set.points.len())
    }

    /// Adds the set's numbers to a sample; or else their derivatives in a `parameter`.
    fn read(&self, estimates: &[Estimate], parameter: Option<usize>, sample: &mut Vec<f64>) {
        let reader = |name: &str, parameter: Option<usize>| {
            let name = format!("{name}{}", parameter.map_or("", |_| DERIVATIVES_SUFFIX));
            let estimate = estimates.iter().find(|it| it.name == name).expect("the run has it");
            let len = estimate.real.values.len() / estimate.parameters().len().max(1);
            let (first, stride) = (len * parameter.unwrap_or(0), len / self.copies);
            move |bin: usize, copy: usize| {
                let parts = estimate.value(first + copy * stride + bin).parts;
                // A ratio has no value where nothing has scored.
                parts.map(|(value, _)| if value.is_nan() { 0.0 } else { value })
            }
        };
        let mean = |of: &dyn Fn(usize) -> [f64; 2]| {
            let add = |[a, b]: [f64; 2], [c, d]: [f64; 2]| [a + c, b + d];
            (0..self.copies).map(of).fold([0.0; 2], add).map(|sum| sum / self.copies as f64)
        };
        let (Estimate { name, .. }, owner) = (&self.set.outline, &self.set.owner);
        let own = reader(name, parameter);
        if let Some((times, bins)) = &self.divided {
            for line in 0..times.lines {
                let first = line / times.stride * bins.count() * times.stride + line % times.stride;
                let each = (0..bins.count()).map(|place| first + place * times.stride);
                sample.extend(each.map(|bin| mean(&|copy| own(bin, copy))[0]));
            }
        } else if self.set.points[0].quantity == Quantity::Ratio {
            // The mean of the samples' ratios would be biased, so the two terms are kept apart.
            let (ratio, whole, bottom) =
                (reader(name, None), reader(owner, None), reader(owner, parameter));
            let per_bin = self.set.outline.shape().last().copied().unwrap_or(1);
            sample.extend(self.set.points.iter().flat_map(|point| {
                let (bin, below) = (point.bin, point.bin / per_bin);
                mean(&|copy| {
                    let bottom = bottom(below, copy)[0];
                    let rest = parameter.map_or(0.0, |_| own(bin, copy)[0] * whole(below, copy)[0]);
                    [ratio(bin, copy)[0] * bottom + rest, bottom]
                })
            }));
        } else {
            sample.extend(self.set.points.iter().flat_map(|it| mean(&|copy| own(it.bin, copy))));
        }
    }

    /// The tally, with the copies of its detectors but with its own bins.
    fn tally(&self, config: &Config) -> Tally {
        let own = config.tallies[self.set.tally].clone();
        let mut tally = Tally {
            absorptions: if own.is_by_path() { Absorptions::ByPath } else { own.absorptions },
            precision: None,
            floor: own.floor.or(self.set.floor()),
            ..own
        };
        symmetry::add_copies(config, &mut tally, self.copies);
        tally
    }
}

/// Gives a tally other bins of t, whose values are their whole content.
fn set_times(tally: &mut Tally, edges: Vec<f64>) {
    let bins = tally.bins.iter_mut().find(|bins| bins.coordinate == Coordinate::T);
    bins.expect("a histogram has them").edges = edges;
    if !tally.integrated.contains(&Coordinate::T) {
        tally.integrated.insert(0, Coordinate::T);
    }
}

impl<'a> Pose<'a> {
    /// For runs at or near this point.
    pub fn new(task: &'a Task, point: &[f64]) -> Self {
        let config = task.config_at(point).0;
        let (rate, kept) = match task.typical_flight().filter(|_| task.decays) {
            Some(flight) => (decay::least_rate(&config), KEPT_DEPTH / flight),
            None => (0.0, 0.0),
        };
        let view = |set: &'a DataSet| {
            let times = Times::of(set).filter(|_| task.decays || set.instrument.moves_light());
            let divided = times.map(|times| {
                let bins = times.divided(&config, rate.max(kept));
                (times, bins)
            });
            let mut tally = config.tallies[set.tally].clone();
            divided.iter().for_each(|(_, bins)| set_times(&mut tally, bins.edges.clone()));
            View { set, divided, copies: symmetry::count_copies(&config, &tally) }
        };
        Self { task, left_out: (rate - kept).max(0.0), views: task.sets.iter().map(view).collect() }
    }

    /// The numbers in a sample, for the values or for one derivative.
    pub fn len(&self) -> usize {
        self.views.iter().map(View::len).sum()
    }

    /// The config at a point, with only the tallies that have data, as the bounds and the pilots see
    /// it. Sub-bins need no finer settings, so here they are joined into bins as wide as the data's.
    pub fn config(&self, point: &[f64]) -> Config {
        let mut config = self.task.config_at(point).0;
        if self.left_out > 0.0 {
            decay::take(&mut config, self.left_out);
        }
        let mut tallies: Vec<Tally> = Vec::new();
        for view in &self.views {
            let mut tally = Tally { derivatives: self.task.by_ratios(), ..view.tally(&config) };
            if let Some((times, bins)) = &view.divided {
                let (mut edges, last) = (bins.edges.clone(), bins.edges[bins.count()]);
                edges.dedup_by(|next, kept| *next - *kept < 0.999 * times.narrowest());
                edges.truncate(edges.len().max(2) - 1);
                set_times(&mut tally, [edges, vec![last]].concat());
            }
            // A tally may have data for itself and for a ratio.
            if tallies.iter().all(|other| other.name != tally.name) {
                tallies.push(tally);
            }
        }
        config.run.time = self.task.end_time();
        config.tallies = tallies;
        // A run with the user's seed may have made the data, so the fit draws other trajectories.
        config.run.seed ^= 1 << 62;
        config
    }

    /// Gives that config's tallies their sub-bins.
    pub fn divide(&self, config: &mut Config) {
        for View { set, divided, .. } in &self.views {
            let tally = config.tallies.iter_mut().find(|tally| tally.name == set.owner);
            if let (Some(tally), Some((_, bins))) = (tally, divided) {
                set_times(tally, bins.edges.clone());
            }
        }
    }

    /// The least, over the histograms in some samples, of the geometric mean of their light's time
    /// under way. It is 0 if some data have no sub-bins, or there is no light.
    pub fn shortest_flight(&self, samples: &[Vec<f64>]) -> f64 {
        let (start, mut first, mut flights) =
            (self.task.config.source.time.center(), 0, Vec::new());
        for view in &self.views {
            let Some((times, bins)) = &view.divided else { return 0.0 };
            for _ in 0..times.lines {
                let (mut moment, mut whole) = (0.0, 0.0);
                for (place, time) in (first..).zip(bins.centres()) {
                    let flight = (time - start).max(f64::MIN_POSITIVE);
                    let light = samples.iter().map(|it| it[place]).sum::<f64>()
                        * exp(-self.left_out * flight);
                    (moment, whole) = (moment + light * log(flight), whole + light);
                }
                flights.extend((whole > 0.0).then(|| exp(moment / whole)));
                first += bins.count();
            }
        }
        flights.into_iter().reduce(f64::min).unwrap_or(0.0)
    }

    /// The numbers and then each of so many derivatives of them, summed over a record's trajectories.
    pub fn read(&self, record: &Record, derivatives: usize) -> Vec<f64> {
        let (estimates, mut sample) = (record.estimates(), Vec::new());
        for parameter in [None].into_iter().chain((0..derivatives).map(Some)) {
            self.views.iter().for_each(|view| view.read(&estimates, parameter, &mut sample));
        }
        sample.into_iter().map(|mean| mean * record.particles() as f64).collect()
    }
}
