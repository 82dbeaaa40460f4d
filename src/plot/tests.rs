//! Pictures of tallies by source, drawn from values that are known.

use super::cuts::cut;
use super::figure::{Content, Figure, Panel};
use super::options::Options;
use super::panels::{Layer, curves, maps};
use super::polar::amplitude_and_phase;
use super::slice::Slice;
use crate::config::{Estimator, Tally};
use crate::tally::{Dimension, Estimate, Series};

/// Bins are 1 wide, and the points of any other dimension count from 0.
fn estimate(name: &str, axes: &[(&'static str, usize)], value: impl Fn(&[f64]) -> f64) -> Estimate {
    let dimension = |&(name, count): &(&'static str, usize)| Dimension {
        name,
        points: (0..count).map(|it| it as f64).collect(),
        edges: (name.len() == 1).then(|| (0..=count).map(|it| it as f64 - 0.5).collect()),
        is_integrated: false,
        period: None,
        is_swept: false,
        unit: "1".into(),
        labels: Vec::new(),
        coordinates: Vec::new(),
    };
    let places = ndarray::indices(axes.iter().map(|it| it.1).collect::<Vec<_>>()).into_iter();
    let at = |place: ndarray::IxDyn| (0..axes.len()).map(|it| place[it] as f64).collect::<Vec<_>>();
    let values: Vec<f64> = places.map(|place| value(&at(place))).collect();
    Estimate {
        dimensions: axes.iter().map(dimension).collect(),
        real: Series { rmse: vec![0.0; values.len()], values },
        description: "value".into(),
        ..Estimate::blank(&Tally::new(name, Estimator::Fluence), None)
    }
}

fn panels(estimate: &Estimate, slices: &[&str]) -> Vec<Panel> {
    let parse = |text: &&str| Slice::parse(text, &["source", "frequency", "delay"]).unwrap();
    let cuts = cut(estimate, &slices.iter().map(parse).collect::<Vec<_>>(), estimate).unwrap();
    let layers = [Layer { file: 0, label: "", is_exact: false, estimate, cuts }];
    if layers[0].cuts.free.len() == 2 { maps(&layers, 0) } else { vec![curves(&layers, 0)] }
}

/// With AUREOLE_PICTURES set to a folder, it keeps the picture there to be looked at.
fn svg(name: &str, panels: Vec<Panel>) -> String {
    let svg = Figure { title: String::new(), panels, columns: None }.to_svg(&Options::default());
    if let Some(folder) = std::env::var_os("AUREOLE_PICTURES") {
        let path = std::path::Path::new(&folder).join(name).with_extension("png");
        std::fs::write(path, super::canvas::rasterise(&svg).unwrap()).unwrap();
    }
    svg
}

#[test]
fn channels_are_a_matrix_with_a_row_for_each_source() {
    let table =
        estimate("d", &[("source", 3), ("detector", 5)], |at| libm::exp(-at[0] - 3.0 * at[1]));
    let mut drawn = panels(&table, &[]);
    let [Panel { content: Content::Map(map), .. }] = &drawn[..] else { panic!() };
    assert!(map.labels[..2] == ["detector", "source"] && map.prefers_log);
    assert_eq!((map.edges[0].len(), map.values[1]), (6, libm::exp(-1.0)));
    drawn.extend(panels(&table, &["source=0,2"]));
    let picture = svg("matrix", drawn);
    assert!(picture.contains(">source 2<") && !picture.contains("stroke-width=\"2\""));
}

#[test]
fn a_jacobian_is_cut_along_one_channel_and_keeps_its_sign() {
    let axes = [("source", 2), ("detector", 3), ("t", 2), ("x", 12), ("y", 12), ("z", 8)];
    // Each detector's ridge runs along y, at an x of its own.
    let ridge = |at: &[f64]| {
        let across = (at[3] - 3.0 * at[1] - 2.0).powi(2) + (at[5] - 2.0).powi(2);
        -libm::exp(at[0] - at[1] + at[2] - across / 3.0 - (at[4] - 6.0).powi(2) / 30.0)
    };
    let negative = estimate("d_jacobian", &axes, ridge);
    let mixed = estimate("d_jacobian", &axes, |at| ridge(at) * (at[5] - 0.5));
    let mut drawn = panels(&negative, &[]);
    drawn.extend(panels(&mixed, &["source=0", "detector=2"]));
    let titles: Vec<&str> = drawn.iter().map(|it| &*it.title).collect();
    let expected = ["source 1, detector 0, t = 1, x = 2", "source 0, detector 2, t = 1, x = 8"];
    assert_eq!(titles, expected.map(|it| format!("d_jacobian, {it}")));
    let picture = svg("jacobian", drawn);
    assert!(
        [">−10⁻", ">10⁻²<", ">−10⁻²<", ">0<"].iter().all(|it| picture.contains(it)),
        "{picture}"
    );
}

#[test]
fn a_delayed_signal_has_a_straight_phase_and_a_correlation_has_logarithmic_delays() {
    let axes = [("source", 2), ("detector", 2), ("frequency", 20)];
    let part = |wave: fn(f64) -> f64| {
        estimate("d", &axes, |at| {
            wave(-(0.5 + at[0] + 0.5 * at[1]) * at[2]) / (1.0 + at[1] + at[2])
        })
    };
    let signal = Estimate { imaginary: Some(part(libm::sin).real), ..part(libm::cos) };
    let [amplitude, phase] = amplitude_and_phase(&signal);
    assert!((amplitude.real.values[79] - 1.0 / 21.0).abs() < 1e-12);
    assert!((phase.real.values[79] + 38.0).abs() < 1e-12);
    let axes = [("source", 4), ("detector", 8), ("delay", 200)];
    let g1 = estimate("d_g1", &axes, |at| libm::exp(-0.02 * (1.0 + at[1]) * at[2]));
    let drawn: Vec<Panel> = [amplitude, phase, g1].iter().flat_map(|it| panels(it, &[])).collect();
    let facts = |panel: &Panel| match &panel.content {
        Content::Curves(it) => (it.curves.len(), it.prefers_log_x),
        Content::Map(_) => panic!("{} is a map", panel.title),
    };
    assert_eq!(drawn.iter().map(facts).collect::<Vec<_>>(), [(4, false), (4, false), (8, true)]);
    assert!(svg("signals", drawn).contains(">source 1, detector 0<"));
}
