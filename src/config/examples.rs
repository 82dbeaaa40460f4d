//! The configs that `aureole example` prints. None needs another file.

macro_rules! examples {
    ($($name:literal),*) => { &[$(($name, include_str!(concat!("../../configs/", $name, ".toml")))),*] };
}

pub const EXAMPLES: &[(&str, &str)] = examples!(
    "slab",
    "infinite",
    "tissue",
    "link",
    "uplink",
    "ocean",
    "aureole",
    "lidar",
    "harbour",
    "paper/characteristic",
    "paper/depth_profile",
    "paper/slab",
    "paper/henyey_greenstein",
    "paper/ball",
    "paper/turbulence",
    "paper/collocation"
);

pub fn named(name: &str) -> Option<&'static str> {
    EXAMPLES.iter().find(|(known, _)| *known == name).map(|(_, text)| *text)
}
