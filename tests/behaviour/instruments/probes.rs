//! Pairs of a local estimate and a count that measure the same light.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use crate::lab::{Lab, Results};
use crate::statistics::bound;

const REPLICAS: usize = 32;
/// Gauss's nodes in [−1, 1], with their weights.
const TWO_NODES: [(f64, f64); 2] = [(-0.577_350_269, 1.0), (0.577_350_269, 1.0)];
const THREE_NODES: [(f64, f64); 3] =
    [(-0.774_596_669, 5.0 / 9.0), (0.0, 8.0 / 9.0), (0.774_596_669, 5.0 / 9.0)];

/// The keys of a tally, and a weight for each value along its outer dimensions.
struct Sum {
    keys: String,
    weights: Vec<f64>,
}

pub struct Probe {
    name: String,
    local: Sum,
    counted: Sum,
}

fn gauss(nodes: &[(f64, f64)], [from, to]: [f64; 2]) -> Vec<(f64, f64)> {
    let half = (to - from) / 2.0;
    nodes.iter().map(|(x, weight)| (from + half * (1.0 + x), half * weight)).collect()
}

pub fn direction(theta: f64, phi: f64) -> [f64; 3] {
    [theta.sin() * phi.cos(), theta.sin() * phi.sin(), theta.cos()]
}

