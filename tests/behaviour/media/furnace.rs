//! Random scenes that absorb nothing, under an even sky. Light then has one radiance everywhere, times
//! the square of the index, whatever the scene is.

use rand::rngs::SmallRng;
use rand::{RngExt, SeedableRng};

use super::{current, even, field};
use crate::lab::Lab;
use crate::scenes::write_volume;
use crate::statistics::{assert_agree, exact};

const SCENES: u64 = 12;

/// A solid between z = 1 and z = 3, which the sides may cut.
fn solid(random: &mut SmallRng) -> String {
    let material = ["matte", "foil", "glass", "cloud", "vacuum"][random.random_range(0..5)];
    // Faces on a lattice meet each other and the sides.
    let [x, y, z] = [(); 3].map(|()| f64::from(random.random_range(0..4)) / 2.0);
    let (center, radius) = ([x, y, 1.7 + 0.4 * z], random.random_range(0.2..0.5));
    let shape = match random.random_range(0..3) {
        0 => format!(
            r#""box", x = [{x}, {}], y = [{y}, {}], z = [{}, {}]"#,
            x + 0.5,
            y + 0.5,
            1.0 + z,
            1.5 + z
        ),
        1 => format!(r#""sphere", center = {center:?}, radius = {radius}"#),
        _ => format!(
            r#""cylinder", center = {center:?}, axis = [1, {y}, {z}], radius = {radius}, length = 0.8"#
        ),
    };
    format!(r#"{{ shape = {shape}, material = "{material}" }},"#)
}

#[test]
fn light_is_even_among_random_solids_fields_and_periodic_sides() {
    let (lab, mut random) = (Lab::new(), SmallRng::seed_from_u64(1));
    write_volume(&lab, "s.nc", [(0.0, 2.0, 7), (0.0, 2.0, 4), (0.0, 4.0, 9)], |[x, y, z]| {
        (6.0 * (x * y + z).sin()).max(0.0) as f32
    });
    let (mut ups, mut fluences) = (Vec::new(), Vec::new());
    for scene in 0..SCENES {
        let solids: String = (0..random.random_range(1..10)).map(|_| solid(&mut random)).collect();
        let (bulk, ground) = (
            ["cloud", "glass", "vacuum"][scene as usize % 3],
            ["matte", "foil"][scene as usize % 2],
        );
        let config = format!(
            r#"source = {{ position = {{ shape = "sheet", z = -1 }}, direction = {{ shape = "lambertian", axis = [0, 0, 1] }} }}
            periodic = {{ x = [0, 2], y = [0, 2] }}
            materials.matte = {{ surface = "lambertian", albedo = 1 }}
            materials.foil = {{ surface = "mirror", albedo = 1 }}
            materials.glass = {{ kernel = "henyey-greenstein", g = 0.2, scattering = 1, index = 1.5 }}
            materials.cloud = {{ kernel = "henyey-greenstein", g = 0.7, scattering = {} }}
            regions = [{{ shape = "slab", z = [0, 4], material = "{bulk}" }}, {{ shape = "slab", z = [4, 5], material = "{ground}" }}, {solids}]
            tallies.deep = {{ kind = "fluence", {}, {} }}
            {}"#,
            field("s"),
            even("y", 0.0, 2.0, 3),
            even("z", 3.2, 4.0, 1),
            current("up", -3.0, '-', &format!(", {}", even("x", 0.0, 2.0, 3)))
        );
        lab.write("problem.toml", &config);
        let result =
            lab.run(&format!("--particles 3e5 --seed {scene} --set run.max_reflections=1e6"));
        assert_eq!(result.count("particles_escaped"), 300_000, "{config}");
        let expected = if bulk == "glass" { 9.0 } else { 4.0 };
        fluences
            .extend(result.estimates("deep").iter().map(|it| (it.0 / expected, it.1 / expected)));
        ups.extend(result.estimates("up"));
    }
    assert_agree("up", &ups, &exact(vec![1.0; ups.len()]), 0.0);
    assert_agree("deep", &fluences, &exact(vec![1.0; fluences.len()]), 0.0);
}
