//! A time histogram as an instrument sees it. The run scores narrow sub-bins, from before the first
//! bin with data if the response reaches that far. They are damped, convolved, shifted and joined.

use super::data::DataSet;
use crate::config::{Config, Pulse, narrowest_bin};

/// A shift is sought within this share of the time that the data span, either way.
const WIDEST_SHIFT: f64 = 0.25;
/// Under a response or a shift, a bin has up to so many sub-bins, while there are under so many in all.
const PIECES: f64 = 8.0;
const ENOUGH_SUB_BINS: f64 = 1024.0;
/// Light decays by this share across a sub-bin, unless that takes more than so many of them.
const DECAY: f64 = 0.01;
pub const MOST_DECAYING: f64 = 4096.0;
/// The most sub-bins to convolve, and the most in a whole tally.
const MOST_SUB_BINS: f64 = 16384.0;
const MOST_VALUES: f64 = (1 << 20) as f64;

/// The times of a data set whose tally has bins of t.
pub struct Times<'a> {
    set: &'a DataSet,
    /// The edges, from the first bin that has data to the last.
    edges: &'a [f64],
    /// The number of the first of those bins, and of all bins.
    first: usize,
    count: usize,
    /// The stride of t among the tally's values.
    pub stride: usize,
    /// How many histograms the tally holds.
    pub lines: usize,
}

/// When the first light leaves any source.
fn dawn(config: &Config) -> f64 {
    let start = |pulse: &Pulse| match *pulse {
        Pulse::At(from) | Pulse::Even { from, .. } => from,
        Pulse::Gaussian { center, sigma } => center - 8.0 * sigma,
        Pulse::Table(ref table) => table.at[0],
    };
    config.sources().map(|source| start(&source.time)).fold(f64::INFINITY, f64::min)
}

impl<'a> Times<'a> {
    /// `None` unless the data are plain values in bins of t.
    pub fn of(set: &'a DataSet) -> Option<Self> {
        let (dimensions, shape) = (&set.outline.dimensions, set.outline.shape());
        let place = dimensions.iter().position(|it| it.name == "t").filter(|_| set.is_plain())?;
        let (count, stride) = (shape[place], shape[place + 1..].iter().product::<usize>());
        let bins = || set.points.iter().map(|point| point.bin / stride % count);
        let (first, last) = (bins().min()?, bins().max()?);
        let edges = &dimensions[place].edges.as_ref()?[first..=last + 1];
        Some(Self {
            set,
            edges,
            first,
            count,
            stride,
            lines: shape.iter().product::<usize>() / count,
        })
    }

    /// The histogram that a bin of the tally is in, and its two edges.
    pub fn locate(&self, bin: usize) -> (usize, [f64; 2]) {
        let place = bin / self.stride % self.count - self.first;
        let line = bin / self.stride / self.count * self.stride + bin % self.stride;
        (line, [self.edges[place], self.edges[place + 1]])
    }

    pub fn ends(&self) -> [f64; 2] {
        [self.edges[0], self.edges[self.edges.len() - 1]]
    }

    pub fn narrowest(&self) -> f64 {
        narrowest_bin(self.edges)
    }

    pub fn widest_shift(&self) -> f64 {
        let [from, to] = self.ends();
        WIDEST_SHIFT * (to - from)
    }

    /// The times of the light that can reach the data.
    pub fn reach(&self, config: &Config) -> [f64; 2] {
        let ([from, to], instrument) = (self.ends(), &self.set.instrument);
        if !instrument.moves_light() {
            return [from, to];
        }
        let [earliest, latest] = instrument.response.as_ref().map_or([0.0; 2], |it| it.ends());
        let shift = if instrument.shifts { self.widest_shift() + self.narrowest() } else { 0.0 };
        [(from - latest - shift).max(dawn(config)), to - earliest + shift]
    }

    /// How long the light in the data has been under way, on average, with each point weighed by its
    /// information.
    pub fn typical_flight(&self, config: &Config) -> f64 {
        let (mut moment, mut whole) = (0.0, f64::MIN_POSITIVE);
        for point in &self.set.points {
            let (weight, [from, to]) =
                ((point.value / point.error).powi(2), self.locate(point.bin).1);
            (moment, whole) = (moment + weight * (from + to) / 2.0, whole + weight);
        }
        let delay: f64 =
            self.delays(self.narrowest()).iter().map(|[time, share]| time * share).sum();
        (moment / whole - delay - config.source.time.center()).max(self.widest_shift() / 8.0)
    }

    fn delays(&self, gap: f64) -> Vec<[f64; 2]> {
        let response = self.set.instrument.response.as_ref();
        response.map_or(Vec::new(), |it| it.delays(gap))
    }

