//! What real media refuse, each with its place.

use super::{even, field, sun};
use crate::lab::Lab;
use crate::scenes::write_volume;

/// Flags that spoil a good config, and what the message must say.
const MISTAKES: &[(&str, &[&str])] = &[
    (
        "materials.m.scattering.file=\"negative.nc\"",
        &["materials.m.scattering.file", "is -1 at x = 1.5", "from 0"],
    ),
    ("materials.m.g={along=\"z\",at=[0,1],values=[0,1.5]}", &["materials.m.g.values.1"]),
    (
        "materials.m.g={along=\"z\",at=[0,1],values=[0,0],factor=2}",
        &["materials.m.g.factor: unknown key"],
    ),
    ("materials.m.scattering.factor=1e12", &["materials.m.scattering.factor", "greatest value"]),
    ("materials.m.reduced_scattering=1", &["reduced_scattering: `scattering` is also given"]),
    ("materials.m.absorption={file=\"other.nc\",variable=\"v\"}", &["materials.m", "one grid"]),
    ("periodic.x=[0,3]", &["regions.0", "along x the region spans [0, 3]"]),
    ("periodic.x=[2,0]", &["periodic.x", "low below high"]),
    ("periodic.z=[0,1]", &["periodic.z: unknown key"]),
    ("materials.ground.albedo=1.2", &["materials.ground.albedo", "from 0 to 1"]),
    ("materials.ground.kernel=\"none\"", &["materials.ground.kernel", "opaque"]),
    ("materials.ground.surface=\"miror\"", &["did you mean `mirror`"]),
    ("tallies.u.bins.x.to=2.5", &["tallies.u.bins.x", "beyond the periodic sides"]),
    ("tallies.u.bins={x={from=0,to=2,count=2}}", &["tallies.u", "infinite"]),
    ("tallies.u={kind=\"crossing\",plane={x=3},heading=\"+\"}", &["tallies.u.plane", "beyond"]),
    (
        "tallies.u.derivatives=[\"materials.m.g.factor\"]",
        &["only a profile or a field has a factor"],
    ),
    ("source.relaunch.step=1", &["periodic", "relaunch"]),
    ("source.time={at=[0,1],values=[0,0]}", &["source.time", "no energy"]),
    (
        "source.position={shape=\"field\",file=\"negative.nc\",variable=\"v\"}",
        &["source.position.file", "is -1"],
    ),
    (
        "materials.m={kernel=\"mie\",scattering=1,wavelength=5e-7,radius=10,particle_index=1.33}",
        &["materials.m.radius", "unit of `wavelength`"],
    ),
    (
        "materials.m={kernel=\"mie\",scattering=1,wavelength=1,radius=1,particle_index=[1.5,-0.1]}",
        &["particle_index.1", "positive for absorption"],
    ),
    (
        "materials.m={kernel=\"fournier-forand\",scattering=1,backscatter_ratio=0.02,slope=3.5}",
        &["materials.m.slope", "also given"],
    ),
    (
        "materials.m={kernel=\"table\",scattering=1,theta=[0.01,0.02,3],values=[9,1,1],extend=true}",
        &["materials.m.extend", "singular"],
    ),
];

#[test]
fn each_mistake_is_refused_with_its_place() {
    let config = format!(
        r#"{}periodic = {{ x = [0, 2], y = [0, 2] }}
        materials.m = {{ kernel = "henyey-greenstein", g = 0.5, scattering = {} }}
        materials.ground = {{ surface = "lambertian", albedo = 0.3 }}
        regions = [{{ shape = "slab", z = [0, 2], material = "m" }}, {{ shape = "slab", z = [2, 3], material = "ground" }}]
        tallies.u = {{ kind = "fluence", {}, {} }}"#,
        sun(0.0),
        field("s"),
        even("x", 0.0, 2.0, 2),
        even("z", 0.0, 2.0, 2)
    );
    let lab = Lab::with(&config);
    write_volume(&lab, "s.nc", [(0.0, 2.0, 2); 3], |_| 2.0);
    write_volume(
        &lab,
        "negative.nc",
        [(0.0, 2.0, 2); 3],
        |[x, ..]| if x > 1.0 { -1.0 } else { 1.0 },
    );
    write_volume(&lab, "other.nc", [(0.0, 2.0, 3); 3], |_| 1.0);
    lab.run("--particles 10");
    for (change, phrases) in MISTAKES {
        lab.aureole(&format!("run problem.toml --particles 10 --set {change}")).ends(2, phrases);
    }
}

#[test]
fn a_sheet_needs_a_scene_that_repeats_and_mirrors_must_let_light_end() {
    let ball = r#"materials.m = { surface = "mirror", albedo = 1 }
        regions = [{ shape = "sphere", center = [0, 0, 5], radius = 1, material = "m" }]"#;
    let lab = Lab::with(&(sun(0.0) + ball));
    lab.aureole("check problem.toml").ends(2, &[":3: regions.0", "sheet", "[periodic]"]);
    lab.aureole("check problem.toml --set periodic={x=[0,4],y=[-2,2]}")
        .ends(0, &["regions.0", "side of x cuts it"]);

    let walls = r#"materials.m = { surface = "mirror", albedo = 1 }
        regions = [{ shape = "everywhere", material = "m" }, { shape = "slab", z = [-1, 1], material = "vacuum" }]"#;
    Lab::with(&(sun(0.0) + walls))
        .aureole("check problem.toml")
        .ends(2, &["neither escape nor be absorbed"]);
}
