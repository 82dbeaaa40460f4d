//! What an instrument sees: radiances, receivers, and scattered light apart.

mod answers;
mod counts;
mod derivatives;
mod errors;
mod files;
mod probes;
mod refusals;

/// A pencil from below onto a slab, which a radiance looks at from above and a receiver from below.
const SLAB: &str = r#"source = { position = [0, 0, -1], direction = [0, 0, 1] }
    materials.m = { kernel = "henyey-greenstein", g = 0.9, scattering = 1, absorption = 0.1 }
    materials.glass = { kernel = "none", index = 1.5 }
    materials.silver = { surface = "mirror", albedo = 0.9 }
    regions = [{ shape = "slab", z = [0, 2], material = "m" }]
    tallies.sky = { kind = "radiance", plane.z = 2, directions = [[0, 0, 1], [3, 0, 4], [0, -4, 3]] }
    tallies.eye = { kind = "receiver", center = [0, 0, -1], axis = [0, 0, 1], radius = 0.1 }
"#;