    /// Checks that the response and the shift can be applied to these bins.
    pub fn check(&self, config: &Config) -> Result<(), String> {
        let ([from, to], [first, last]) = (self.reach(config), self.ends());
        let response = self.set.instrument.response.as_ref();
        let [earliest, latest] = response.map_or([0.0; 2], |it| it.ends());
        let clock = "give the response on the data's clock, and in their unit";
        let count = (to - from).max(latest - earliest) / self.narrowest();
        if count > MOST_SUB_BINS || count * self.lines as f64 > MOST_VALUES {
            let most = MOST_SUB_BINS.min(MOST_VALUES / self.lines as f64).floor();
            return Err(format!(
                "the light and the response span over {most} of the narrowest bin; use wider bins, or {clock}"
            ));
        }
        let is_in_time = |it: &&[f64; 2]| it[0] + dawn(config) < last + self.widest_shift();
        let in_time: f64 =
            self.delays(self.narrowest()).iter().filter(is_in_time).map(|it| it[1]).sum();
        if to <= from || (response.is_some() && in_time < 0.5) {
            return Err(format!(
                "the data span {first} to {last}, which is before most of the light can arrive; {clock}"
            ));
        }
        Ok(())
    }

    /// Sub-bins for light that decays at up to this rate.
    pub fn divided(&self, config: &Config, rate: f64) -> SubBins {
        let ([from, to], narrowest) = (self.reach(config), self.narrowest());
        let widest = (DECAY / rate).max((to - from) / MOST_DECAYING);
        if !self.set.instrument.moves_light() {
            let divide = |pair: &[f64]| {
                let (from, width) = (pair[0], pair[1] - pair[0]);
                let pieces = (width / widest).ceil().max(1.0);
                (0..pieces as usize).map(move |piece| from + width * piece as f64 / pieces)
            };
            let edges: Vec<f64> = self.edges.windows(2).flat_map(divide).chain([to]).collect();
            return SubBins { seen_edges: edges.clone(), edges, kernel: vec![1.0] };
        }
        let room = ENOUGH_SUB_BINS.min(MOST_VALUES / self.lines as f64) * narrowest / (to - from);
        let width = narrowest / room.min(PIECES).floor().max((narrowest / widest).ceil()).max(1.0);
        // The sub-bins share the data's first edge, and have two to spare at each end.
        let [low, high] = [from, to].map(|time| (time - self.edges[0]) / width);
        let numbers = low.floor() as i64 - 2..=high.ceil() as i64 + 2;
        let edges: Vec<f64> = numbers.map(|it| self.edges[0] + it as f64 * width).collect();

        // A delay is shared between the two whole numbers of sub-bins beside it. Delays further apart
        // than sub-bins would make a comb of a short pulse.
        let delays = self.delays(width / 4.0);
        let least = delays.first().map_or(0.0, |it| (it[0] / width).floor());
        let mut kernel = if delays.is_empty() { vec![1.0] } else { Vec::new() };
        for [time, share] in delays {
            let place = time / width - least;
            if place < edges.len() as f64 {
                kernel.resize(place as usize + 2, 0.0);
                kernel[place as usize] += share * (1.0 - place.fract());
                kernel[place as usize + 1] += share * place.fract();
            }
        }
        SubBins { seen_edges: edges.iter().map(|it| it + least * width).collect(), edges, kernel }
    }
}

pub struct SubBins {
    pub edges: Vec<f64>,
    /// The share of the light that the response delays by each number of sub-bins, from its least.
    kernel: Vec<f64>,
    /// The edges after that least delay.
    seen_edges: Vec<f64>,
}

impl SubBins {
    pub fn count(&self) -> usize {
        self.edges.len() - 1
    }

    pub fn centres(&self) -> impl Iterator<Item = f64> {
        self.edges.windows(2).map(|pair| (pair[0] + pair[1]) / 2.0)
    }

    /// One histogram's light, times a weight for each sub-bin, after the response.
    pub fn convolved(&self, light: &[f64], weights: &[f64]) -> Vec<f64> {
        let mut seen = vec![0.0; light.len()];
        for (place, (light, weight)) in light.iter().zip(weights).enumerate() {
            if *light != 0.0 {
                let each = seen[place..].iter_mut().zip(&self.kernel);
                each.for_each(|(seen, share)| *seen += light * weight * share);
            }
        }
        seen
    }

    /// The part of a convolved histogram that lies between two times.
    pub fn between(&self, seen: &[f64], [from, to]: [f64; 2]) -> f64 {
        let first = self.seen_edges.partition_point(|&edge| edge <= from).saturating_sub(1);
        let each = self.seen_edges[first..].windows(2).zip(&seen[first..]);
        let part = |(pair, light): (&[f64], &f64)| {
            let share = (pair[1].min(to) - pair[0].max(from)) / (pair[1] - pair[0]);
            // Edges that differ only by rounding are one edge.
            if share > 1e-9 { share * light } else { 0.0 }
        };
        each.take_while(|(pair, _)| pair[0] < to).map(part).sum()
    }
}
