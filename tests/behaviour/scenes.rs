//! Configs, and parts of them, that several tests use.

use crate::lab::Lab;

pub const PAPER_SLAB: &str = include_str!("../../configs/slab.toml");
pub const LIDAR: &str = include_str!("../cases/lidar.toml");
pub const FAR_RECEIVER: &str = r#"tallies.home = { kind = "crossing", plane = { z = -500000 }, heading = "-", bins.t = { from = 1e6, to = 1000400, count = 400 } }"#;
pub const LARGE: &str = r#"tallies.large = { kind = "fluence", bins = { x = { from = -9, to = 9, count = 101 }, y = { from = -9, to = 9, count = 102 }, z = { from = -9, to = 9, count = 103 } } }"#;
const GATED: &str = r#"tallies.gated = { kind = "fluence", bins = { t = { from = 0, to = 9, count = 3 }, x = { from = -1, to = 0, count = 9 }, y = { from = 0, to = 1, count = 40 }, z = { from = 0, to = 2, count = 3 } } }"#;
const RINGS: &str = r#"tallies.rings = { kind = "fluence", bins = { r = { from = 0, to = 2, count = 99 }, z = { from = 0, to = 2, count = 40 } } }
    tallies.gates = { kind = "fluence", bins = { t = { from = 0, to = 4, count = 8 }, z = { from = 0, to = 2, count = 4 }, r = { from = 1, to = 2, count = 3 } } }"#;
pub const AUTO: &str = "method.variance_reduction = \"auto\"\n";
const DEPTHS: &str =
    r#"tallies.dose = { kind = "absorbed", bins.z = { from = 0, to = 30, count = 120 } }"#;
const CONDENSED: &str = "method = { condense = true, epsilon = 0.1, step = 0.5 }";
const MIXED: &str = r#"method = { condense = true, epsilon = 0.001, step = 0.5 }
    run.time = 12
    materials.dust = { kernel = "table", scattering = 1, theta = [0, 0.1, 1, 2, 3], values = [90, 40, 1, 0, 0.3] }
    materials.back = { kernel = "henyey-greenstein", g = -0.6, scattering = 0.3 }
    materials.eddies = { kernel = "turbulence", wavelength = 1e-3, inner_scale = 0.01, cn2 = { along = "z", at = [0, 1, 2], values = [1e-3, 1e-6, 0] }, exponent = { along = "x", at = [-1, 1], values = [3.5, 3.7] } }
    materials.haze = { kernel = "mixture", parts = ["dust", "back", "eddies"] }
    materials.cells = { kernel = "turbulence", wavelength = 1e-3, outer_scale = 1, cn2 = { file = "cn2.nc", variable = "v" } }
    regions = [{ shape = "slab", z = [0, 3], material = "haze" }, { shape = "slab", z = [3, 6], material = "dust" },
        { shape = "box", x = [-2, 2], y = [-2, 2], z = [4, 5], material = "cells" }]
"#;
pub const FAINT_DETECTOR: &str = r#"run.refraction = false
    tallies.d = { kind = "detector", center = [3, 0, 3], radius = 1, floor = 0.1 }"#;
const BALL_AND_FIBRE: &str = r#"materials.m = { kernel = "henyey-greenstein", g = 0.5, scattering = 1 }
    regions = [{ shape = "sphere", center = [0, 0, 1], radius = 2, material = "m" }]
    source = { position = [0, 0, 0], direction = [0, 0, 1] }
    tallies.d = { kind = "detector", center = [0, 0, 3], radius = 2, aperture = 0.4 }"#;
const MANY_SOURCES: &str = r#"run = { reentry = false, ambient_index = 1.1, time = 9 }
    sources = [
        { position = { shape = "ring", center = [0, 0, -1], radius = [1, 2] }, direction = { shape = "focus", point = [0, 1, 3] }, specular = false },
        { position = { shape = "plane", corner = [0, 0, 0], u = [2, 0, 0], v = [0, 2, 1], pattern.values = [[1, 0, 2], [3, 1, 1]] }, direction = { shape = "fibre", axis = [0, 0, 1], aperture = 0.4 }, time = { from = 0, to = 2 }, energy = 3 },
        { position = { shape = "line", from = [0, 0, 1], to = [1, 1, 5] }, direction = { shape = "lambertian", axis = [1, 0, 0] }, time = { shape = "gaussian", center = 1, sigma = 1 } },
    ]
    tallies.d = { kind = "detector", centers = [[0, 0, 0], [3, 0, 3], [1, 1, 0]], radius = 1.5, bins.t = { from = -2, to = 9, count = 5 } }
    tallies.f = { kind = "detector", center = [0, 0, 0], radius = 2, axis = [0, 1, 2], aperture = 0.7 }
