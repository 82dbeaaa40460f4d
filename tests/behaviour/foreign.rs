//! MCML's and MCX's inputs, NIfTI and NumPy volumes, detectors, and the switches that MCX needs.

mod mcx_input;
mod mcx_keys;
mod mcx_launch;

use std::f64::consts::PI;

use serde_json::Value;

use crate::lab::{Lab, Outcome, have_mpi, run};
use crate::scenes::{PENCIL, TISSUE, layers};
use crate::statistics::{assert_agree, assert_near, exact};

const THREE_LAYERS: &str = "a.mco A\n2000000\n0.05 0.05 # dz, dr\n4 3 5\n3\n1\n1.37 1 100 0.9 0.1\n1.37\t1\t10\t0\t0.1\n1.37 2 10 0.7 0.2\n1\n";
const GLASS: &str = "b.mco A\n100000\n0.1 0.1\n2 2 1\n2\n1.33\n1.5 0 0 0 0.1\n1.2 3 0 0 0.1\n1.2\n";
const CUBE: &str = r#"{"Help": "two
lines", "Session": {"Photons": 1e6, "DoMismatch": true}, "forward": {"T1": 5e-9, "Dt": 2.5e-9},
"Optode": {"Source": {"Pos": [30, 30, 1], "Dir": [0, 0, 1]}, "Detector": [{"Pos": [30, 20, 1], "R": 2}, {"Pos": [20, 30, 1], "R": 2}]},
"Domain.Media": [[0, 0, 1, 1], {"mua": 0.005, "mus": 1, "g": 0.01, "n": 1.37}],
"Shapes": [{"Grid": {"Tag": 1, "Size": [60, 60, 60]}}]}"#;

/// The numbers under a title in MCML's output.
fn section(lab: &Lab, file: &str, title: &str) -> Vec<f64> {
    let text = String::from_utf8(lab.read(file)).unwrap();
    let lines = text
        .split(&format!("\n{title}"))
        .find(|rest| rest.starts_with([' ', '\n']))
        .unwrap()
        .lines()
        .skip(1);
    let words = lines.flat_map(|line| line.split('#').next().unwrap().split_whitespace());
    words.map_while(|word| word.parse().ok()).collect()
}

#[test]
fn an_mci_runs_as_it_is_and_its_mco_keeps_mcmls_conventions() {
    let lab = Lab::new();
    lab.write("in.mci", format!("1.0\n2\n{THREE_LAYERS}{GLASS}").replace('\n', "\r"));
    lab.write("a.mco", "precious");
    let list: Value =
        serde_json::from_str(&lab.aureole("run in.mci --json").succeeds().out).unwrap();
    assert_eq!(
        (list[1]["file"].as_str(), lab.read("a.mco.1")),
        (Some("in_2.nc"), b"precious".into())
    );

    // The sample output shipped with MCML, ±0.0005.
    let first = lab.results("in_1.nc");
    assert_near("reflected", first.estimates("reflected")[0], 0.2619, 0.0005);
    assert_near("transmitted", first.estimates("transmitted")[0], 0.0965, 0.0005);
    let shares = section(&lab, "a.mco", "RAT");
    assert!(
        (shares[0] - 0.024_373).abs() < 1e-6 && (shares.iter().sum::<f64>() - 1.0).abs() < 0.002,
        "{shares:?}"
    );
    // The grid holds half of the depth, so only its overflow can make these sums.
    let over_rings = |title, inner: usize| {
        let values = section(&lab, "a.mco", title).into_iter().enumerate();
        values.map(|(i, value)| value * 2.0 * PI * 0.0025 * ((i / inner) as f64 + 0.5)).sum::<f64>()
    };
    for (sum, whole) in [
        (over_rings("Rd_r", 1), shares[1]),
        (0.05 * over_rings("A_rz", 4), shares[2]),
        (over_rings("Tt_r", 1), shares[3]),
    ] {
        assert!((sum / whole - 1.0).abs() < 1e-3, "{sum} against {whole}");
    }

    // Glass reflects at both of its faces, and then the rest fades by Beer's law.
    let (shares, [a, b]) =
        (section(&lab, "b.mco", "RAT"), [0.17 / 2.83, 0.3 / 2.7].map(|r: f64| r * r));
    let passed = (1.0 - a) * (1.0 - b) / (1.0 - a * b);
    assert!((shares[0] - (1.0 - passed)).abs() < 1e-6 && shares[1] == 0.0, "{shares:?}");
    let is_lit: Vec<bool> = section(&lab, "b.mco", "A_rz").iter().map(|&it| it > 0.0).collect();
    assert_eq!(is_lit, [false, true, false, false]);
    assert_near(
        "glass",
        lab.results("in_2.nc").estimates("transmitted")[0],
        passed * (-0.3f64).exp(),
        0.0,
    );
}

