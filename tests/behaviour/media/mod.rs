//! Real media: coefficients that vary, periodic sides, opaque surfaces, and the sun.

mod absorption;
mod fields;
mod furnace;
mod ocean;
mod opaque;
mod periodic;
mod refusals;

/// The sun as a sheet at z = 0, at this angle from the vertical, in degrees.
fn sun(zenith: f64) -> String {
    let (sine, cosine) = zenith.to_radians().sin_cos();
    format!(
        "source = {{ position = {{ shape = \"sheet\", z = 0 }}, direction = [{sine}, 0, {cosine}] }}\n"
    )
}

/// A tally of the current through a plane of z. `more` are its other keys, each after a comma.
fn current(name: &str, z: f64, heading: char, more: &str) -> String {
    format!(
        "tallies.{name} = {{ kind = \"crossing\", plane.z = {z}, heading = \"{heading}\"{more} }}\n"
    )
}

fn field(name: &str) -> String {
    format!("{{ file = \"{name}.nc\", variable = \"v\" }}")
}

fn even(axis: &str, from: f64, to: f64, count: usize) -> String {
    format!("bins.{axis} = {{ from = {from}, to = {to}, count = {count} }}")
}
