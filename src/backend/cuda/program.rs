//! The kernel's source, specialised to one problem: its geometry and tallies become constants,
//! and the compiler removes whatever it does not use.

use std::fmt::Debug;

use crate::problem::{Features, Problem};

/// 16 kB of shared memory, which four blocks on one multiprocessor of any GPU can have.
const MOST_BLOCK_SUMS: usize = 4000;

/// Of one array, in the 64 kB that a kernel has.
const MOST_CONSTANT_BYTES: usize = 24_000;

macro_rules! kernel_files {
    ($($name:literal),*) => {
        concat!($("#line 1 \"", $name, "\"\n", include_str!(concat!("../../../kernels/", $name))),*)
    };
}

/// Each file uses only those before it.
const KERNEL: &str = kernel_files!(
    "simd/math.cuh",
    "simd/tables.cuh",
    "simd/random.cuh",
    "geometry/bodies.cuh",
    "geometry/shapes.cuh",
    "geometry/place.cuh",
    "geometry/grid.cuh",
    "geometry/navigation.cuh",
    "geometry/fresnel.cuh",
    "particles.cuh",
    "flight.cuh",
    "scattering/laws.cuh",
    "scattering/tabulated.cuh",
    "scattering/rotation.cuh",
    "scattering/deflection.cuh",
    "slopes.cuh",
    "sources/emission.cuh",
    "sources/nursery.cuh",
    "scoring/sums.cuh",
    "scoring/bins.cuh",
    "scoring/segment.cuh",
    "scoring/slopes.cuh",
    "scoring/points.cuh",
    "scoring/walks.cuh",
    "scoring/fluence.cuh",
    "scoring/tallies.cuh",
    "scoring/detectors.cuh",
    "scoring/endings.cuh",
    "waiting.cuh",
    "families.cuh",
    "transport.cu"
);
const LAYOUTS: &str = include_str!(concat!(env!("OUT_DIR"), "/flat.cuh"));

pub fn source(problem: &Problem) -> String {
    let features = Features(problem.scene.features);
    let counts = [
        ("FEATURES", features.0 as usize),
        ("WORDS_PER_EVENT", features.words_per_event()),
        ("EVENTS_PER_BLOCK", features.events_per_block()),
        ("BLOCK_SUMS", problem.layout.prefix_within(MOST_BLOCK_SUMS)),
        ("FIRST_TILED", problem.layout.tiled.start),
        ("FIRST_MARK", problem.layout.marks().start),
        ("SOLID_COUNT", problem.solids.len()),
        ("GRID_COUNT", problem.grids.len()),
        ("LAW_COUNT", problem.laws.len()),
        ("TERM_COUNT", problem.terms.len()),
        ("SLOPE_COUNT", problem.scene.slope_count as usize),
        ("TALLY_COUNT", problem.tallies.len()),
    ];
    let counts: String =
        counts.iter().map(|(name, count)| format!("constexpr u32 {name} = {count};\n")).collect();
    let tables = [
        format!("__device__ constexpr Scene SCENE = {};\n", initialiser(&problem.scene)),
        global("u32 SEED", &problem.seed),
        global("Medium MEDIA", &problem.media),
        global("Law LAWS", &problem.laws),
        global("Term TERMS", &problem.terms),
        array("Solid SOLID_LIST", &problem.solids),
        array("Grid GRIDS", &problem.grids),
        array("Tally TALLIES", &problem.tallies),
    ];
    let infinity = "constexpr f32 INF = __builtin_bit_cast(f32, 0x7f800000u);\n";
    format!("namespace aureole {{\n{LAYOUTS}{infinity}{counts}{}{KERNEL}}}\n", tables.concat())
}

/// The contents of the kernel's globals, by name.
pub fn globals(problem: &Problem) -> [(&'static str, &[u8]); 4] {
    use bytemuck::cast_slice;
    [
        ("SEED", cast_slice(&problem.seed)),
        ("MEDIA", cast_slice(&problem.media)),
        ("LAWS", cast_slice(&problem.laws)),
        ("TERMS", cast_slice(&problem.terms)),
    ]
}

/// An array that the host fills in.
fn global<T>(declaration: &str, elements: &[T]) -> String {
    let space =
        if size_of_val(elements) <= MOST_CONSTANT_BYTES { "__constant__" } else { "__device__" };
    format!("extern \"C\" {{ {space} {declaration}[{}]; }}\n", elements.len() + 1)
}

/// With a spare element, since C++ has no empty arrays.
fn array<T: Debug>(declaration: &str, elements: &[T]) -> String {
    format!(
        "__device__ constexpr {declaration}[{}] = {};\n",
        elements.len() + 1,
        initialiser(&elements)
    )
}

/// Rust's debug form of a struct of numbers, less its names, is a C++ initialiser. It prints each
/// f32 with the digits that read back as the same f32.
fn initialiser(value: &impl Debug) -> String {
    let spaced = format!("{value:?}").replace('[', "{ ").replace(']', " }").replace(',', " ,");
    let translate = |token: &str| match token {
        "inf" | "-inf" => token.to_uppercase(),
        _ if token.starts_with(char::is_alphabetic) => String::new(),
        _ if token.contains(['.', 'e']) => format!("{token}f"),
        _ => token.to_owned(),
    };
    spaced.split_whitespace().map(translate).collect()
}
