//! The paper's Algorithms 1 and 2 on its slab, written plainly: one trajectory at a time, in f64.
//! It shares no code with the program. The tests compare answers with it, and the benchmark speed.

use std::f64::consts::{PI, TAU};

use rand::rngs::SmallRng;
use rand::{RngExt, SeedableRng};
use rand_distr::{Exp1, StandardNormal};

const A: f64 = 0.002;
const FLOOR: f64 = -5.0;
const CEILING: f64 = 40.0;
const END_TIME: f64 = 318.31;

pub struct Slab {
    pub alpha: f64,
    pub epsilon: f64,
    pub step: f64,
}

/// Counts of trajectories.
#[derive(Default)]
pub struct Tallies {
    pub reflected: u64,
    /// Transmitted, in rings 0.3125 wide and in times from 40 by 0.2.
    pub rings: [u64; 32],
    pub arrivals: [u64; 25],
    pub events: u64,
}

/// The paper's Λ̄.
pub fn bound(alpha: f64, epsilon: f64) -> f64 {
    TAU * A / (alpha * epsilon.powf(alpha / 2.0))
}

impl Slab {
    pub fn run(&self, particles: u64, seed: u64) -> Tallies {
        let (mut random, mut tallies) = (SmallRng::seed_from_u64(seed), Tallies::default());
        let Self { alpha, epsilon, step } = *self;
        let (b, bound) = (alpha / 2.0, bound(alpha, epsilon));
        let rate = TAU * A * 2f64.powf(-1.0 - b) * (epsilon.powf(-b) - 2f64.powf(-b)) / b;
        let diffusion = 2f64.powf(1.0 - alpha) * PI * A * (epsilon / (2.0 - epsilon)).powf(1.0 - b)
            / (2.0 - alpha);
        let span = 1.0 - (epsilon / 2.0).powf(b);
        for _ in 0..particles {
            let (mut x, mut k, mut time) = ([0.0; 3], [0.0, 0.0, 1.0], 0.0);
            let mut wait = random.sample::<f64, _>(Exp1) / bound;
            loop {
                let length = step.min(wait).min(END_TIME - time);
                tallies.events += 1;
                if !(FLOOR..=CEILING).contains(&(x[2] + length * k[2])) {
                    tallies.leave(x, k, time);
                    break;
                } else if length == END_TIME - time {
                    break;
                }
                x = [0, 1, 2].map(|i| x[i] + length * k[i]);
                (time, wait) = (time + length, wait - length);
                let noise = [(); 3].map(|()| random.sample(StandardNormal));
                k = diffuse(k, 2.0 * diffusion * length, noise);
                if wait <= 0.0 {
                    wait = random.sample::<f64, _>(Exp1) / bound;
                    if random.random::<f64>() * bound <= rate {
                        let chi = epsilon * (1.0 - span * random.random::<f64>()).powf(-1.0 / b);
                        k = turn(k, chi, TAU * random.random::<f64>());
                    }
                }
            }
        }
        tallies
    }
}

impl Tallies {
    fn leave(&mut self, x: [f64; 3], k: [f64; 3], time: f64) {
        if k[2] < 0.0 {
            self.reflected += 1;
            return;
        }
        let rest = (CEILING - x[2]) / k[2];
        let ring = ((x[0] + rest * k[0]).powi(2) + (x[1] + rest * k[1]).powi(2)).sqrt() / 0.3125;
        self.rings.get_mut(ring as usize).into_iter().for_each(|count| *count += 1);
        self.arrivals
            .get_mut(((time + rest - 40.0) / 0.2) as usize)
            .into_iter()
            .for_each(|count| *count += 1);
    }
}

fn cross(a: [f64; 3], b: [f64; 3]) -> [f64; 3] {
    [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]
}

fn unit(a: [f64; 3]) -> [f64; 3] {
    let scale = 1.0 / (a[0] * a[0] + a[1] * a[1] + a[2] * a[2]).sqrt();
    a.map(|part| part * scale)
}

fn diffuse(k: [f64; 3], variance: f64, noise: [f64; 3]) -> [f64; 3] {
    let (across, size) = (cross(noise, k), variance.sqrt());
    unit([0, 1, 2].map(|i| (1.0 - variance) * k[i] + size * across[i]))
}

fn turn(k: [f64; 3], chi: f64, azimuth: f64) -> [f64; 3] {
    let first = unit(cross(k, if k[2].abs() < 0.9 { [0.0, 0.0, 1.0] } else { [1.0, 0.0, 0.0] }));
    let (second, sine, (sin, cos)) =
        (cross(k, first), (chi * (2.0 - chi)).sqrt(), azimuth.sin_cos());
    [0, 1, 2].map(|i| (1.0 - chi) * k[i] + sine * (cos * first[i] + sin * second[i]))
}
