//! `snap = true`, as a user meets it. `config/snap/tests.rs` has its geometry.

use crate::lab::Lab;

/// Glass that absorbs at once, so that only the reflection at its surface escapes.
const BLACK: &str = "materials.m = { kernel = 'none', absorption = 1e3, index = 100 }
tallies.taken.kind = 'absorbed'\n";
const SLAB: &str =
    "materials.m = { kernel = 'henyey-greenstein', g = 0, scattering = 2, index = 1.4 }
regions = [{ shape = 'slab', z = [0.3, 3], material = 'm' }]\n";

/// The voxels of a ball of radius 12 about the origin, as a region.
pub fn ball_of_voxels(lab: &Lab) -> &'static str {
    let header =
        format!("{:<117}\n", "{'descr': '|u1', 'fortran_order': False, 'shape': (32, 32, 32), }");
    let square = |index: i32| (f64::from(index % 32) - 15.5).powi(2);
    let label = |at: i32| u8::from(square(at / 1024) + square(at / 32) + square(at) < 144.0);
    let labels: Vec<u8> = (0..1 << 15).map(label).collect();
    lab.write("ball.npy", [b"\x93NUMPY\x01\x00\x76\x00", header.as_bytes(), &labels].concat());
    "{ shape = 'voxels', file = 'ball.npy', spacing = 1, origin = [-16, -16, -16], materials = ['vacuum', 'm'] }"
}

#[test]
fn snapped_optodes_give_the_integers_of_placed_ones_and_keep_their_places() {
    let config = |source: &str, centers: &str| {
        format!(
            "{SLAB}source = {{ {source} }}\ntallies.d = {{ kind = 'detector', radius = 1, {centers} }}"
        )
    };
    let placed = Lab::with(&config(
        "position = [1, 2, 0.3], direction = { shape = 'fibre', axis = [0, 0, 1], aperture = 0.3 }",
        "centers = [[2, 2, 0.3], [1, 2, 3]]",
    ))
    .run("--particles 4000");
    assert!(!placed.has("source_position") && !placed.has("d_position"));
    let lab = Lab::with(&config(
        "position = [1, 2, 0.9], direction = { shape = 'fibre', aperture = 0.3 }, snap = true",
        "centers = [[2, 2, -4], [1, 2, 2.5]], snap = true",
    ));
    lab.run("--particles 1000");
    lab.run("--particles 4000 --resume").assert_same_integers(&placed, "snapped");
    lab.aureole("run problem.toml --particles 10 --seed 9 -o other.nc").succeeds();
    lab.aureole("merge problem.nc other.nc -o both.nc").succeeds();
    for result in ["problem.nc", "both.nc"].map(|name| lab.results(name)) {
        assert_eq!(result.values("source_position"), [1.0, 2.0, 0.3]);
        assert_eq!(result.values("source_direction"), [0.0, 0.0, 1.0]);
        assert_eq!(result.values("d_position"), [2.0, 2.0, 0.3, 1.0, 2.0, 3.0]);
        assert_eq!(result.values("d_inward"), [0.0, 0.0, 1.0, 0.0, 0.0, -1.0]);
    }
    let printed = lab.aureole("check problem.toml --particles 10").succeeds().out;
    let row = printed.lines().find(|line| line.starts_with("tallies.d.centers.1")).unwrap();
    assert!(["[1, 2, 3]", " 0.5 ", "[0, 0, -1]"].iter().all(|it| row.contains(it)), "{row}");
    lab.aureole("run problem.toml --resume --set tallies.d.snap=false").ends(2, &["d.snap"]);
}

/// With no change of index all the light enters. With a great one, only light that started inside would.
#[test]
fn a_snapped_beam_loses_what_fresnel_says_at_its_entry() {
    let lab = Lab::new();
    // Along the normal, 4n/(n + 1)² enters. A step of voxels may catch what another reflects, so there
    // up to three faces each take about that share.
    let (square, stepped) = ([1.0, 1.0], [1.0, 3.0]);
    let spot = |at: &str| format!("{{ shape = 'disk', center = {at}, radius = 3 }}");
    let places = ["[9, 8, 7]", "[-3, 1, 20]", "[1, -7, -6]", "[-30, 14, 0.5]"].map(String::from);
    for (region, positions, [least, most]) in [
        (
            "{ shape = 'sphere', center = [0.1, 0, 0.7], radius = 12.3, material = 'm' }",
            places.clone(),
            square,
        ),
        (
            "{ shape = 'cylinder', center = [1, 0, 0], axis = [1, 2, 3], radius = 9, length = 17, material = 'm' }",
            places.clone(),
            square,
        ),
        (
            "{ shape = 'box', x = [-5, 5.1], y = [-9, 6], z = [-8, 3.3], material = 'm' }",
            places.clone(),
            square,
        ),
        (ball_of_voxels(&lab), places.clone(), stepped),
        // A wide beam meets other faces too.
        (
            ball_of_voxels(&lab),
            ["[9, 9, 9]", "[-9, 9, 9]", "[0, 0, 9]", "[0, -20, 0]"].map(spot),
            stepped,
        ),
    ] {
        let sources =
            positions.map(|it| format!("{{ position = {it}, energy = 0.25, snap = true }}"));
        let sources = sources.join(", ");
        lab.write("problem.toml", format!("{BLACK}regions = [{region}]\nsources = [{sources}]"));
        let clear = lab.run("--particles 2e4 --set materials.m.index=1");
        assert_eq!(clear.values("taken"), [1.0], "{region} {sources}");
        let (taken, error) = lab.run("--particles 2e4").estimates("taken")[0];
        let share = 400.0 / 101.0_f64.powi(2);
        let bounds = least * share - 4.0 * error..most * share + 4.0 * error;
        assert!(bounds.contains(&taken), "{region} {sources}: {taken}");
    }
}

#[test]
fn what_cannot_be_snapped_is_refused() {
    let lab = Lab::with(&format!("{SLAB}source = {{ position = [0, 0, -1], snap = true }}"));
    for (change, words) in [
        ("regions=[{shape='everywhere',material='m'}]", "source.snap: no face was found"),
        ("regions=[]", "source.snap: no face was found"),
        ("materials.m={surface='mirror',albedo=1}", "a material that light can enter"),
        ("source.direction=[0,1,-1]", "source.direction: it does not enter"),
        ("source.direction=[0,1,0]", "source.direction: it does not enter"),
        ("source.position={shape='sheet',z=0}", "cannot be laid on a face"),
        ("source.snap=false", "source.direction: this key is missing"),
        ("source.snap=1", "true or false"),
        ("periodic.x=[1,2]", "beyond the periodic sides"),
        ("tallies.source_position.kind='fluence'", "rename the tally"),
        ("tallies.u={kind='fluence',snap=true}", "unknown key"),
    ] {
        lab.aureole(&format!("check problem.toml --set {change}"))
            .ends(2, &["problem.toml", words]);
    }
}
