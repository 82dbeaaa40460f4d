//! The kernel's source, specialised to one problem: its geometry and tallies become constants,
//! and the compiler removes whatever it does not use.

use bytemuck::Pod;
use serde::Serialize;

use super::state;

use crate::problem::{Features, Problem, flat};
use crate::tally::ledger::{PAGE, SHARD};
use crate::tally::moments::DROPPED_BITS;
use crate::tally::{Layout, Slot};

/// 16 kB of shared memory, which four blocks on one multiprocessor of any GPU can have.
const MOST_BLOCK_SUMS: usize = 4000;

/// Of all the arrays in constant memory together: half of the 64 kB that a module has, so that the
/// compiler has room for its own.
const MOST_CONSTANT_BYTES: usize = 1 << 15;

/// NVRTC has no <math.h>, and 12.0 to 12.2 lack `__builtin_bit_cast`. Other compilers refuse to
/// divide by zero.
const INFINITY: &str = "#ifdef __CUDACC_RTC__
constexpr f32 INF = 1.0f / 0.0f;
#else
constexpr f32 INF = __builtin_huge_valf();
#endif
";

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
    "geometry/sides.cuh",
    "geometry/grid.cuh",
    "geometry/navigation.cuh",
    "geometry/fresnel.cuh",
    "particles.cuh",
    "draws.cuh",
    "flight.cuh",
    "coefficients.cuh",
    "scattering/laws.cuh",
    "scattering/rotation.cuh",
    "scattering/collision.cuh",
    "scattering/tabulated.cuh",
    "scattering/deflection.cuh",
    "phase.cuh",
    "bending.cuh",
    "fine_turns.cuh",
    "derivatives.cuh",
    "sources/emission.cuh",
    "sources/relaunch.cuh",
    "sources/source_bank.cuh",
    "scoring/sums.cuh",
    "scoring/segment.cuh",
    "scoring/filters.cuh",
    "scoring/derivatives.cuh",
    "scoring/scores.cuh",
    "scoring/points.cuh",
    "scoring/walks.cuh",
    "scoring/fluence.cuh",
    "scoring/absorption.cuh",
    "scoring/arrivals.cuh",
    "scoring/estimators.cuh",
    "scoring/detectors.cuh",
    "scoring/endings.cuh",
    "deferred.cuh",
    "opaque.cuh",
    "boundary.cuh",
    "local/vertex.cuh",
    "local/aim.cuh",
    "local/roulette.cuh",
    "local/derivatives.cuh",
    "local/walk.cuh",
    "local/body.cuh",
    "local/leg.cuh",
    "event.cuh",
    "split_bank.cuh",
    "transport.cu"
);
const LAYOUTS: &str = include_str!(concat!(env!("OUT_DIR"), "/flat.cuh"));

pub fn source(problem: &Problem) -> String {
    let features = Features(problem.scene.features);
    let counts = [
        ("FEATURES", features.0 as usize),
        ("WORDS_PER_EVENT", features.words_per_event()),
        ("EVENTS_PER_BLOCK", features.events_per_block()),
        ("PARKED_WORDS", state::parked_words(&problem.scene)),
        ("BLOCK_SUMS", problem.layout.prefix_within(MOST_BLOCK_SUMS)),
        ("FIRST_TILED", problem.layout.tiled.start),
        ("COPY_STRIDE", copy_stride(&problem.layout)),
        ("SOLID_COUNT", problem.solids.len()),
        ("GRID_COUNT", problem.grids.len()),
        ("LAW_COUNT", problem.laws.len()),
        ("TERM_COUNT", problem.terms.len()),
        ("DERIVATIVE_COUNT", problem.scene.derivative_count as usize),
        ("TALLY_COUNT", problem.tallies.len()),
    ];
    let counts = constants(&counts);
    let tables = [
        format!("__device__ constexpr Scene SCENE = {};\n", initialiser(&problem.scene)),
        state::macros(features),
        declarations(&globals(problem)),
        array("Solid SOLID_LIST", &problem.solids),
        array("Grid GRIDS", &problem.grids),
        array("Tally TALLIES", &problem.tallies),
    ];
    format!("namespace aureole {{\n{LAYOUTS}{INFINITY}{counts}{}{KERNEL}}}\n", tables.concat())
}

