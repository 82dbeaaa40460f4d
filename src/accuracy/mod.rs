//! Choosing ε and h.
use crate::config::{Config, Kernel, Step};
use crate::error::Result;
use crate::problem::{Settings, euler_bound};
pub struct Chosen {
    pub settings: Vec<Option<Settings>>,
    pub warnings: Vec<String>,
}
pub fn choose(config: &Config) -> Result<Chosen> {
    let epsilon = |i: usize| config.materials[i].epsilon.or(config.method.epsilon).unwrap_or(1e-3);
    let used = config.used_materials();
    let settings = config
        .materials
        .iter()
        .enumerate()
        .map(|(i, m)| {
            let step = m.step.unwrap_or(match config.method.step {
                Some(Step::Length(h)) => h,
                Some(Step::Factor(f)) => f / euler_bound(config, epsilon),
                None => 2.0,
            });
            (used.contains(&i) && matches!(m.kernel, Kernel::Singular(_))).then_some(Settings {
                epsilon: epsilon(i),
                step,
                longest_step: step,
            })
        })
        .collect();
    Ok(Chosen { settings, warnings: vec![] })
}
pub fn by_tolerance(config: &Config) -> Result<Vec<Option<Settings>>> {
    Ok(choose(config)?.settings)
}