fn crossing(axis: char, at: f64, sign: f64) -> String {
    let heading = if sign > 0.0 { '+' } else { '-' };
    format!(r#"kind = "crossing", plane.{axis} = {at}, heading = "{heading}""#)
}

/// A crossing of what travels along `sign`·z, within the angle `view` of that.
fn cone(z: f64, sign: f64, view: f64) -> String {
    let edges = if sign > 0.0 { [0.0, view] } else { [PI - view, PI] };
    format!("{}, bins.theta.edges = {edges:?}", crossing('z', z, sign))
}

impl Probe {
    /// The current through a plane of z, in a range of θ.
    pub fn radiance(z: f64, thetas: [f64; 2]) -> Self {
        Self::radiance_at(2, z, thetas, [0.0, 1.3])
    }

    pub fn radiance_at(axis: usize, at: f64, thetas: [f64; 2], phis: [f64; 2]) -> Self {
        let (mut directions, mut weights) = (Vec::new(), Vec::new());
        let area = (thetas[1] - thetas[0]) * (phis[1] - phis[0]);
        for (theta, polar) in gauss(&THREE_NODES, thetas) {
            for (phi, around) in gauss(&TWO_NODES, phis) {
                directions.push(direction(theta, phi));
                weights
                    .push(polar * around * theta.sin() * direction(theta, phi)[axis].abs() / area);
            }
        }
        let name = ['x', 'y', 'z'][axis];
        let plane = crossing(name, at, directions[0][axis]);
        Self {
            name: format!("radiance at {name} = {at}, θ in {thetas:?}"),
            local: Sum {
                keys: format!(
                    r#"kind = "radiance", plane.{name} = {at}, directions = {directions:?}"#
                ),
                weights,
            },
            counted: Sum {
                keys: format!("{plane}, bins.theta.edges = {thetas:?}, bins.phi.edges = {phis:?}"),
                weights: vec![1.0],
            },
        }
    }

    /// A level disc, for the light that travels along `sign`·z.
    pub fn disc(center @ [x, y, z]: [f64; 3], sign: f64, radius: f64, view: f64) -> Self {
        let keys = format!(
            r#"kind = "receiver", center = {center:?}, axis = [0, 0, {}], radius = {radius}, field_of_view = {view}"#,
            -sign
        );
        let ring =
            format!("{}, origin = [{x}, {y}], bins.r.edges = [0, {radius}]", cone(z, sign, view));
        Self {
            name: format!("disc at {center:?}, for {sign:+}z"),
            local: Sum { keys, weights: vec![1.0] },
            counted: Sum { keys: ring, weights: vec![view * PI * radius * radius] },
        }
    }

    /// Tiny level discs at Gauss's nodes in a square, against all scattered light that crosses the square.
    pub fn pinholes([x, y, z]: [f64; 3], sign: f64, half_side: f64) -> Self {
        let ([xs, ys], radius) = ([x, y].map(|it| [it - half_side, it + half_side]), 0.002);
        let row = |(x, _)| gauss(&TWO_NODES, ys).into_iter().map(move |(y, _)| [x, y, z]);
        let centers: Vec<[f64; 3]> = gauss(&TWO_NODES, xs).into_iter().flat_map(row).collect();
        let keys = format!(
            r#"kind = "receiver", centers = {centers:?}, axis = [0, 0, {}], radius = {radius}"#,
            -sign
        );
        let square =
            format!("{}, bins.x.edges = {xs:?}, bins.y.edges = {ys:?}", crossing('z', z, sign));
        Self {
            name: format!("pinholes about {:?}, for {sign:+}z", [x, y, z]),
            local: Sum { keys, weights: vec![0.25 / (PI * radius * radius); 4] },
            counted: Sum { keys: square, weights: vec![1.0] },
        }
        .with("scattered = true")
    }

    /// In layers under a sheet, a disc takes ∫ L cos γ dΩ over its view, where γ is from its axis.
    /// It looks against the direction with this θ and a φ of 1.
    pub fn tilted(z: f64, theta: f64, view: f64) -> Self {
        const BINS: usize = 24;
        const PARTS: usize = 16 * BINS;
        let (against, radius) = (direction(theta, 1.0), 0.01);
        let (from, to) = ((theta - view).max(0.0), (theta + view).min(PI));
        assert!(to < FRAC_PI_2 || from > FRAC_PI_2);
        let mut weights = vec![0.0; BINS * BINS];
        for (i, j) in (0..PARTS * PARTS).map(|it| (it / PARTS, it % PARTS)) {
            let [u, v] = [i, j].map(|it| (it as f64 + 0.5) / PARTS as f64);
            let own = direction(from + u * (to - from), v * TAU);
            let cosine: f64 = own.iter().zip(against).map(|(a, b)| a * b).sum();
            if cosine > view.cos() {
                weights[i * BINS / PARTS * BINS + j * BINS / PARTS] +=
                    cosine / own[2].abs() * (to - from) * TAU / (PARTS * PARTS) as f64;
            }
        }
        let keys = format!(
            r#"kind = "receiver", center = [0.1, 0.2, {z}], axis = {:?}, radius = {radius}, field_of_view = {view}"#,
            against.map(|it| -it)
        );
        let angles = format!(
            "{}, bins.theta = {{ from = {from}, to = {to}, count = {BINS} }}, bins.phi = {{ from = 0, to = {TAU}, count = {BINS} }}",
            crossing('z', z, against[2])
        );
        Self {
            name: format!("tilted disc at z = {z}, for θ = {theta}"),
            local: Sum { keys, weights: vec![1.0 / (PI * radius * radius)] },
            counted: Sum { keys: angles, weights },
        }
    }

    /// Gives both tallies more keys. Each bin that these add is compared by itself.
    pub fn with(mut self, keys: &str) -> Self {
        self.local.keys += &format!(", {keys}");
        self.counted.keys += &format!(", {keys}");
        self
    }
}

/// What each replica gives for each value of a variable.
fn replicas(results: &Results, name: &str) -> Vec<[f64; REPLICAS]> {
    let (values, sums) = (results.values(name), results.values(&format!("{name}_sums")));
    let limbs = sums.len() / (REPLICAS * values.len());
    let whole =
        |limbs: &[f64]| limbs.iter().rfold(0.0, |rest, limb| limb + rest / f64::from(1 << 26));
    let sums: Vec<f64> = sums.chunks(limbs).map(whole).collect();
    let of_value = |(bin, value): (usize, &f64)| {
        let each: [f64; REPLICAS] = std::array::from_fn(|it| sums[it * values.len() + bin]);
        let mean = each.iter().sum::<f64>() / REPLICAS as f64;
        each.map(|it| if mean == 0.0 { 0.0 } else { it * value / mean })
    };
    values.iter().enumerate().map(of_value).collect()
}

fn mean_and_error(each: [f64; REPLICAS]) -> (f64, f64) {
    let mean = each.iter().sum::<f64>() / REPLICAS as f64;
    let squares: f64 = each.iter().map(|it| (it - mean).powi(2)).sum();
    (mean, (squares / (REPLICAS * (REPLICAS - 1)) as f64).sqrt())
}

/// A local estimate over a count, in each replica; and the count's relative error.
struct Ratio {
    name: String,
    each: [f64; REPLICAS],
    counting_error: f64,
}

impl Ratio {
    fn estimate(&self) -> (f64, f64) {
        let (mean, error) = mean_and_error(self.each);
        (mean, error.hypot(self.counting_error))
    }

    /// The weighted mean. The replicas hold the correlations of the local estimates, and those of the
    /// counts are taken to be the worst possible.
    fn pooled(all: &[Self]) -> Self {
        let weights: Vec<f64> = all.iter().map(|it| it.estimate().1.powi(-2)).collect();
        let mean = |of: &dyn Fn(&Self) -> f64| {
            all.iter().zip(&weights).map(|(it, weight)| of(it) * weight).sum::<f64>()
                / weights.iter().sum::<f64>()
        };
        Self {
            name: "all together".into(),
            each: std::array::from_fn(|replica| mean(&|it| it.each[replica])),
            counting_error: mean(&|it| it.counting_error),
        }
    }
}

/// A run of the probes' local estimates, and an independent one of their counts.
pub struct Trial<'a> {
    probes: &'a [Probe],
    pub local: Results,
    counted: Results,
}