/// The source of the kernel that closes a slot's batches.
pub fn ledger_source(slot: &Slot) -> String {
    let values = slot.tally.values() as usize;
    let counts = constants(&[
        ("VALUES", values),
        ("PARTS", slot.score.parts()),
        ("LIMBS", slot.limbs.max(1)),
        ("TURNS", slot.tally.xi.len().max(1)),
        ("PAGE", PAGE),
        ("PAGES", values.div_ceil(PAGE)),
        ("SHARD", SHARD),
        ("DROPPED_BITS", DROPPED_BITS as usize),
    ]);
    format!("namespace aureole {{\n{LAYOUTS}{counts}{}}}\n", kernel_files!("ledger.cu"))
}

/// How far apart the copies of a large tally's sums lie. It is 0 if there are no batches.
pub fn copy_stride(layout: &Layout) -> usize {
    if layout.has_batches() { layout.tiled.len() } else { 0 }
}

fn constants(counts: &[(&str, usize)]) -> String {
    counts.iter().map(|(name, count)| format!("constexpr u32 {name} = {count};\n")).collect()
}

/// An array of the kernel that the host fills in.
pub struct Global<'a> {
    pub name: &'static str,
    pub bytes: &'a [u8],
    element: &'static str,
    element_bytes: usize,
    /// Whether a warp's threads all read the same element. Constant memory serves one address at a
    /// time, so an array that they index differently goes to global memory.
    is_uniform: bool,
}

/// The arrays that the host fills, in the order of their claim to constant memory.
pub fn globals(problem: &Problem) -> [Global<'_>; 4] {
    fn of<'a, T: Pod>(
        element: &'static str,
        name: &'static str,
        values: &'a [T],
        is_uniform: bool,
    ) -> Global<'a> {
        Global {
            name,
            bytes: bytemuck::cast_slice(values),
            element,
            element_bytes: size_of::<T>(),
            is_uniform,
        }
    }
    [
        of("u32", "SEED", &problem.seed, true),
        of("Medium", "MEDIA", &problem.media, !Features(problem.scene.features).has(flat::LAYERS)),
        of("Law", "LAWS", &problem.laws, problem.laws.len() <= 1),
        of("Term", "TERMS", &problem.terms, true),
    ]
}

/// Each has a spare element. A compiler may drop an array that nothing uses, so a second function,
/// which is never launched, gives out their addresses. One that is missing is then an error.
fn declarations(globals: &[Global]) -> String {
    let (mut arrays, mut uses, mut room) = (String::new(), String::new(), MOST_CONSTANT_BYTES);
    for Global { name, bytes, element, element_bytes, is_uniform } in globals {
        let left = room.checked_sub(bytes.len() + element_bytes).filter(|_| *is_uniform);
        room = left.unwrap_or(room);
        let space = if left.is_some() { "__constant__" } else { "__device__" };
        arrays += &format!("{space} {element} {name}[{}];\n", bytes.len() / element_bytes + 1);
        uses += &format!("*addresses++ = {name}; ");
    }
    format!(
        "extern \"C\" {{\n{arrays}__global__ void keep(const void** addresses) {{ {uses}}}\n}}\n"
    )
}

/// Declares an array with a spare element, since C++ has no empty arrays.
fn array<T: Serialize>(declaration: &str, elements: &[T]) -> String {
    format!(
        "__device__ constexpr {declaration}[{}] = {};\n",
        elements.len() + 1,
        initialiser(&elements)
    )
}

/// A struct of numbers as a C++ initialiser. TOML's values keep the order of fields, and infinities.
fn initialiser(value: &impl Serialize) -> String {
    fn braced<'a>(parts: impl Iterator<Item = &'a toml::Value>) -> String {
        format!("{{{}}}", parts.map(written).collect::<Vec<_>>().join(","))
    }
    fn written(value: &toml::Value) -> String {
        match value {
            toml::Value::Table(fields) => braced(fields.values()),
            toml::Value::Array(elements) => braced(elements.iter()),
            toml::Value::Float(f64::INFINITY) => "INF".into(),
            toml::Value::Float(f64::NEG_INFINITY) => "-INF".into(),
            // These are the fewest digits that read back as the same f32.
            toml::Value::Float(number) => format!("{:e}f", *number as f32),
            whole => whole.to_string(),
        }
    }
    written(&toml::Value::try_from(value).expect("the flat tables hold only numbers"))
}
