//! The end of `aureole validate`: what ran, and how fast, in a few lines that a user can send on.

use std::path::Path;
use std::time::{Duration, Instant};

use crate::accuracy::Bounds;
use crate::config::examples::named;
use crate::config::{Config, Override};
use crate::driver::{Engine, Rig};
use crate::error::Result;
use crate::output::numbers::{counted, short, table};

/// α, and the paper's seconds for 10⁹ trajectories at ε = 0.01, on a Quadro RTX 6000.
const PAPERS_TIMES: [(f64, f64); 3] = [(0.3, 9.38), (1.0, 24.54), (1.5, 65.39)];
/// The paper's own scheme and step, and then ours at the same ε.
const METHODS: [&str; 2] = ["scheme = \"euler\"\nstep_factor = 0.3", "step = 5"];
/// A timing is from the first run that takes this long.
const LEAST_TIME: Duration = Duration::from_millis(250);

/// The hardware and the libraries, in words.
pub fn machine(rig: Rig, engine: &Engine) -> String {
    let (version, commit) = (env!("CARGO_PKG_VERSION"), env!("AUREOLE_COMMIT"));
    let libraries = engine.versions().map_or(String::new(), |it| format!(", with {it}"));
    format!(
        "device    {}; {}\nversions  Aureole {version} ({commit:.7}){libraries}\n",
        engine.describe(),
        counted(rig.ranks.size() as u64, "rank", "ranks")
    )
}

/// A table of the seconds for 10⁹ trajectories of the paper's slab.
pub fn times(rig: Rig) -> Result<String> {
    let mut rows = Vec::new();
    for (alpha, papers) in PAPERS_TIMES {
        let [euler, hinge] = METHODS.map(|method| seconds_for_billion(rig, alpha, method));
        rows.push([alpha.to_string(), papers.to_string(), short(euler?, 3), short(hinge?, 3)]);
    }
    Ok(format!(
        "Seconds for 1e9 trajectories of the paper's slab at epsilon = 0.01, scaled from short runs:\n{}",
        table(
            [
                "alpha",
                "the paper, on a Quadro RTX 6000",
                "here, its scheme",
                "here, hinges with step 5"
            ],
            &rows
        )
    ))
}

fn seconds_for_billion(rig: Rig, alpha: f64, method: &str) -> Result<f64> {
    let slab = named("slab").expect("the slab is built in");
    let text = format!("{slab}\n[method]\nepsilon = 0.01\n{method}\n");
    let alpha = Override::new(&["materials", "tissue", "alpha"], alpha);
    let config = Config::parse(Path::new("slab"), &text, &[alpha])?;
    let settings = Bounds::new(&config).settings(config.method.tolerance);
    let (mut engine, mut count) = (Engine::new(rig, &config, &settings, None)?, 1 << 12);
    loop {
        let started = Instant::now();
        engine.run_to(engine.record.particles() + count)?;
        let seconds = rig.ranks.share(|| started.elapsed().as_secs_f64());
        if seconds >= LEAST_TIME.as_secs_f64() {
            return Ok(1e9 * seconds / count as f64);
        }
        count *= 2;
    }
}
