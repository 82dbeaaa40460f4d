//! The config for one of MCML's runs, with a tally for each of its arrays.

use std::f64::consts::{FRAC_PI_2, PI};

use toml::Table;

use super::input::Mcml;
use crate::formats::translation::Translation;
use crate::formats::values::{bins, merged, table, tissue};

/// Light within this angle of −z has been reflected and never scattered.
const NORMAL: f64 = 2e-5;
/// Deeper than this, a layer stands for a half space.
const ENDLESS: f64 = 1e6;
/// The share of an array's peak down to which `"auto"` seeks an even error.
const FLOOR: f64 = 1e-6;

pub fn translate(run: &Mcml) -> Translation {
    let (mut materials, mut regions) = (Table::new(), Vec::new());
    for (name, properties, z) in slabs(run) {
        regions.push(table! { shape = "slab", z = z, material = &name });
        materials.insert(name, tissue(properties).into());
    }
    let config = table! {
        title = &run.output,
        units = table! { length = "cm" },
        run = table! { particles = run.photons },
        method = table! { variance_reduction = "auto" },
        source = table! { position = [0, 0, 0], direction = [0, 0, 1] },
        materials = materials,
        regions = regions,
        tallies = tallies(run),
    };
    let remarks = vec!["Rd_normal is what comes straight back from deeper surfaces.".to_owned()];
    Translation { config, remarks, labels: None, takes_clock: false }
}

/// Each one's name; its μa, μs, g and n; and its faces.
fn slabs(run: &Mcml) -> Vec<(String, [f64; 4], [f64; 2])> {
    let depths = run.depths();
    let layer = |(i, &[index, absorption, scattering, g, _]): (usize, &[f64; 5])| {
        (format!("layer{}", i + 1), [absorption, scattering, g, index], [depths[i], depths[i + 1]])
    };
    let outside =
        [("above", [f64::NEG_INFINITY, 0.0]), ("below", [depths[run.layers.len()], f64::INFINITY])];
    let ambient = outside.into_iter().zip(run.ambient).filter(|it| it.1 != 1.0);
    let ambient = ambient.map(|((name, z), index)| (name.to_owned(), [0.0, 0.0, 0.0, index], z));
    run.layers.iter().enumerate().map(layer).chain(ambient).collect()
}

fn tallies(run: &Mcml) -> Table {
    let (bottom, [dz, dr], [nz, nr, na]) = (run.depths()[run.layers.len()], run.steps, run.counts);
    let (r, z) = (bins(0.0, dr * nr as f64, nr), bins(0.0, dz * nz as f64, nz));
    let (back, on) = (bins(FRAC_PI_2, PI - NORMAL, na), bins(0.0, FRAC_PI_2, na));
    let absorbed = table! { kind = "absorbed" };
    let up = table! { kind = "crossing", plane = table! { z = 0 }, heading = "-" };
    let down = table! { kind = "crossing", plane = table! { z = bottom }, heading = "+" };
    let binned = |kind: &Table, bins: Table| merged(kind, table! { bins = bins });
    let faint = |tally: Table, is_wanted: bool| {
        merged(&tally, table! { floor = is_wanted.then_some(FLOOR) })
    };
    let diffuse = table! { r = &r, theta = bins(FRAC_PI_2, PI - NORMAL, 1) };
    // The first surface reflects at time 0. Under glass, MCML counts the second as specular too.
    let later = (!run.starts_with_glass()).then(|| table! { edges = [1e-12, 1e12] });
    let normal = table! { t = later, theta = bins(PI - NORMAL, 3.2, 1) };
    let ends_above_bottom = dz * (nz as f64) < bottom * (1.0 - 1e-9);
    table! {
        absorbed = &absorbed,
        reflected = &up,
        transmitted = &down,
        A_rz = faint(binned(&absorbed, table! { r = &r, z = &z }), true),
        A_z = binned(&absorbed, table! { z = &z }),
        A_r = ends_above_bottom.then(|| binned(&absorbed, table! { r = &r })),
        Rd_r = faint(merged(&up, table! { bins = diffuse, integrated = ["theta"] }), true),
        Rd_a = binned(&up, table! { theta = &back }),
        Rd_ra = binned(&up, table! { r = &r, theta = &back }),
        Tt_r = faint(binned(&down, table! { r = &r }), bottom < ENDLESS),
        Tt_a = binned(&down, table! { theta = &on }),
        Tt_ra = binned(&down, table! { r = &r, theta = &on }),
        Rd_normal = merged(&up, table! { bins = &normal, integrated = Vec::from_iter(normal.keys()) }),
    }
}