"#;
const RELAUNCHED: &str = r#"run = { reentry = false, ambient_index = 1.2, time = 20 }
    sources = [
        { position = [-4, 1, -1], direction = "isotropic", relaunch.step = 0.25 },
        { position = { shape = "plane", corner = [-4, 0, 0], u = [3, 0, 0], v = [0, 2, 0] }, direction = "isotropic", relaunch.step = 0.25, specular = false },
    ]
    tallies.d = { kind = "detector", centers = [[-2, 1, 0], [-3, 1, 0], [-2, 0, 0]], radius = [0.5, 1, 2], exclusive = true, masks = [0], bins.t = { from = 0, to = 9, count = 5 } }
"#;
const PHANTOM: &str = r#"periodic = { x = [-2, 2], y = [-2, 2] }
materials.m = { kernel = "henyey-greenstein", g = { file = "g.nc", variable = "v" }, reduced_scattering = { file = "wavy.nc", variable = "v" }, absorption = { file = "patchy.nc", variable = "v" }, index = 1.3 }
materials.fat = { kernel = "henyey-greenstein", g = 0.5, scattering = 40, absorption = 0.1 }
materials.foil = { surface = "mirror", albedo = 0.8 }
regions = [{ shape = "slab", z = [0, 3], material = "m" }, { shape = "slab", z = [3, 3.5], material = "fat" }, { shape = "slab", z = [3.5, 4], material = "foil" }]
source = { position = { shape = "field", file = "patchy.nc", variable = "v" }, direction = { shape = "gaussian", axis = [1, 0, 1], sigma = 0.3 }, time = { at = [0, 1, 3], values = [0, 2, 1] } }
tallies.later = { kind = "snapshot", times = [2, 4], bins.x = { from = -2, to = 2, count = 3 } }
"#;
const CLOUD: &str = r#"periodic = { x = [-2, 2], y = [-2, 2] }
method = { condense = true, epsilon = 0.003, step = 0.5, variance_reduction = "auto" }
materials.m = { kernel = "fournier-forand", backscatter_ratio = 0.02, reduced_scattering = { file = "patchy.nc", variable = "v" }, absorption = { along = "z", at = [0, 2], values = [3, 1] } }
materials.air = { kernel = "rayleigh", scattering = 0.2 }
materials.both = { kernel = "mixture", parts = ["air", "m"], absorption = { file = "wavy.nc", variable = "v", factor = 2 } }
materials.soil = { surface = "lambertian", albedo = { file = "patchy.nc", variable = "v" } }
regions = [{ shape = "slab", z = [0, 1], material = "m" }, { shape = "slab", z = [1, 3], material = "both" }, { shape = "sphere", center = [1, 1, 1], radius = 0.8, material = "soil" }]
source = { position = { shape = "sheet", z = -1 }, direction = [1, 2, 3] }
tallies.deep = { kind = "crossing", plane.z = 3, heading = "+", floor = 0.1 }
"#;
const BROKEN_SKY: &str = r#"periodic = { x = [-2, 2], y = [-2, 2] }
materials.drops = { kernel = "henyey-greenstein", g = { along = "z", at = [0, 3], values = [0.8, 0.9] }, scattering = { file = "patchy.nc", variable = "v", factor = 6 } }
materials.air = { kernel = "rayleigh", scattering = 0.2 }
materials.both = { kernel = "mixture", parts = ["air", "drops"], absorption = { file = "wavy.nc", variable = "v", factor = 0.1 } }
materials.soil = { surface = "lambertian", albedo = 0.6 }
regions = [{ shape = "slab", z = [0, 3], material = "both" }, { shape = "slab", z = [4, 5], material = "soil" }, { shape = "sphere", center = [1, 1, 3], radius = 0.7, material = "soil" }]
source = { position = { shape = "sheet", z = -1 }, direction = [1, 2, 3] }
tallies.view = { kind = "radiance", plane.z = 0, directions = [[0, 0, -1], [1, 0, -1]], bins.x = { from = -2, to = 2, count = 20 }, derivatives = ["materials.drops.scattering.factor", "materials.both.absorption.factor"] }
tallies.eye = { kind = "receiver", center = [0, 0, 4], axis = [0.2, 0, -1], radius = 0.1, field_of_view = 0.7, bins.theta = { from = 0, to = 0.7, count = 3 } }
tallies.diffuse = { kind = "crossing", plane.z = 4, heading = "+", scattered = true }
"#;
const POOL: &str = r#"method = { epsilon = 0.01, step = 2, variance_reduction = "auto" }
materials.water = { kernel = "singular", alpha = 0.8, a = 0.01, absorption = 1.5, index = 1.34 }
materials.glass = { kernel = "none", index = 1.5 }
materials.foil = { surface = "mirror", albedo = 0.8 }
regions = [{ shape = "slab", z = [0, 1], material = "water" }, { shape = "slab", z = [1, 1.5], material = "glass" }, { shape = "slab", z = [1.5, 2], material = "foil" }]
source = { position = [0, 0, -1], direction = [1, 0, 4] }
tallies.inside = { kind = "radiance", plane.z = 0.5, directions = [[0, 0, -1], [2, 0, 1]], derivatives = ["materials.water.alpha", "materials.water.absorption"] }
tallies.echo = { kind = "receiver", centers = [[0, 0, -1], [1, 0, 0.3]], axis = [1, 0, 4], radius = 0.2, bins.t = { from = 0, to = 9, count = 40 } }
"#;
const ORBIT: &str = r#"materials.cloud = { kernel = "henyey-greenstein", g = 0.9, scattering = 0.02 }
regions = [{ shape = "slab", z = [7e5, 700300], material = "cloud" }]
source = { position = [0, 0, 0], direction = [0, 0, 1] }
tallies.echo = { kind = "receiver", center = [0, 0, 0], axis = [0, 0, 1], radius = 0.5, field_of_view = 1e-4, bins.t = { from = 1.4e6, to = 1400600, count = 60 } }
"#;
const SLANT: &str = r#"method = { epsilon = 1e-12, step = 100 }
materials.air = { kernel = "turbulence", cn2 = 1e-14, wavelength = 1e-6 }
regions = [{ shape = "slab", z = [0, 800], material = "air" }]
source = { position = { shape = "disk", center = [0, 0, -80], radius = 0.01 }, direction = { shape = "gaussian", axis = [0.36, 0.48, 0.8], sigma = 1e-6 } }
tallies.spot = { kind = "crossing", plane.z = 800, heading = "+", origin = [396, 528], bins.r = { from = 0, to = 0.03, count = 6 }, bins.theta = { from = 0.64348, to = 0.64352, count = 8 }, bins.phi = { from = 0.92728, to = 0.92731, count = 3 } }
tallies.d = { kind = "detector", center = [396, 528, 800], radius = 1, axis = [-0.36, -0.48, -0.8], aperture = 1e-5 }
"#;
pub const PENCIL: &str = "source = { position = [0, 0, 0], direction = [0, 0, 1] }\n";
pub const TISSUE: &str =
    r#"kernel = "henyey-greenstein", g = 0.9, scattering = 10, absorption = 0.1"#;

