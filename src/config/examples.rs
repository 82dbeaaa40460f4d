//! The configs that `aureole example` prints. None needs another file.

pub const EXAMPLES: &[(&str, &str)] = &[("slab", include_str!("../../configs/slab.toml"))];

pub fn named(name: &str) -> Option<&'static str> {
    EXAMPLES.iter().find(|(known, _)| *known == name).map(|(_, text)| *text)
}
