//! `aureole plot`.

use crate::compatibility::second_release;
use crate::lab::{Lab, Outcome};
use crate::scenes::{PAPER_SLAB, every_feature};

fn svg(lab: &Lab, arguments: &str) -> String {
    lab.aureole(&format!("plot {arguments} -o out.svg")).succeeds();
    String::from_utf8(lab.read("out.svg")).unwrap()
}

#[test]
fn maps_curves_slices_and_overlays_are_drawn_and_labelled() {
    let lab = Lab::with(PAPER_SLAB);
    lab.aureole("run problem.toml --particles 1e5 -o a.nc").succeeds();
    lab.aureole("run problem.toml --particles 1e5 -o b.nc --set materials.tissue.alpha=1.5")
        .succeeds();
    let all = svg(&lab, "a.nc");
    // Two maps, each with a colour bar, and two curves with bands.
    assert_eq!(
        (all.matches("<image").count(), all.matches("fill-opacity=\"0.25\"").count()),
        (4, 2)
    );
    let overlay = svg(&lab, "a.nc b.nc --tally transmitted --slice y=0 --log");
    assert!(
        [">α = 1<", ">α = 1.5<", ">x<", "y = 0.0781"].iter().all(|text| overlay.contains(text)),
        "{overlay}"
    );
    assert!(!overlay.contains("<image") && !overlay.contains("NaN") && !overlay.contains("inf"));

    lab.aureole("plot a.nc -o out.png").succeeds();
    let picture = resvg::tiny_skia::Pixmap::decode_png(&lab.read("out.png")).unwrap();
    let is_ink = |x, y| picture.pixel(x, y).unwrap().red() < 100;
    assert!((800..1400).any(|x| is_ink(x, 46)), "the title is missing");
    assert!(is_ink(200, 200), "the map's dark corner is missing");

    lab.aureole("plot a.nc -o out.pdf").ends(2, &[".svg or .png"]);
    lab.aureole("plot a.nc -o out.svg --slice y=99").ends(2, &["y runs from -10 to 10"]);
    lab.aureole("plot a.nc -o out.svg --slice z=0").ends(2, &["no tally drawn has the axis z"]);
}

#[test]
fn every_shape_of_tally_can_be_drawn_even_when_it_is_empty() {
    let lab = Lab::new();
    lab.write("problem.toml", &every_feature(&lab)[0].1);
    for particles in [1, 20_000] {
        lab.run(&format!("--particles {particles}"));
        for flags in ["", "--log --log-x", "problem.nc --slice x=0,1"] {
            let picture = svg(&lab, &format!("problem.nc {flags}"));
            assert!(picture.contains(">grid") && !picture.contains("NaN,"), "{flags}");
        }
    }
}

#[test]
fn a_sweep_is_drawn_over_its_numeric_key_or_as_a_curve_for_each_run() {
    let (lab, _) = second_release("sweep");
    let curves = |picture: &str| picture.matches("fill-opacity=\"0.25\"").count();
    // Six runs of t; and t_total and u over the absorption, for each of two depths.
    let all = svg(&lab, "problem.nc");
    assert_eq!(curves(&all), 6 + 2 + 2);
    for text in
        [">materials.m.absorption<", ">regions.0.z = [0, 2]<", ">t_total<", ">fluence in m (mm)<"]
    {
        assert!(all.contains(text), "no {text} in {all}");
    }
    let cut = svg(
        &lab,
        "problem.nc --tally t --slice regions.0.z=[0,2] --slice materials.m.absorption=0.1,0.4",
    );
    assert!(
        curves(&cut) == 2
            && cut.contains(">t, regions.0.z = [0, 2]<")
            && cut.contains(">m.absorption = 0.4<")
    );
    let ring = svg(&lab, "problem.nc --tally t --slice r=1.5");
    assert!(curves(&ring) == 2 && ring.contains(">materials.m.absorption<"));
    lab.aureole("plot problem.nc -o out.svg --slice regions.0.z=1").ends(2, &["[0, 1]; [0, 2]"]);
    lab.aureole("plot problem.nc -o out.svg --slice materials.m.absorption=1")
        .ends(2, &["from 0.1 to 0.4"]);
    lab.aureole("plot problem.nc -o out.svg --label a --label b").ends(2, &["2 names for 1 file;"]);
}

