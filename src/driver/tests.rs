use std::path::Path;
use std::time::Duration;

use statrs::distribution::{ContinuousCDF, StudentsT};

use super::dealing::deal;
use super::pace::{Pace, split};
use super::{Engine, Ranks, Resources, Rig};
use crate::accuracy;
use crate::backend::Choice;
use crate::config::Config;
use crate::tally::batches::{cut_at_batches, ends_batch};

#[test]
fn shares_follow_the_speeds_and_cover_every_trajectory_once() {
    let (speeds, goal) = ([3e6, 1e6, 2e8], 5_000_000_003);
    let (mut paces, mut done, mut seconds) = ([Pace::new(64); 3], 0, 0.0);
    while done < goal {
        let parts = [0, 1, 2].map(|rank| split(&paces, rank, done..goal));
        let mut slowest: f64 = 0.0;
        for ((part, _), (pace, speed)) in parts.iter().zip(paces.iter_mut().zip(speeds)) {
            assert_eq!(part.start, done);
            let taken = (part.end - part.start) as f64 / speed;
            pace.observe(part.end - part.start, Duration::from_secs_f64(taken), Duration::ZERO);
            (done, slowest) = (part.end, slowest.max(taken));
        }
        assert!(parts.iter().all(|(_, end)| *end == done) && slowest < 0.5);
        seconds += slowest;
    }
    assert!(seconds < 1.05 * goal as f64 / speeds.iter().sum::<f64>());
}

/// The share of a run of so many seconds for which GPUs of these speeds are busy with whole batches.
fn busy_share(speeds: &[f64], seconds: f64) -> f64 {
    let all: f64 = speeds.iter().sum();
    let (mut paces, mut done, mut taken) = (vec![Pace::new(55_296); speeds.len()], 0, 0.0);
    let goal = (all * seconds) as u64;
    while done < goal {
        let deals: Vec<_> =
            (0..speeds.len()).map(|rank| deal(&paces, rank, done..goal, false).unwrap()).collect();
        let (end, mut slowest) = (deals[0].1, 0.0_f64);
        let mut pieces: Vec<_> = deals.iter().flat_map(|it| it.0.clone()).collect();
        pieces.sort_by_key(|it| it.start);
        assert!(pieces.into_iter().eq(cut_at_batches(done..end)));
        assert!(deals[1..].iter().all(|it| it.1 == end && it.0.iter().all(ends_batch)));
        for ((own, _), (pace, speed)) in deals.iter().zip(paces.iter_mut().zip(speeds)) {
            let count: u64 = own.iter().map(|it| it.end - it.start).sum();
            if count > 0 {
                pace.observe(count, Duration::from_secs_f64(count as f64 / speed), Duration::ZERO);
            }
            slowest = slowest.max(count as f64 / speed);
        }
        assert!(slowest < 8.5_f64.max(0.25 * speeds.len() as f64), "a round of {slowest} s");
        (done, taken) = (end, taken + slowest);
    }
    seconds / taken
}

#[test]
fn whole_batches_keep_gpus_busy_and_cover_every_trajectory_once() {
    let cases = [
        (vec![1.7e7; 4], 60.0),
        (vec![1.7e7; 64], 60.0),
        (vec![4e7; 7], 60.0),
        (vec![1e7, 2.3e7], 120.0),
        (vec![1e9; 3], 10.0),
    ];
    for (speeds, seconds) in cases {
        let share = busy_share(&speeds, seconds);
        assert!(share > 0.96, "{share} for {} GPUs at {}", speeds.len(), speeds[0]);
    }
}

/// Only the error bars are on trial, so the truth is the mean over all the seeds.
#[test]
fn ninety_five_percent_intervals_cover_the_truth_in_every_kind_of_tally() {
    let text = r#"
        run.particles = 4000
        method = { epsilon = 0.05, step = 5 }
        materials.m = { kernel = "singular", alpha = 1.5, a = 0.004, absorption = 0.005 }
        regions = [{ shape = "slab", z = [0, 40], material = "m" }]
        source = { position = [0, 0, 0], direction = [0, 0, 1] }
        [tallies]
        way_out = { kind = "crossing", plane = { z = 40 }, heading = "+", bins.r.edges = [0, 15, 500] }
        inside = { kind = "crossing", plane = { z = 20 }, heading = "+" }
        sideways = { kind = "crossing", plane = { x = 2 }, heading = "-" }
        cloud = { kind = "snapshot", times = [30], bins.z.edges = [0, 20, 30] }
        waves = { kind = "snapshot", times = [30], xi = [0.1] }
        path = { kind = "fluence", bins.z.edges = [0, 10, 40] }
        gated = { kind = "fluence", bins.t.edges = [20, 60], bins.z.edges = [0, 20] }
        heat = { kind = "absorbed", bins.z.edges = [0, 20, 40] }"#;
    let (mut config, ranks) =
        (Config::parse(Path::new("test.toml"), text, &[]).unwrap(), Ranks::alone());
    let (settings, resources) =
        (accuracy::bounded(&config), Resources { backend: Choice::Cpu, threads: 1 });
    let student = StudentsT::new(0.0, 1.0, 31.0).unwrap().inverse_cdf(0.975);
    let mut intervals = std::collections::BTreeMap::<String, Vec<(f64, f64)>>::new();
    for seed in 0..2000 {
        config.run.seed = seed;
        let mut engine =
            Engine::new(Rig { ranks: &ranks, resources, signals: None }, &config, &settings, None)
                .unwrap();
        let record = engine.run_to(config.run.particles).unwrap();
        for (slot, estimate) in record.layout.slots.iter().zip(record.estimates()) {
            let factor = if slot.replicas() == 1 { 1.96 } else { student };
            for (suffix, series) in estimate.parts() {
                for (bin, (value, rmse)) in series.values.iter().zip(&series.rmse).enumerate() {
                    intervals
                        .entry(format!("{}{suffix} {bin}", estimate.name))
                        .or_default()
                        .push((*value, factor * rmse));
                }
            }
        }
    }
    for (name, intervals) in intervals {
        let truth = intervals.iter().map(|(value, _)| value).sum::<f64>() / 2000.0;
        let coverage =
            intervals.iter().filter(|(value, reach)| (value - truth).abs() <= *reach).count()
                as f64
                / 2000.0;
        println!("{name}: {coverage}");
        assert!((0.93..=0.97).contains(&coverage), "{name}: {coverage}");
    }
}
