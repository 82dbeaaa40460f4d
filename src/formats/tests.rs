//! Seeded properties of the readers: what is written reads back, and no damage makes them panic.

use std::path::Path;

use rand::rngs::SmallRng;
use rand::{RngExt, SeedableRng};

use super::mcml::{self, Mcml, input::parse};
use super::mcx::{describe, json::Json};

const MCX: &str = r#"{"Session": {"ID": "a", "Photons": 100, "OutputType": "e"}, "Forward": {"T0": 0, "T1": 1e-9, "Dt": 5e-10},
"Optode": {"Source": {"Type": "fourier", "Pos": [1, 1, 0], "Dir": [0, 0, 1, 9], "Param1": [3, 0, 0, 1], "Param2": [0, 3, 0, 0]}, "Detector": [{"Pos": [1, 2, 0], "R": 1}]},
"Domain": {"Dim": [6, 5, 4], "LengthUnit": 0.5, "Media": [[0, 0, 1, 1], {"mua": 0.1, "mus": 2, "g": 0.5, "n": 1.4}]},
"Shapes": [{"ZLayers": [[1, 2, 1]]}, {"Sphere": {"Tag": 1, "O": [3, 3, 3], "R": 1}}, {"Subgrid": {"O": [2, 2, 2], "Size": [1, 1, 1]}},
{"Cylinder": {"Tag": 1, "C0": [0, 0, 0], "C1": [4, 4, 4], "R": 1}}, {"XSlabs": {"Tag": 1, "Bound": [1, 2]}}]}"#;

fn random_run(random: &mut SmallRng, number: usize) -> Mcml {
    let mut between = |low: f64, high: f64| random.random_range(low..high);
    let count = between(1.0, 5.0) as usize;
    Mcml {
        output: format!("run{number}.mco"),
        photons: between(1.0, 1e9) as u64,
        steps: [between(1e-3, 1.0), between(1e-3, 1.0)],
        counts: [(); 3].map(|()| between(1.0, 50.0) as usize),
        ambient: [between(1.0, 2.0), 1.0],
        layers: (0..count)
            .map(|_| {
                [
                    between(1.0, 2.0),
                    between(0.0, 9.0),
                    between(0.0, 99.0),
                    between(-0.9, 0.99),
                    between(0.01, 1.0),
                ]
            })
            .collect(),
    }
}

fn written(random: &mut SmallRng, runs: &[Mcml]) -> String {
    let mut lines = vec!["1.0".to_owned(), runs.len().to_string()];
    let row =
        |numbers: &[f64]| numbers.iter().map(|it| format!("{it:e}")).collect::<Vec<_>>().join(" ");
    for run in runs {
        lines.extend([
            format!("{} A", run.output),
            run.photons.to_string(),
            row(&run.steps),
            row(&run.counts.map(|it| it as f64)),
        ]);
        lines.extend([run.layers.len().to_string(), row(&run.ambient[..1])]);
        lines.extend(run.layers.iter().map(|layer| row(layer)).chain([row(&run.ambient[1..])]));
    }
    let mut pick = |choices: [&'static str; 4]| choices[random.random_range(0..4)];
    lines
        .iter()
        .map(|line| {
            line.replace(' ', pick([" ", "\t", "  \t", " "]))
                + pick(["\n", " # 7, 8\n", "#x\n\n", "\n  # 1\n"])
        })
        .collect()
}

fn damaged(random: &mut SmallRng, text: &str) -> String {
    const SCRAPS: [&str; 14] = [
        "",
        "0",
        "-1",
        "1e308",
        "1e-320",
        "99",
        "null",
        "\"_NaN_\"",
        "[]",
        "{}",
        "nan",
        ",",
        "\n",
        "\"x\"",
    ];
    let mut words: Vec<&str> = text.split_inclusive([' ', ',', '[', ']', '{', '}', '\n']).collect();
    let mut kept = Vec::new();
    for _ in 0..random.random_range(1..3) {
        let place = random.random_range(0..words.len());
        let end = words[place].chars().last().filter(|_| random.random_bool(0.9));
        kept.push((
            place,
            SCRAPS[random.random_range(0..SCRAPS.len())].to_owned() + &String::from_iter(end),
        ));
    }
    kept.iter().for_each(|(place, word)| words[*place] = word);
    words.concat()
}

/// `AUREOLE_FUZZ` raises it.
fn rounds() -> usize {
    std::env::var("AUREOLE_FUZZ").ok().and_then(|it| it.parse().ok()).unwrap_or(2000)
}

#[test]
fn any_mci_reads_back_as_it_was_written_and_becomes_a_valid_config() {
    let mut random = SmallRng::seed_from_u64(1);
    for _ in 0..100 {
        let runs: Vec<Mcml> =
            (0..random.random_range(1..4)).map(|number| random_run(&mut random, number)).collect();
        assert_eq!(parse(&written(&mut random, &runs)).unwrap(), runs);
        let config = mcml::translate(&runs[0]).load(Path::new("a.mci"), &[]).unwrap();
        assert_eq!(config.regions.len(), runs[0].layers.len() + 1);
    }
}

#[test]
fn damaged_inputs_are_read_or_refused_by_name_and_never_panic() {
    let (mut random, path, mut outcomes) = (SmallRng::seed_from_u64(2), Path::new("in"), [0; 2]);
    for round in 0..rounds() {
        let translated = if round % 2 == 0 {
            let run = random_run(&mut random, 0);
            let text = written(&mut random, &[run]);
            let Ok(runs) = parse(&damaged(&mut random, &text)) else { continue };
            Ok(mcml::translate(&runs[0]))
        } else {
            Json::parse(path, &damaged(&mut random, MCX))
                .and_then(|json| Ok(describe(path, &json)?.translation()))
        };
        let outcome = translated.and_then(|it| crate::problem::check(&it.load(path, &[])?));
        assert!(outcome.as_ref().err().is_none_or(|error| error.to_string().starts_with("in")));
        outcomes[usize::from(outcome.is_ok())] += 1;
    }
    assert!(outcomes.iter().all(|&count| count > rounds() / 20), "{outcomes:?}");
}
