//! `aureole validate`: built-in problems against known answers, and against the integers of the
//! plainest CPU code.

use std::path::Path;

use super::arguments::Hardware;
use super::report;
use super::terminal::print;
use crate::backend::cpu::{Cpu, InstructionSet};
use crate::backend::{Backend, Choice};
use crate::config::{Config, Override};
use crate::driver::{Engine, Ranks, Resources, Rig, pilot};
use crate::error::{Error, Result};
use crate::output::Record;
use crate::output::numbers::{table, with_error};
use crate::problem::Problem;

const CASES: &str = include_str!("validation_cases.txt");
/// Trajectories whose integers are compared.
const COMPARED: u64 = 20_011;
const STANDARD_ERRORS: f64 = 4.0;

/// A problem of the file of cases, and what is known of it.
struct Case<'a> {
    name: &'a str,
    config: Config,
    /// A tally, its total, and the error allowed for the reference and for the settings.
    known: Vec<(&'a str, f64, f64)>,
}

fn cases(overrides: &[Override]) -> Result<Vec<Case<'static>>> {
    let mut sections = CASES.split("\n## ");
    let common = sections.next().unwrap_or_default();
    let case = |section: &'static str| {
        let (name, body) = section.split_once('\n').unwrap_or((section, ""));
        let known = |line: &'static str| {
            let [tally, value, slack] =
                line.strip_prefix("# known ")?.split(' ').collect::<Vec<_>>()[..]
            else {
                return None;
            };
            Some((tally, value.parse().ok()?, slack.parse().ok()?))
        };
        let config = Config::parse(Path::new(name), &format!("{body}\n{common}"), overrides)?;
        Ok(Case { name, config, known: body.lines().filter_map(known).collect() })
    };
    sections.map(case).collect()
}

pub fn validate(ranks: &Ranks, hardware: &Hardware, particles: Option<i64>) -> Result<()> {
    let overrides = particles.map(|count| Override::new(&["run", "particles"], count));
    ranks.check_joined()?;
    let (mut rig, mut rows) = (hardware.rig(ranks), Vec::new());
    let (mut machine, mut integers) = (String::new(), Vec::new());
    for Case { name, config, known } in cases(overrides.as_slice())? {
        // The backend on trial must have no say in the settings.
        let on_cpu = Rig { resources: Resources { backend: Choice::Cpu, ..rig.resources }, ..rig };
        let settings = pilot::choose(on_cpu, &config, None)?.settings;
        let mut engine = Engine::new(rig, &config, &settings, None)?;
        machine = report::machine(rig, &engine);
        rig.resources = stick_with(rig.resources, &engine.record);

        engine.run_to(COMPARED)?;
        let (mut plain, mut sums) = (
            Cpu::new(Problem::new(&config, &settings)?, InstructionSet::Baseline, 1),
            vec![0; engine.record.sums.len()],
        );
        plain.run(0..COMPARED, &mut sums)?;
        plain.collect(&mut sums)?;
        let differing = sums.iter().zip(&engine.record.sums).filter(|(a, b)| a != b).count();
        integers.push(differing == 0);
        let found = if differing == 0 { "equal".into() } else { format!("{differing} differ") };
        rows.push([
            name.into(),
            format!("{} integer sums", sums.len()),
            found,
            "the plain CPU's".into(),
            verdict(differing == 0),
        ]);

        let record = engine.run_to(config.run.particles)?;
        for estimate in record.estimates() {
            let (Some(&(_, value, slack)), Some((total, rmse))) =
                (known.iter().find(|known| known.0 == estimate.name), estimate.total)
            else {
                continue;
            };
            let passes = (total - value).abs() <= STANDARD_ERRORS * rmse + slack;
            rows.push([
                name.into(),
                estimate.name,
                with_error(total, rmse),
                value.to_string(),
                verdict(passes),
            ]);
        }
    }
    let failures = ranks.share(|| rows.iter().filter(|row| row[4] != verdict(true)).count());
    let times = if failures == 0 { report::times(rig)? } else { String::new() };
    let equal = integers.iter().filter(|&&is_equal| is_equal).count();
    ranks.on_root(|| {
        print(&format!(
            "{}\n{machine}integers  equal to the plain CPU's in {equal} of {} problems\n{times}",
            table(["problem", "quantity", "found", "expected", "result"], &rows),
            integers.len()
        ))?;
        match failures {
            0 => print(&format!("all {} checks pass\n", rows.len())),
            _ => Err(Error::Failure(format!(
                "{failures} of {} checks FAILED; do not trust this backend on this machine",
                rows.len()
            ))),
        }
    })?;
    Ok(())
}

/// Keeps the first run's backend, so that `auto` explains its choice once.
fn stick_with(resources: Resources, record: &Record) -> Resources {
    if record.work.backend == "cpu" {
        Resources { backend: Choice::Cpu, ..resources }
    } else {
        resources
    }
}

fn verdict(passes: bool) -> String {
    if passes { "pass" } else { "FAIL" }.to_owned()
}