pub fn singular(alpha: impl std::fmt::Display) -> String {
    format!(r#"kernel = "singular", alpha = {alpha}, a = 0.002"#)
}

/// The tallies `reflected` and `transmitted`.
pub fn faces(depth: f64) -> String {
    format!(
        r#"tallies.reflected = {{ kind = "crossing", plane = {{ z = 0 }}, heading = "-" }}
        tallies.transmitted = {{ kind = "crossing", plane = {{ z = {depth} }}, heading = "+" }}
        "#
    )
}

/// Layers m0, m1 and so on, each a thickness and a material, under a pencil beam at z = 0.
pub fn layers(layers: &[(f64, &str)]) -> String {
    let (mut text, mut regions, mut depth) = (String::from(PENCIL), String::new(), 0.0);
    for (index, (thickness, material)) in layers.iter().enumerate() {
        text += &format!("materials.m{index} = {{ {material} }}\n");
        regions += &format!(
            r#"{{ shape = "slab", z = [{depth}, {}], material = "m{index}" }},"#,
            depth + thickness
        );
        depth += thickness;
    }
    format!("{text}regions = [{regions}]\n{}", faces(depth))
}

/// One material, `m`, in all space.
pub fn everywhere(material: &str) -> String {
    format!(
        "materials.m = {{ {material} }}\nregions = [{{ shape = \"everywhere\", material = \"m\" }}]\n"
    )
}

/// Writes variable `v` on evenly spaced cells, as xarray would.
pub fn write_volume(
    lab: &Lab,
    name: &str,
    extents: [(f64, f64, usize); 3],
    value: impl Fn([f64; 3]) -> f32,
) {
    let mut file = netcdf::create(lab.path(name)).unwrap();
    let centres = extents.map(|(low, high, count)| -> Vec<f64> {
        (0..count).map(|i| low + (high - low) * (i as f64 + 0.5) / count as f64).collect()
    });
    for (axis, centres) in ["x", "y", "z"].into_iter().zip(&centres) {
        file.add_dimension(axis, centres.len()).unwrap();
        file.add_variable::<f64>(axis, &[axis]).unwrap().put_values(centres, ..).unwrap();
    }
    let [xs, ys, zs] = &centres;
    let points =
        xs.iter().flat_map(|&x| ys.iter().flat_map(move |&y| zs.iter().map(move |&z| [x, y, z])));
    file.add_variable::<f32>("v", &["x", "y", "z"])
        .unwrap()
        .put_values(&points.map(value).collect::<Vec<_>>(), ..)
        .unwrap();
}

/// Between them, these use every feature, every specialised loop and every kind of bin.
pub fn every_feature(lab: &Lab) -> Vec<(&'static str, String)> {
    write_volume(
        lab,
        "labels.nc",
        [(-3.0, 3.0, 12), (-3.0, 3.0, 7), (1.0, 4.0, 9)],
        |[x, y, z]| ((x + y * z).abs() as u32 % 3) as f32,
    );
    write_volume(lab, "alpha.nc", [(-4.0, 4.0, 9), (-4.0, 4.0, 16), (0.0, 6.0, 5)], |[x, _, z]| {
        (0.9 + 0.9 * (x * z).sin()) as f32
    });
    write_volume(
        lab,
        "lambda.nc",
        [(-4.0, 4.0, 9), (-4.0, 4.0, 16), (0.0, 6.0, 5)],
        |[x, y, _]| (x * y).max(0.0) as f32,
    );
    write_volume(lab, "cn2.nc", [(-2.0, 2.0, 4), (-2.0, 2.0, 3), (4.0, 5.0, 2)], |[x, ..]| {
        (1e-4 * x * x) as f32
    });
    let tallies = r#"
        tallies.inner = { kind = "crossing", plane = { x = 0.5 }, heading = "-", bins.t = { edges = [0, 1, 3, 20] }, bins.phi = { from = 0, to = 6.3, count = 5 } }
        tallies.out = { kind = "crossing", plane = { z = 6 }, heading = "+", bins.r = { from = 0, to = 9, count = 9 }, bins.theta = { from = 0, to = 1.5, count = 5 } }
        tallies.cloud = { kind = "snapshot", times = [0, 2, 7], bins.y = { from = -4, to = 4, count = 8 }, bins.mu = { from = -1, to = 1, count = 3 } }
        tallies.waves = { kind = "snapshot", times = [3], xi = [-1, 0.3, 2] }
        tallies.rings = { kind = "fluence", origin = [0.2, 0], bins.r = { edges = [0.1, 1, 2, 5] }, bins.t = { from = 0, to = 8, count = 4 }, bins.mu = { from = -1, to = 1, count = 2 } }
        tallies.grid = { kind = "fluence", bins.x = { from = -4, to = 4, count = 24 }, bins.y = { from = -4, to = 4, count = 24 }, bins.z = { from = 0, to = 6, count = 16 } }
        tallies.heat = { kind = "absorbed", bins.z = { from = 0, to = 6, count = 6 } }
    "#;
    let shapes = r#"
        run = { time = 30, max_events = 150, max_reflections = 3 }
        method = { epsilon = 0.02, step = 0.8, collocation_nodes = 9 }
        materials.smooth = { kernel = "singular", alpha = 1.6, a = { shape = "gaussian", peak = 0.02, width = 0.8 }, index = 1.3 }
        materials.ramp = { kernel = "singular", alpha = { along = "x", at = [-1, 1], values = [0, 1.9] }, a = { r = [0, 1, 1.1], values = [0.03, 0.05, 0] } }
        materials.back = { kernel = "henyey-greenstein", g = -0.6, scattering = 1, absorption = 0.1, index = 1.5 }
        materials.broad = { kernel = "gegenbauer", g = 0.8, alpha = 2.5, scattering = 2 }
        materials.glass = { kernel = "none", index = 1.9 }
        regions = [
            { shape = "slab", z = [0, 2], material = "smooth" },
            { shape = "slab", z = [3, 6], material = "ramp" },
            { shape = "sphere", center = [0, 0, 3], radius = 1.5, material = "back" },
            { shape = "cylinder", center = [1, 1, 2], axis = [1, 2, 2], radius = 0.7, length = 3, material = "glass" },
            { shape = "cylinder", center = [-2, 0, 1], axis = [0, 0, 1], radius = 1, length = 2, material = "broad" },
            { shape = "box", x = [-1, 0], y = [-inf, 1], z = [4, 5], material = "vacuum" },
        ]
        source = { position = { shape = "gaussian", center = [0, 0, 1], sigma = [1, 0.5, 1] }, direction = { shape = "cardioid", axis = [1, 0, 2] } }
    "#;
    let volumes = r#"
        method = { tolerance = 0.05 }
        materials.air = { kernel = "singular", alpha = { file = "alpha.nc", variable = "v" }, lambda = { file = "lambda.nc", variable = "v" }, a = { shape = "gaussian", peak = 0.005, width = 0.5 } }
        materials.flesh = { kernel = "henyey-greenstein", g = 0.7, scattering = 2, absorption = 0.2, index = 1.4 }
        regions = [
            { shape = "box", x = [-4, 4], y = [-4, 4], z = [0, 6], material = "air" },
            { shape = "voxels", file = "labels.nc", variable = "v", materials = { 0 = "vacuum", 1 = "flesh", 2 = "air" } },
        ]
        source = { position = { shape = "disk", center = [0, 0, -1], radius = 2 }, direction = { shape = "cone", axis = [0, 0.3, 1], half_angle = 0.4 } }
    "#;
    let euler = shapes.replace("step = 0.8", "step = 0.8, scheme = \"euler\"");
    let slab = PAPER_SLAB.replace("[run]", "[method]\nepsilon = 0.02\nstep = 8\n[run]");
    let boxed = r#"source = { position = { shape = "box", x = [0, 1], y = [0, 0], z = [0, 2] }, direction = "isotropic" }"#;
    let ball = r#"
        [materials.ball]
        kernel = "singular"
        alpha = 1.5
        a = { shape = "gaussian", peak = 0.002, width = 0.8 }
        [[regions]]
        shape = "sphere"
        center = [0, 0, 0]
        radius = 3
        material = "ball"
    "#;
    let beads: String = (0..20)
        .map(|i| {
            format!(
                r#"{{ shape = "sphere", center = [{}, {}, {}], radius = 0.3, material = "m1" }},"#,
                i % 3 - 1,
                i % 4 - 2,
                1 + i % 5
            )
        })
        .collect();
    let organs = layers(&[(2.0, TISSUE), (2.0, &TISSUE.replace("0.9", "0.5"))])
        .replace("},]", &format!("}},{beads}]"));
    let in_organ = r#"tallies.dose = { kind = "absorbed", materials = ["m1"] }
        tallies.path = { kind = "fluence", materials = ["m0"] }
        "#;
    let crowded = shapes.replace(
        "            { shape = \"box\"",
        &format!("{}{{ shape = \"box\"", beads.replace("m1", "glass")),
    );
    write_volume(
        lab,
        "tissues.nc",
        [(-3.0, 3.0, 24), (-3.0, 3.0, 24), (0.0, 6.0, 24)],
        |[x, y, z]| ((x * x + y + z).abs() as u32 % 3) as f32,
    );
    let tissues = format!(
        r#"{PENCIL}materials = {{ a = {{ {TISSUE}, index = 1.4 }}, b = {{ {TISSUE}, index = 1.4 }}, c = {{ {TISSUE} }} }}
        regions = [{{ shape = "voxels", file = "tissues.nc", variable = "v", materials = ["a", "b", "c"] }}]
        tallies.dose = {{ kind = "absorbed", materials = ["b"] }}"#
    );
    let derivatives = |keys: &str| {
        let keys: Vec<String> = keys.split(' ').map(|key| format!("materials.{key}")).collect();
        let kinds = [
            r#""crossing", plane.z = 1, heading = "-""#,
            r#""snapshot", times = [3], xi = [0.3, 2]"#,
            r#""fluence", bins.r = { from = 0, to = 4, count = 4 }, bins.z = { from = 0, to = 6, count = 6 }"#,
            r#""absorbed", bins.mu = { from = -1, to = 1, count = 2 }"#,
            r#""detector", center = [0, 0, 0], radius = 3"#,
        ];
        let tally = |(place, kind)| {
            format!("\ntallies.s{place} = {{ kind = {kind}, derivatives = {keys:?} }}")
        };
        kinds.into_iter().enumerate().map(tally).collect::<String>() + "\n"
    };
    let of_shapes = derivatives(
        "smooth.lambda ramp.lambda back.g broad.alpha back.absorption glass.absorption",
    );
    let mixed = format!(
        r#"{PENCIL}method = {{ epsilon = 0.01, step = 0.5 }}
        materials = {{ a = {{ {TISSUE} }}, b = {{ {} }}, both = {{ kernel = "mixture", parts = ["a", "b"], absorption = 0 }} }}
        regions = [{{ shape = "slab", z = [0, 1], material = "a" }}, {{ shape = "slab", z = [1, 3], material = "both" }}]"#,
        singular(1.4)
    );
    let diffuse = PAPER_SLAB.to_owned() + r#"derivatives = ["materials.tissue.alpha"]"#;
    let dark = shapes
        .replace("nodes = 9", r#"nodes = 9, tolerance = 0.1, variance_reduction = "auto""#)
        .replace("index = 1.3 }", "index = 1.3, absorption = 2 }")
        .replace("0] } }", "0] }, absorption = 2 }");
    let block = format!(
        r#"{PENCIL}run.time = 40
        materials.m = {{ {TISSUE}, index = 1.4 }}
        regions = [{{ shape = "box", x = [-3, 3], y = [-2, 2], z = [0, 3], material = "m" }}]"#
    );
    let absorbing = layers(&[(30.0, &format!("{}, absorption = 0.02", singular(1.2)))])
        + "run.time = 50\nmethod = { epsilon = 0.02, step = 3 }\n";
    let plain_ball = ball.replace(r#"{ shape = "gaussian", peak = 0.002, width = 0.8 }"#, "0.002");
    let kinds: Vec<String> = (0..40)
        .map(|i| {
            format!("{}, index = 1.{}", TISSUE.replace("0.9", &format!("0.{}", 50 + i)), i % 3)
        })
        .collect();
    let stack = layers(&kinds.iter().map(|kind| (0.1, &**kind)).collect::<Vec<_>>());
    let rod = r#"{ shape = "cylinder", center = [0, 0, 1], axis = [1, 0, 1], radius = 0.3, length = 1, material = "m7" },
        { shape = "box", x = [0, 1], y = [-1, 0], z = [0.25, 0.55], material = "m39" }"#;
    let lump = r#"}, { shape = "sphere", center = [0, 0, 1], radius = 0.5, material = "m1" }]"#;
    let lumpy = layers(&[(2.0, TISSUE), (1.0, &kinds[2])]).replace("},]", lump);
    let grid = [(-2.0, 2.0, 9), (-2.0, 2.0, 8), (0.0, 3.0, 6)];
    write_volume(lab, "wavy.nc", grid, |[x, y, z]| (1.0 + 0.3 * (3.0 * x * y + z).sin()) as f32);
    write_volume(lab, "g.nc", grid, |[x, _, z]| (0.9 * (x * z).cos()) as f32);
    write_volume(lab, "patchy.nc", grid, |[x, y, z]| (x * y - z / 9.0).max(0.0) as f32 / 4.0);
    let of_fields = r#"derivatives = ["materials.m.absorption", "materials.m.reduced_scattering"]"#;
    let doses = format!(
        r#"tallies.dose = {{ kind = "absorbed", bins.x = {{ from = -2, to = 2, count = 9 }}, bins.z = {{ from = 0, to = 4, count = 8 }}, {of_fields} }}
        tallies.up = {{ kind = "crossing", plane.z = -5, heading = "-", bins.y = {{ from = -2, to = 2, count = 4 }}, {of_fields} }}"#
    );
    let (phantom, cloud) = (format!("{PHANTOM}{doses}"), format!("{CLOUD}{doses}"));
    vec![
        ("shapes", format!("{shapes}{tallies}")),
        ("shapes by euler", format!("{euler}{tallies}")),
        ("volumes", format!("{volumes}{tallies}")),
        ("slab by euler", slab.replace("[method]", "[method]\nscheme = \"euler\"")),
        ("ball", format!("{slab}{ball}")),
        ("tissue", layers(&[(2.0, TISSUE)]).replace(PENCIL.trim(), boxed)),
        ("glassy layers", include_str!("../../configs/tissue.toml").into()),
        (
            "turbulent layers",
            include_str!("../../configs/paper/turbulence.toml")
                .replace("euler", "hinge")
                .replace("step_factor = 0.3", "step = 5"),
        ),
        ("plain ball", include_str!("../../configs/paper/ball.toml").replace("euler", "hinge")),
        ("waits among hinges", absorbing + RINGS),
        ("diffuse light round a ball", format!("{PAPER_SLAB}{plain_ball}")),
        (
            "lidar",
            LIDAR
                .replace("[0, 0, 1]", r#"{ shape = "cone", axis = [0, 0, 1], half_angle = 1e-3 }"#)
                + FAR_RECEIVER,
        ),
        ("indexed beads, and a large tally", format!("{organs}{in_organ}{LARGE}")),
        ("indexed shapes", format!("{crowded}{tallies}")),
        ("many materials", stack.replace("},]", &format!("}},{beads}{rod}]"))),
        ("a lump", lumpy),
        ("an aperture on a ball", BALL_AND_FIBRE.into()),
        ("weights", layers(&[(0.5, &TISSUE.replace("0.1", "4"))]) + AUTO + DEPTHS),
        (
            "windows",
            layers(&[(30.0, &format!("{}, absorption = 0.5", singular(1)))])
                + AUTO
                + "method.tolerance = 0.05\n"
                + DEPTHS,
        ),
        ("windows in shapes", format!("{dark}{tallies}{of_shapes}")),
        ("slopes in shapes", format!("{shapes}{of_shapes}")),
        ("slopes in a mixture", mixed + &derivatives("a.g b.alpha both.absorption")),
        ("derivatives of diffuse light", diffuse),
        ("tables and mixtures", format!("{PENCIL}{MIXED}{tallies}")),
        (
            "condensed",
            layers(&[(2.0, TISSUE), (1.0, &format!("{TISSUE}, index = 1.4"))]) + CONDENSED,
        ),
        ("sources and detectors", tissues.replace(PENCIL, MANY_SOURCES)),
        (
            "relaunched sources and masks",
            tissues
                .replace(PENCIL, RELAUNCHED)
                .replace(r#"["a", "b", "c"]"#, r#"["vacuum", "b", "c"]"#),
        ),
        (
            "detectors with windows",
            layers(&[(3.0, &TISSUE.replace("0.1", "1, index = 1.4"))]) + AUTO + FAINT_DETECTOR,
        ),
        ("waits in a box", block + tallies + GATED + &derivatives("m.g m.absorption")),
        ("waits in a layer", layers(&[(2.0, &format!("{TISSUE}, index = 1.4"))]) + RINGS),
        ("tissues", tissues),
        ("a phantom", phantom),
        ("a cloud with windows", cloud),
        ("legs in a broken sky", BROKEN_SKY.into()),
        ("legs in a pool", POOL.into()),
        ("legs to an orbit", ORBIT.into()),
        ("a slant path", SLANT.into()),
        ("slab with diffuse light", PAPER_SLAB.into()),
        ("slab", slab),
    ]
}