#[test]
fn a_users_text_stays_text() {
    let lab = Lab::with(&PAPER_SLAB.replace("The paper's slab", r#"</text><script>&\u001b[2J"#));
    assert!(!lab.aureole("run problem.toml --particles 100").succeeds().out.contains('\u{1b}'));
    assert!(svg(&lab, "problem.nc").contains("&lt;/text&gt;&lt;script&gt;&amp;"));
    Outcome::of(lab.command("plot problem.nc -o out.png --label").arg("\"><a href='x'>"))
        .succeeds();
}

#[test]
fn a_table_is_drawn_alike_however_it_was_saved() {
    let lab = Lab::new();
    let drawn = |table: &str| {
        lab.write("table.csv", table);
        svg(&lab, "table.csv")
    };
    let plain = drawn("Depth,Red,Red_rmse,Blue\n0.5,1.5,0.1,\n1.5,2.5,0.1,3\n2.5,2,0.1,4\n");
    assert!([">Depth<", ">Red<", ">Blue<"].iter().all(|text| plain.contains(text)), "{plain}");
    for table in [
        "\u{feff}Run 7\r\nDepth;Red;Red_rmse;Blue\r\n0,5;1,5;0,1;\r\n1,5;2,5;0,1;3\r\n2,5;2;0,1;4\r\n",
        "# Depth Red Red_rmse Blue\n0.5 1.5 0.1 nan\n1.5 2.5 0.1 3\n2.5 2 0.1 4\n",
        "Depth,Red,Red_rmse,Blue,Note\nmm,W,W,W\n0.5,1.5,0.1,NA,dim\n1.5,2.5,0.1,3\n2.5,2,0.1,4\n",
    ] {
        assert_eq!(drawn(table), plain, "{table}");
    }
    // In plain CSV the first line is the headings, whatever it looks like.
    assert!(drawn("% fat,0.125,0.375\n1,2,inf\n2,3,4\n").contains(">% fat<"));

    for (table, phrase) in [
        ("x,y\n1,2\n2,3,4\n3,4\n", "table.csv:3: this row has 3 cells under 2 headings"),
        ("x,y\n1,2\n2,many\n", "table.csv:3: \"many\", under \"y\", is no plain number"),
        ("x,y\n", "there is no table of numbers"),
    ] {
        lab.write("table.csv", table);
        lab.aureole("plot table.csv -o out.svg").ends(2, &[phrase]);
    }
}

/// The horizontal places of the points of each curve.
fn curves(picture: &str) -> Vec<Vec<f64>> {
    let lines = picture.lines().filter(|line| line.contains("stroke-width=\"2\""));
    let places = |line: &str| -> Vec<f64> {
        let points = line.split('"').nth(1).unwrap().split(' ');
        points.map(|point| point.split(',').next().unwrap().parse().unwrap()).collect()
    };
    // A line of two points is a legend's.
    lines.map(places).filter(|places| places.len() > 2).collect()
}

#[test]
fn directions_are_drawn_against_an_angle_with_a_curve_for_each_azimuth() {
    let towards = |theta: i32, phi: i32| {
        let [theta, phi] = [theta, phi].map(|degrees| f64::from(degrees).to_radians());
        [theta.sin() * phi.cos(), theta.sin() * phi.sin(), theta.cos()]
    };
    let tilted = |[x, y, z]: [f64; 3]| [0.8 * x + 0.6 * z, y, 0.8 * z - 0.6 * x];
    let five = |each: &dyn Fn(i32) -> [f64; 3]| [0, 1, -2, 2, -1].map(each).to_vec();
    let grid = [0, 20, 40, 60].map(|theta| [0, 90, 180].map(|phi| towards(theta, phi))).concat();
    let fans = [
        (five(&|i| towards(20 * i, 30)), 1, "in the plane φ = 0.524<"),
        (five(&|i| towards(180 + 20 * i, 0)), 1, "in the plane φ = 0<"),
        (five(&|i| towards(30, 20 * i)), 1, ">φ (rad), at θ = 0.524<"),
        (five(&|i| tilted(towards(20 * i, 90))), 1, ">angle along the fan"),
        (five(&|i| tilted(towards(10, 30 * i))), 1, ">angle round the cone"),
        (grid, 3, ">φ = 1.57<"),
        (five(&|i| towards(30 + 9 * i, 50 * i * i * i)), 0, ">θ (rad)<"),
    ];
    let tally = |(number, (fan, ..)): (usize, &(Vec<[f64; 3]>, usize, &str))| {
        format!(
            "tallies.t{number} = {{ kind = 'radiance', plane.z = 1, directions = {fan:.4?} }}\n"
        )
    };
    let tallies: String = fans.iter().enumerate().map(tally).collect();
    let lab = Lab::with(&format!(
        "materials.m = {{ kernel = 'henyey-greenstein', g = 0.5, scattering = 1 }}
        regions = [{{ shape = 'slab', z = [0, 2], material = 'm' }}]
        source = {{ position = [0, 0, 0], direction = [0, 0, 1] }}\n{tallies}"
    ));
    lab.run("--particles 100");
    for (number, (_, count, words)) in fans.into_iter().enumerate() {
        let picture = svg(&lab, &format!("problem.nc --tally t{number}"));
        assert!(picture.contains(words), "no {words} in {picture}");
        assert_eq!(curves(&picture).len(), count, "{words}");
        // Each fan has even steps, so a line across the rest of its circle would show.
        for mut places in curves(&picture) {
            places.dedup();
            let steps: Vec<f64> = places.windows(2).map(|pair| pair[1] - pair[0]).collect();
            assert!(steps.iter().all(|it| (it / steps[0] - 1.0).abs() < 0.01), "{words} {steps:?}");
        }
    }
}

/// The numbers in the attributes of the element that starts with `marker`.
fn numbers_after(text: &str, marker: &str) -> Vec<f64> {
    let rest = text.split_once(marker).unwrap().1.split('>').next().unwrap();
    rest.split(['"', ' ', 'M', 'L']).filter_map(|word| word.parse().ok()).collect()
}

#[test]
fn a_map_shows_the_scene_from_the_result_alone() {
    let lab = Lab::new();
    let ball = crate::snapping::ball_of_voxels(&lab);
    let side = "{ from = -16, to = 16, count = 16 }";
    lab.write(
        "problem.toml",
        format!(
            "materials.m = {{ kernel = 'henyey-greenstein', g = 0, scattering = 1, absorption = 0.1 }}
            regions = [{ball}]
            source = {{ position = [0, 1, -20], snap = true }}
            tallies.d = {{ kind = 'detector', centers = [[12, 1, 0], [0, 12, 0]], radius = 2 }}
            tallies.u = {{ kind = 'fluence', bins = {{ x = {side}, y = {side}, z = {side} }} }}"
        ),
    );
    lab.run("--particles 2000");
    lab.aureole("merge problem.nc -o merged.nc").succeeds();
    for input in ["ball.npy", "problem.toml"] {
        std::fs::remove_file(lab.path(input)).unwrap();
    }
    for (flags, up) in [("problem.nc", -1.0), ("merged.nc --depth-down", 1.0)] {
        let picture = svg(&lab, &format!("{flags} --tally u --slice y=1"));
        let [left, top, width, height] = numbers_after(&picture, "<image")[..4] else { panic!() };
        let place = |x: f64, y: f64| {
            [32.0 * ((x - left) / width - 0.5), up * 32.0 * ((y - top) / height - 0.5)]
        };
        let outline = numbers_after(&picture, "<path d=");
        let ends: Vec<_> =
            outline[..outline.len() - 2].chunks(2).map(|it| place(it[0], it[1])).collect();
        assert!(ends.len() > 100 && ends.iter().all(|[x, z]| (x.hypot(*z) - 12.0).abs() < 0.8));
        let source =
            numbers_after(picture.lines().find(|it| it.contains("#e41a1c")).unwrap(), "<rect");
        let [x, z] = place(source[0] + 4.5, source[1] + 4.5);
        assert!(x.abs() < 0.01 && (z + 12.0).abs() < 0.01, "{x} {z}");
        // The second detector is far from this cut.
        assert!(picture.contains(">D0<") && !picture.contains(">D1<") && picture.contains(">10⁻"));
    }
    let plain = svg(&lab, "problem.nc --tally u --bare --linear");
    assert!(!["<path", ">S<", ">10⁻"].iter().any(|it| plain.contains(it)));
    let detectors = svg(&lab, "problem.nc --tally d");
    assert!(detectors.contains("<circle") && !detectors.contains("stroke-width=\"2\""));
}

#[test]
fn no_label_is_cut_however_long_it_is() {
    let [tally, material] = ["W", "M"].map(|letter| format!("{letter}_wide_name").repeat(10));
    let [title, label] = ["A title that goes on ", "WWWW"].map(|it| it.repeat(20));
    let lab = Lab::with(&format!(
        "title = '{title}'
        materials.{material} = {{ kernel = 'henyey-greenstein', g = 0, scattering = 1 }}
        regions = [{{ shape = 'slab', z = [0, 2], material = '{material}' }}]
        source = {{ position = [0, 0, 0], direction = [0, 0, 1] }}
        [tallies.{tally}]
        kind = 'fluence'
        materials = ['{material}']
        bins = {{ x = {{ from = -2, to = 2, count = 4 }}, z = {{ from = 0, to = 2, count = 4 }} }}"
    ));
    lab.run("--particles 100");
    for cut in ["", "--slice x=0,1"] {
        let arguments = format!("problem.nc problem.nc --label {label} --label b {cut}");
        let picture = svg(&lab, &arguments);
        let texts = picture.split("</text>").map(|it| it.rsplit('>').next().unwrap());
        let written = texts.collect::<String>().replace(' ', "");
        for whole in [&tally, &material, &title, &label] {
            assert!(written.contains(&whole.replace(' ', "")), "no {whole} in {written}");
        }
        // The renderer measures the text for itself, so ink on the border is text that runs over.
        lab.aureole(&format!("plot {arguments} -o out.png")).succeeds();
        let pixels = resvg::tiny_skia::Pixmap::decode_png(&lab.read("out.png")).unwrap();
        let (width, height) = (pixels.width(), pixels.height());
        let sides = (0..height).flat_map(|y| [(0, y), (width - 1, y)]);
        let between =
            (0..height).map(|y| (width / 2, y)).filter(|it| cut.is_empty() && it.1 > height / 2);
        let mut border =
            sides.chain(between).chain((0..width).flat_map(|x| [(x, 0), (x, height - 1)]));
        assert!(border.all(|(x, y)| pixels.pixel(x, y).unwrap().red() == 255), "{cut}");
    }
}

/// Unscattered light at z = t has the transform exp(−iξt).
#[test]
fn a_transform_is_drawn_in_parts_or_as_an_amplitude_and_an_unwrapped_phase() {
    let lab = Lab::with(
        "source = { position = [0, 0, 0], direction = [0, 0, 1] }
        tallies.s = { kind = 'snapshot', times = [2], xi = { from = 0, to = 10, count = 21 } }",
    );
    lab.run("--particles 100");
    let parts = svg(&lab, "problem.nc");
    assert!(parts.contains(">real part<") && parts.contains(">imaginary part<"));
    let polar = svg(&lab, "problem.nc --parts polar");
    assert!(
        [">amplitude<", ">phase (rad)<", ">−20<"].iter().all(|it| polar.contains(it)),
        "{polar}"
    );
}