/// The lines of MCML's own output, whose tables end with an empty line only after a full one.
#[test]
fn each_section_of_an_mco_is_on_the_line_where_mcml_has_it() {
    let lab = Lab::new();
    lab.write("in.mci", format!("1.0\n1\n{}", THREE_LAYERS.replace("2000000", "100")));
    lab.aureole("run in.mci").succeeds();
    let text = String::from_utf8(lab.read("a.mco")).unwrap();
    let lines: Vec<&str> = text.lines().collect();
    let line_of =
        |title| 1 + lines.iter().position(|it| it.split(' ').next() == Some(title)).unwrap();
    let titles =
        ["InParm", "RAT", "A_l", "A_z", "Rd_r", "Rd_a", "Tt_r", "Tt_a", "A_rz", "Rd_ra", "Tt_ra"];
    assert_eq!(titles.map(line_of), [12, 26, 32, 37, 43, 48, 55, 60, 72, 81, 91]);
    assert!(lines[14].starts_with("0.05\t0.05") && lines.len() == 95);
    for title in ["A_rz", "Rd_ra", "Tt_ra"] {
        assert!(lines[..line_of(title) - 1].iter().rev().take(5).all(|it| it.starts_with('#')));
    }
}

#[test]
fn converting_and_then_running_gives_the_integers_of_running() {
    let lab = Lab::new();
    lab.write("in.mci", format!("1.0\n2\n{GLASS}{THREE_LAYERS}"));
    lab.write("in.json", CUBE.replace("[30, 30, 1]", r#"[30, 30, -9], "Type": "isotropic""#));
    for input in ["in.mci --run 2", "in.json"] {
        lab.aureole(&format!("run {input} --particles 2e4 -o direct.nc")).succeeds();
        lab.aureole(&format!("convert {input} -o problem.toml")).succeeds();
        lab.run("--particles 2e4").assert_same_integers(&lab.results("direct.nc"), input);
    }
    if have_mpi() {
        Outcome::of(&mut lab.mpirun(2, "run in.json --particles 2e4 --threads 1 -o ranks.nc"))
            .succeeds();
        lab.results("ranks.nc").assert_same_integers(&lab.results("direct.nc"), "two ranks");
    }
}

/// MCX's own tests expect 27.x% and 17.x% of its cube60b and cube60.
#[test]
fn mcxs_cube_absorbs_what_mcx_expects_and_its_outputs_are_normalised_alike() {
    let lab = Lab::new();
    let sum_of = |json: String, tally: &str| {
        lab.write("in.json", json);
        lab.aureole("run in.json").succeeds();
        let results = lab.results("in.nc");
        (
            results.values("absorbed")[0],
            results.values(tally).iter().sum::<f64>(),
            results.estimates("detectors"),
        )
    };
    let (absorbed, flux, seen) = sum_of(CUBE.into(), "flux");
    assert!(
        (0.27..0.28).contains(&absorbed) && (flux * 2.5e-9 * 0.005 / absorbed - 1.0).abs() < 0.006,
        "{absorbed}, {flux}"
    );
    assert_agree("two detectors as far away", &seen[..1], &seen[2..3], 0.0);
    let (absorbed, energy, _) =
        sum_of(CUBE.replace("true", "false, \"OutputType\": \"energy\""), "energy");
    let results = lab.results("in.nc");
    assert!(
        (0.17..0.18).contains(&absorbed) && (energy / results.total("energy").0 - 1.0).abs() < 1e-6
    );
    assert_agree("by path", &[results.total("energy")], &[results.total("absorbed")], 0.0);
    assert_eq!(
        results.values("energy_count").iter().sum::<f64>(),
        results.values("absorbed_count")[0]
    );
}

#[test]
fn what_is_not_modelled_or_is_damaged_is_refused_by_name() {
    let lab = Lab::new();
    // 4096 zeros, deflated.
    let bomb = r#"{"_ArrayType_": "uint8", "_ArraySize_": [2, 2, 2], "_ArrayZipType_": "zlib", "_ArrayZipData_": "eJztwQENAAAAwqD3T20PBxQAAADwbhAAAAE="}"#;
    let edits = [
        (r#""Dir""#, r#""IQUV": [1, 0, 0, 0], "Dir""#, "polarisation"),
        (r#""Dir""#, r#""Type": "hyperboloid", "Dir""#, "\"hyperboloid\""),
        ("true", r#"true, "OutputType": "jacobian""#, "replay"),
        ("true", r#"true, "BCFlags": "ccrccr""#, "Session.BCFlags"),
        (r#""Shapes""#, r#""Domain.MediaFormat": "svmc", "Shapes""#, "split voxels"),
        (r#""Tag": 1"#, r#""Tag": 2"#, "label 2"),
        (r#""mus": 1,"#, r#""mus": 1,,"#, "in.json:4"),
        (r#"[{"Grid": {"Tag": 1, "Size": [60, 60, 60]}}]"#, bomb, "more than the 8 bytes"),
    ];
    for (right, wrong, phrase) in edits {
        lab.write("in.json", CUBE.replace(right, wrong));
        lab.aureole("run in.json").ends(2, &["in.json", phrase]);
    }
    for (right, wrong, phrase) in [
        ("0.9 0.1", "0,9 0,1", "in.mci:9"),
        ("\n3\n", "\n4\n", "in.mci:12"),
        ("100 0.9", "100 9", "g is 9"),
    ] {
        lab.write("in.mci", format!("1.0\n1\n{}", THREE_LAYERS.replace(right, wrong)));
        lab.aureole("run in.mci").ends(2, &[phrase]);
    }
    lab.write("in.mci", "# A comment\nmcmli2.0 # file version\nair 1 0 0 0\nend\n");
    lab.aureole("run in.mci").ends(2, &["in.mci:2", "second format"]);
}

/// int16 with a derivative of ½, from a sform in the file's own order of axes.
fn nifti(
    shape: [i16; 3],
    rows: [[f32; 4]; 3],
    unit: u8,
    is_big: bool,
    label: impl Fn([i16; 3]) -> i16,
) -> Vec<u8> {
    let mut file = vec![0; 352];
    let ordered = |mut bytes: Vec<u8>| {
        is_big.then(|| bytes.reverse());
        bytes
    };
    let shorts =
        [(40, 3), (42, shape[0]), (44, shape[1]), (46, shape[2]), (70, 4), (72, 16), (254, 1)];
    let floats = (280..).step_by(4).zip(rows.concat()).chain([(108, 352.0), (112, 0.5)]);
    let fields = shorts
        .map(|(at, it): (usize, i16)| (at, it.to_le_bytes().to_vec()))
        .into_iter()
        .chain(floats.map(|(at, it)| (at, it.to_le_bytes().to_vec())));
    for (at, bytes) in fields.chain([(0, 348_i32.to_le_bytes().to_vec())]) {
        file[at..at + bytes.len()].copy_from_slice(&ordered(bytes));
    }
    file[344..347].copy_from_slice(b"n+1");
    file[123] = unit;
    let cells = (0..shape.iter().product())
        .map(|i: i16| [i % shape[0], i / shape[0] % shape[1], i / shape[0] / shape[1]]);
    file.extend(cells.flat_map(|cell| ordered((2 * label(cell)).to_le_bytes().into())));
    file
}

#[test]
fn one_volume_gives_one_answer_as_nifti_or_numpy_and_a_field_goes_back_as_nifti() {
    let label = |[i, j, k]: [i16; 3]| (i * i + j + 2 * k) % 3;
    let lab = Lab::new();
    lab.write(
        "plain.nii",
        nifti(
            [4, 3, 2],
            [[0.5, 0.0, 0.0, -0.75], [0.0, 1.0, 0.0, -1.0], [0.0, 0.0, 2.0, 1.0]],
            2,
            false,
            label,
        ),
    );
    let turned = [[0.0, 0.0, -500.0, 750.0], [1e3, 0.0, 0.0, -1e3], [0.0, 2e3, 0.0, 1e3]];
    lab.write("turned.nii", nifti([3, 2, 4], turned, 3, true, |[j, k, i]| label([3 - i, j, k])));
    assert!(lab.shell("gzip").arg("turned.nii").status().unwrap().success());
    let header =
        format!("{:<117}\n", "{'descr': '>i2', 'fortran_order': True, 'shape': (4, 3, 2), }");
    let cells = (0..24).flat_map(|i: i16| label([i % 4, i / 4 % 3, i / 12]).to_be_bytes());
    lab.write(
        "v.npy",
        [b"\x93NUMPY\x01\x00\x76\x00", header.as_bytes(), &cells.collect::<Vec<_>>()].concat(),
    );
    let config = |keys: &str| {
        let bins = "x = { from = -1, to = 1, count = 4 }, y = { from = -1.5, to = 1.5, count = 3 }, z = { from = 0, to = 4, count = 2 }";
        lab.write(
            "problem.toml",
            format!(
                r#"{PENCIL}units.length = "mm"
            materials = {{ a = {{ {TISSUE} }}, b = {{ {TISSUE}, index = 1.4 }} }}
            regions = [{{ shape = "voxels", {keys}, materials = ["a", "b", "vacuum"] }}]
            tallies.u = {{ kind = "fluence", bins = {{ {bins} }} }}"#
            ),
        );
    };
    let results = [
        r#"file = "plain.nii""#,
        r#"file = "turned.nii.gz""#,
        r#"file = "v.npy", spacing = [0.5, 1, 2], origin = [-1, -1.5, 0]"#,
    ]
    .map(|keys| {
        config(keys);
        lab.run("--particles 1e4").integers()
    });
    assert!(results[0] == results[1] && results[0] == results[2]);

    lab.aureole("show problem.nc --nifti u -o u.nii").succeeds();
    let (field, floats) = (lab.read("u.nii"), |bytes: &[u8]| -> Vec<f32> {
        bytes.as_chunks().0.iter().map(|it| f32::from_le_bytes(*it)).collect()
    });
    assert_eq!(floats(&field[280..328]), floats(&lab.read("plain.nii")[280..328]));
    assert_eq!(
        floats(&field[352..])[1 + 4 * 2],
        lab.results("problem.nc").values("u")[(3 + 2) * 2] as f32
    );

    lab.write(
        "slanted.nii",
        nifti(
            [2; 3],
            [[1.0, 0.1, 0.0, 0.0], [-0.1, 1.0, 0.0, 0.0], [0.0, 0.0, 1.0, 0.0]],
            2,
            false,
            |_| 1,
        ),
    );
    config(r#"file = "slanted.nii""#);
    lab.aureole("check problem.toml").ends(2, &["slanted.nii", "oblique"]);
}

#[test]
fn detectors_see_their_share_of_a_sphere_and_what_a_plane_sees_of_a_face() {
    // A cap within a chord R of a point holds R²/4 of a unit sphere.
    let ball = r#"source = { position = [0, 0, 0], direction = "isotropic" }
        materials.m = { kernel = "none", absorption = 0.5, index = 1.5 }
        regions = [{ shape = "sphere", center = [0, 0, 0], radius = 1, material = "m" }]
        run.refraction = false
        tallies.d = { kind = "detector", centers = [[0, 0.6, -0.8], [1, 0, 0], [0, 0, 5]], radius = [0.2, 1, 1], bins.t.edges = [0, 1.4, 1.6], integrated = ["t"] }"#;
    let known = [0.0, 0.01, 0.0, 0.25, 0.0, 0.0].map(|share| share * (-0.5f64).exp());
    assert_agree("caps", &run(ball, "--particles 4e6").estimates("d"), &exact(known), 0.0);

    let centres: Vec<[i32; 3]> = (0..400).map(|i| [i / 20 - 10, i % 20 - 10, 0]).collect();
    let config = layers(&[(2.0, TISSUE)])
        + &format!(
            r#"tallies.d = {{ kind = "detector", centers = {centres:?}, radius = 0.7, aperture = 0.5 }}
        tallies.p = {{ kind = "crossing", plane.z = 0, heading = "-", origin = [1, -2], bins.r.edges = [0, 0.7], bins.mu.edges = [-1, -0.8660254], integrated = ["r", "mu"] }}"#
        );
    let results = run(&config, "--particles 1e6");
    let (seen, crossed) = (results.values("d")[11 * 20 + 8], results.values("p")[0]);
    assert!(seen > 1e-3 && (seen - crossed).abs() < 2.5e-6, "{seen} against {crossed}");
}

#[test]
fn light_can_enter_with_no_loss_and_can_be_kept_from_coming_back() {
    let glass = r#"kernel = "none", index = 1.5, absorption = 1"#;
    let two = layers(&[(1.0, glass), (1.0, glass)]).replace("z = [1, 2]", "z = [1.5, 2]");
    let (leaves, ghosts) = (0.96 * (-1.0f64).exp(), 1.0 - 0.0016 * (-2.0f64).exp());
    let results = run(&two, "--particles 4e6 --set source.specular=false --set run.reentry=false");
    assert_near("one pane", results.estimates("transmitted")[0], leaves / ghosts, 0.0);
    let matched = run(&two, "--particles 4e6 --set run.ambient_index=1.5");
    assert_near("two panes", matched.estimates("transmitted")[0], (-1.5f64).exp(), 0.0);
}
