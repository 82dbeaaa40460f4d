//! The sun over a sea, against problem 1 of Mobley and others (1993).

use super::{current, sun};
use crate::lab::run;
use crate::statistics::assert_near;

/// Optical depths, each with the downward current, the fluence of upward light, and the spread of each
/// among the paper's codes. The albedo of scattering is 0.9.
const PUBLISHED: [(f64, [(f64, f64); 2]); 2] =
    [(1.0, [(0.366, 0.002), (0.372, 0.005)]), (5.0, [(0.0433, 0.003), (0.0435, 0.007)])];

#[test]
fn rayleigh_water_has_the_published_irradiances() {
    let tallies = PUBLISHED.map(|(depth, _)| {
        let bins =
            format!("bins.z.edges = [{}, {}], bins.mu.edges = [-1, 0]", depth - 0.01, depth + 0.01);
        current(&format!("down{depth}"), depth, '+', "")
            + &format!("tallies.up{depth} = {{ kind = \"fluence\", {bins} }}\n")
    });
    // The law is 1 + 0.835 cos²θ, and the irradiance across the beam is 1.
    let sea = r#"materials.sea = { kernel = "rayleigh", depolarisation = 0.089918, scattering = 0.9, absorption = 0.1, index = 1.34 }
        regions = [{ shape = "slab", z = [0, inf], material = "sea" }]"#;
    let result =
        run(&(sun(60.0) + &tallies.concat() + sea), "--particles 3e6 --set source.energy=0.5");
    for (depth, published) in PUBLISHED {
        for (name, (value, spread)) in ["down", "up"].into_iter().zip(published) {
            assert_near(
                name,
                result.estimates(&format!("{name}{depth}"))[0],
                value,
                spread * value,
            );
        }
    }
}
