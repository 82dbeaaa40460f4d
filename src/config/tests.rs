use std::path::Path;

use rand::rngs::SmallRng;
use rand::{RngExt, SeedableRng};

use super::examples::EXAMPLES;
use super::*;
use crate::error::Error;
use crate::{accuracy, problem};

fn parse(text: &str, overrides: &[&str]) -> Result<Config> {
    let overrides: Vec<Override> = overrides.iter().map(|text| text.parse().unwrap()).collect();
    Config::parse(Path::new("test.toml"), text, &overrides)
}

#[test]
fn any_value_in_any_place_is_accepted_or_refused_with_the_files_name() {
    let values = [
        "0",
        "-1",
        "2",
        "1e-300",
        "1e-12",
        "1e12",
        "1e300",
        "nan",
        "inf",
        "-inf",
        "1.9999999",
        "true",
        "\"\"",
        "\"é\"",
        "[]",
        "[0, 0]",
        "[1e12, 0, 0]",
        "[-inf, inf]",
        "{}",
        "{ from = 1 }",
        "1979-05-27",
        "9223372036854775807",
    ];
    let mut random = SmallRng::seed_from_u64(1);
    let mut accepted = 0;
    for _ in 0..3000 {
        let text = EXAMPLES[random.random_range(0..EXAMPLES.len())].1;
        let starts: Vec<usize> = text.match_indices("= ").map(|(start, _)| start + 2).collect();
        let start = starts[random.random_range(0..starts.len())];
        let end = start
            + text[start..]
                .find(if text[start..].starts_with(['[', '{']) {
                    &['\n'][..]
                } else {
                    &['\n', ',', ' ']
                })
                .unwrap();
        let changed = format!(
            "{}{}{}",
            &text[..start],
            values[random.random_range(0..values.len())],
            &text[end..]
        );
        let build = |config: Config| {
            problem::check(&config)?;
            problem::Problem::new(&config, &accuracy::bounded(&config))
        };
        match parse(&changed, &[]).and_then(build) {
            Ok(problem) => {
                assert!(
                    !format!("{:?}{:?}", problem.scene, problem.media).contains("NaN"),
                    "{changed}"
                );
                accepted += 1;
            }
            Err(error) => assert!(
                matches!(&error, Error::Input(message) if message.starts_with("test.toml")),
                "{error}"
            ),
        }
    }
    assert!(accepted > 100);
}

#[test]
fn damaged_bytes_never_panic() {
    let mut random = SmallRng::seed_from_u64(2);
    let mut refused = 0;
    for _ in 0..3000 {
        let mut bytes = EXAMPLES[0].1.as_bytes().to_vec();
        bytes.truncate(random.random_range(1..=bytes.len()));
        let place = random.random_range(0..bytes.len());
        bytes[place] = random.random();
        refused += usize::from(
            encoding::decode(&bytes)
                .and_then(|text| typing::tidy(&text))
                .map_or(true, |(text, _)| parse(&text, &[]).is_err()),
        );
    }
    assert!((1000..3000).contains(&refused));
}

#[test]
fn overrides_reach_any_key_and_are_kept_in_the_text() {
    let changes = [
        "regions[0].z=[0, 7]",
        "tallies.reflected.bins.x.count=4",
        "method.scheme=Euler",
        "method.step=.5",
        "source.direction.2=-1",
    ];
    let config = parse(EXAMPLES[0].1, &changes).unwrap();
    assert_eq!(config.regions[0].shape.bounds().1[2], 7.0);
    assert_eq!(config.tallies[1].bins[0].edges, [-50.0, -25.0, 0.0, 25.0, 50.0]);
    assert_eq!(
        (config.method.scheme, config.method.step),
        (Scheme::Euler, Some(Step::Length(0.5)))
    );
    assert_eq!(config.source.direction.axis(), [0.0, 0.0, -1.0]);
    assert_eq!(
        parse(&config.document.text, &[]).unwrap().document.identity,
        config.document.identity
    );
}