impl<'a> Trial<'a> {
    pub fn new(
        (lab, scene, seed): (&Lab, &str, u64),
        probes: &'a [Probe],
        particles: [f64; 2],
    ) -> Self {
        let run = |name: &str, sum: fn(&Probe) -> &Sum, flags: String| {
            let tally =
                |(number, probe)| format!("\ntallies.u{number} = {{ {} }}", sum(probe).keys);
            let tallies: String = probes.iter().enumerate().map(tally).collect();
            lab.write(&format!("{name}.toml"), format!("{scene}{tallies}"));
            lab.aureole(&format!("run {name}.toml {flags}")).succeeds();
            lab.results(&format!("{name}.nc"))
        };
        Self {
            probes,
            local: run(
                "local",
                |it| &it.local,
                format!("--particles {} --seed {}", particles[0], 2 * seed),
            ),
            counted: run(
                "counted",
                |it| &it.counted,
                format!("--particles {} --seed {}", particles[1], 2 * seed + 1),
            ),
        }
    }

    /// Of the variables with this suffix, each of which has so many `parameters` as its first dimension.
    fn ratios(&self, suffix: &str, parameters: usize) -> Vec<Ratio> {
        let mut ratios = Vec::new();
        for (number, Probe { name, local, counted }) in self.probes.iter().enumerate() {
            let variable = format!("u{number}{suffix}");
            let (ours, theirs) =
                (replicas(&self.local, &variable), self.counted.estimates(&variable));
            let bins = ours.len() / (parameters * local.weights.len());
            assert_eq!(theirs.len(), parameters * bins * counted.weights.len(), "{name}");
            for (parameter, bin) in (0..parameters * bins).map(|it| (it / bins, it % bins)) {
                let counts = &theirs[(parameter * bins + bin) * counted.weights.len()..];
                let terms = counted.weights.iter().zip(counts);
                let (count, error) = terms.fold((0.0, 0.0_f64), |sum, (weight, it)| {
                    (sum.0 + weight * it.0, sum.1.hypot(weight * it.1))
                });
                let sensors = &ours[parameter * bins * local.weights.len() + bin..];
                let each = std::array::from_fn(|replica| {
                    let terms = local.weights.iter().zip(sensors.iter().step_by(bins));
                    terms.map(|(weight, it)| weight * it[replica]).sum::<f64>() / count
                });
                let name = format!("{name}, parameter {parameter}, bin {bin}");
                ratios.push(Ratio { name, each, counting_error: error / count.abs() });
            }
        }
        ratios
    }

    /// Each pair must agree, and so must their mean. That must be sharp enough to show a fault of
    /// this `power` as four standard errors.
    #[track_caller]
    pub fn assert_values_agree(&self, power: f64) {
        assert_unity(self.ratios("", 1), power);
    }

    #[track_caller]
    pub fn assert_derivatives_agree(&self, parameters: usize, power: f64) {
        assert_unity(self.ratios("_derivative", parameters), power);
    }
}

#[track_caller]
fn assert_unity(mut ratios: Vec<Ratio>, power: f64) {
    ratios.push(Ratio::pooled(&ratios));
    let line = |it: &Ratio| {
        let (ratio, error) = it.estimate();
        format!("{ratio:.4} ± {error:.4} (counting {:.4}): {}\n", it.counting_error, it.name)
    };
    let table: String = ratios.iter().map(line).collect();
    let estimates: Vec<(f64, f64)> = ratios.iter().map(Ratio::estimate).collect();
    let agrees = |&(ratio, error): &(f64, f64)| (ratio - 1.0).abs() <= bound(ratios.len()) * error;
    assert!(estimates.iter().all(agrees), "local estimates over counts:\n{table}");
    assert!(4.0 * estimates[ratios.len() - 1].1 <= power, "too noisy to tell:\n{table}");
}
