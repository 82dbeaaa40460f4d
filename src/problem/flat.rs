//! The problem as the transport loops read it. `build.rs` turns this file into the header that
//! the CUDA kernels include, so it holds only constants and `repr(C)` structs of u32 and f32.
//!
//! Positions are measured from the problem's origin, and time is the path of light in vacuum.

use bytemuck::{Pod, Zeroable};
use serde::Serialize;

// What a problem needs. The loops are specialised on these, and skip the rest.

/// The scene has several media. Otherwise one lies between two planes of z, and the source is in it.
pub const LAYERS: u32 = 1 << 0;
pub const SOLIDS: u32 = 1 << 1;
/// Some solid has faces across x or y, or some material has a field.
pub const FACES: u32 = 1 << 2;
pub const VOXELS: u32 = 1 << 3;
pub const REFRACTION: u32 = 1 << 4;
pub const ABSORPTION: u32 = 1 << 5;
/// Some jumps follow a power law. Otherwise all are Henyey-Greenstein, which needs no logarithm.
pub const POWER_LAW: u32 = 1 << 6;
/// Some power law is shifted: it is Gegenbauer's or Henyey and Greenstein's.
pub const SHIFTED: u32 = 1 << 7;
/// Small jumps act as kicks.
pub const KICKS: u32 = 1 << 8;
pub const EULER: u32 = 1 << 9;
/// Some jumps are fictitious.
pub const THINNING: u32 = 1 << 10;
pub const COLLOCATION: u32 = 1 << 11;
pub const REJECTION: u32 = 1 << 12;
/// α or λ vary inside a singular material.
pub const VARYING: u32 = 1 << 13;
/// Some material is cut into blocks, each with its own bound on the rates.
pub const FIELDS: u32 = 1 << 14;
/// Some tally looks at flights other than the last.
pub const PATH_TALLIES: u32 = 1 << 15;
/// The source draws random numbers.
pub const SPREAD_SOURCE: u32 = 1 << 16;
/// Absorption lowers a weight, which windows then split or play roulette with.
pub const WEIGHTS: u32 = 1 << 19;
/// Some jumps are drawn from tables.
pub const TABULATED: u32 = 1 << 20;
pub const DETECTORS: u32 = 1 << 21;
/// The diffuse component, which has turned far from the beam, takes coarser settings.
pub const DIFFUSE: u32 = 1 << 22;
/// Trajectories carry derivatives in some parameters.
pub const DERIVATIVES: u32 = 1 << 23;
/// Only the last event of a block meets surfaces and ends trajectories; such flights wait for it.
pub const DEFERRED: u32 = 1 << 24;
/// Some tally counts crossings of a plane in flights other than the last.
pub const INNER_PLANES: u32 = 1 << 25;
/// The scene repeats along x or y.
pub const PERIODIC: u32 = 1 << 26;
/// Some material is opaque.
pub const OPAQUE: u32 = 1 << 27;
/// A ray also carries what rounding leaves of it, so that it keeps tiny turns about any axis.
pub const FINE_TURNS: u32 = 1 << 28;
/// Some tally is a local estimate, so each deflection may send a leg to its sensors.
pub const LOCAL: u32 = 1 << 29;
/// Some tally leaves out unscattered light.
pub const SCATTERED: u32 = 1 << 30;
/// With any of these, surfaces may hold a trajectory for ever, so it counts those that turn it back.
pub const HOLDING: u32 = REFRACTION | PERIODIC | OPAQUE;
/// Some solid is a sphere or a cylinder.
pub const ROUNDS: u32 = 1 << 18;
/// There are so many solids that a grid lists those near each place.
pub const INDEXED: u32 = 1 << 17;

/// The mean free path of something that never happens. Infinity would make 0·∞.
pub const FAR: f32 = 1e30;
/// A flight longer than this meets nothing.
pub const ENDLESS: f32 = 1e17;
/// The least that a clock may hold, so that clock·FAR is always ENDLESS.
pub const LEAST_CLOCK: f32 = 1e-12;
/// Stands in for a zero component of a direction in a division.
pub const LEAST_COSINE: f32 = 1e-30;
/// 1 − 2⁻²¹. A flight this near a surface counts as reaching it, so that none overshoots.
pub const NEARLY: f32 = 0.999_999_5;
/// 2⁻²⁰. A value below a bin's edge by less than this share of itself is on the edge.
pub const EDGE_SLACK: f32 = 9.536_743e-7;
/// 2⁵². A track of more quanta than this would soon overflow its sum.
pub const LONGEST_TRACK: f32 = 4.503_599_6e15;
/// A flight is walked if it would take more points than this, or if each would score 2³⁰ quanta.
pub const MOST_POINTS: f32 = 64.0;
pub const HEAVIEST_POINT: f32 = 1_073_741_824.0;
/// 2²⁰: what exp(0) adds to a Fourier sum.
pub const FOURIER_ONE: f32 = 1_048_576.0;

/// 2⁻⁸. A derivative's quanta, for each of its tally's.
pub const DERIVATIVE_GAIN: f32 = 0.003_906_25;

/// Light becomes diffuse once its cosine to the beam is below this in the last flight of a block.
pub const DIFFUSE_COSINE: f32 = 0.5;

/// 2³² over the golden ratio. With it two words and their mix form a very even lattice.
pub const GOLDEN: u32 = 0x9e37_79b9;

/// A window reaches this factor above and below its centre.
pub const WINDOW: f32 = 2.5;
/// The least chance in one roulette, and the most copies from one split.
pub const LEAST_CHANCE: f32 = 0.062_5;
pub const MOST_COPIES: f32 = 8.0;
/// A family splits no more while this many of its splits have copies waiting.
pub const MOST_WAITING: usize = 128;
/// The least octaves by which one flight may lower a weight.
pub const LEAST_OCTAVES: f32 = 1e-20;
/// A weight that falls by so many becomes exactly 0: `exp2` makes 2⁻¹²⁷ with no bit set.
pub const MOST_OCTAVES: f32 = 127.0;

/// The index of vacuum among the media.
pub const VACUUM: u32 = 0;
/// The value of an index that points at nothing.
pub const NONE: u32 = 0xffff_ffff;
pub const MAX_COLLOCATION_TERMS: usize = 30;
pub const DIFFUSION_TERMS: usize = 8;
/// A threshold and an alias; then the anchor, scale, span and power of a piece.
pub const BUCKET_WORDS: u32 = 6;
pub const MAX_AXES: usize = 8;
/// A grid's cell holds a 12-bit value, and above it the level of its block.
pub const LEVEL_SHIFT: u32 = 12;
/// A field's value is two classes of this many bits: its jump rate's, then its cell rate's.
/// Class k multiplies a rate by 2^(−k/2).
pub const CLASS_BITS: u32 = 6;
/// The last class is for a rate of 0, and makes a flight endless.
pub const EMPTY_CLASS: u32 = 63;
pub const EMPTY_FACTOR: f32 = 1e-30;
/// The most points at which a flight samples an absorption that varies.
pub const MOST_ABSORPTION_POINTS: f32 = 4.0;
/// A cell of the index holds its block's level in this many bits, and above them its list's start.
pub const LEVEL_BITS: u32 = 4;
/// Words after the last table, so that a whole vector can be loaded from any of them.
pub const PADDING: usize = 64;

// `Solid::traits`: what limits it.
pub const BOXED: u32 = 1;
pub const ROUND: u32 = 2;
/// The solid is round about an axis, and not about a point.
pub const AXIAL: u32 = 4;
pub const CAPPED: u32 = 8;

// `Medium::surface`, which is 0 unless it is opaque.
pub const MATTE: u32 = 1;
pub const MIRROR: u32 = 2;
/// 2⁻¹⁹. What a face absorbs is put this share of its coordinates inside it, which is past `EDGE_SLACK`.
pub const SKIN: f32 = 1.907_348_6e-6;

// `Source::position`
pub const POINT: u32 = 0;
pub const GAUSSIAN: u32 = 1;
pub const DISK: u32 = 2;
pub const CUBOID: u32 = 3;
pub const CELLS: u32 = 4;

// `Source::direction`
pub const PENCIL: u32 = 0;
pub const CONE: u32 = 1;
pub const CARDIOID: u32 = 2;
pub const LAMBERTIAN: u32 = 3;
pub const FOCUS: u32 = 4;
pub const DIVERGENT: u32 = 5;

/// As a count of reflections, this means that the trajectory is to pass straight into the material.
pub const ENTERING: u32 = 0x7fff_ffff;

// `Tally::kind`
pub const CROSSING: u32 = 0;
pub const SNAPSHOT: u32 = 1;
pub const FLUENCE: u32 = 2;
pub const ABSORBED: u32 = 3;
pub const DETECTOR: u32 = 4;
/// Absorption by path, in the media where it varies.
pub const VARYING_ABSORBED: u32 = 5;
/// The light that a receiver counts; and the two local estimates.
pub const ARRIVALS: u32 = 6;
pub const RADIANCE: u32 = 7;
pub const RECEIVER: u32 = 8;

/// The least χ that a deflection adds to a trajectory's bending, so that a share of that is never 0/0.
pub const LEAST_BENDING: f32 = 1e-30;
/// A leg may draw a deflection so many times too often, and still gain weight for it.
pub const MOST_OVERDRAW: f32 = 4.0;
/// 2⁻³⁰. A leg whose deflections keep less than this of its share is dropped.
pub const LEAST_KEPT: f32 = 9.313_226e-10;
/// Counting weighs as much as deflections with this Σ χL², in squared radii of the receiver.
pub const COUNTING_WEIGHT: f32 = 0.25;
/// A block whose majorant is under this share of its material's is thin.
pub const THIN: f32 = 0.001;
/// The bits of 2⁻⁸⁰ and of 2³². A phase function is a table in χ/(2 − χ) between these.
pub const LEAST_RATIO_BITS: u32 = 0x1780_0000;
pub const MOST_RATIO_BITS: u32 = 0x4f80_0000;
/// The bits of that ratio that its guide leaves out, so that an octave has 16 entries.
pub const GUIDE_SHIFT: u32 = 19;
/// A node is the ratio, the phase function there, and its slope over itself.
pub const NODE_WORDS: u32 = 3;
/// The bits of 2⁻¹⁴, the least χ in a table of guesses; and those left out, so that an octave has four.
pub const LEAST_GUESS_BITS: u32 = 0x3880_0000;
pub const GUESS_SHIFT: u32 = 21;
pub const GUESSES: u32 = 61;
/// A leg that flies level is taken to make this share of the straight line's progress.
pub const LEAST_SLANT: f32 = 0.062_5;
/// Nothing that single precision holds is left after this optical depth.
pub const OPAQUE_DEPTH: f32 = 87.0;
/// The most steps of Newton's method for a refracted ray, and the turns that bring a leg onto one.
pub const MOST_NEWTON_STEPS: u32 = 24;
pub const CLOSING_TURNS: u32 = 3;

// `Axis::coordinate`
pub const ALONG_T: u32 = 0;
pub const ALONG_X: u32 = 1;
pub const ALONG_Y: u32 = 2;
pub const ALONG_Z: u32 = 3;
pub const ALONG_R: u32 = 4;
pub const ALONG_THETA: u32 = 5;
pub const ALONG_MU: u32 = 6;
pub const ALONG_PHI: u32 = 7;
/// θ − π, which keeps its digits near 180°.
pub const ALONG_BACK_THETA: u32 = 8;
/// θ and φ, less the beam's.
pub const ALONG_FINE_THETA: u32 = 9;
pub const ALONG_FINE_PHI: u32 = 10;

// Minimax polynomials, lowest power first. Each is good to a few units in the last place.

/// log₂(1 + f)/f for f from √½ − 1 to √2 − 1.
pub const LOG2_TERMS: [f32; 8] = [
    1.442_694_9,
    -0.721_352_46,
    0.480_931_16,
    -0.360_263_47,
    0.286_868_9,
    -0.248_322_84,
    0.235_709_56,
    -0.149_733_08,
];
/// (2^r − 1)/r for |r| ≤ ½.
pub const EXP2_TERMS: [f32; 5] =
    [std::f32::consts::LN_2, 0.240_223_48, 0.055_503_33, 0.009_666_373, 0.001_340_043_6];
/// sin(πx)/x in x², for |x| ≤ ½.
pub const SIN_TERMS: [f32; 5] =
    [std::f32::consts::PI, -5.167_710_3, 2.550_077_7, -0.598_292_2, 0.077_659_406];
/// cos(πx) in x², for |x| ≤ ½.
pub const COS_TERMS: [f32; 5] = [1.0, -4.934_795_4, 4.058_451, -1.332_093_8, 0.220_080_66];
/// atan(x)/x in x², for |x| ≤ 1.
pub const ATAN_TERMS: [f32; 9] = [
    1.0,
    -0.333_331_67,
    0.199_941_37,
    -0.142_142_09,
    0.106_789_395,
    -0.075_805_76,
    0.043_553_516,
    -0.016_581_168,
    0.002_974_586_6,
];

/// A run of the problem's table of words.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable, Serialize)]
pub struct Span {
    pub start: u32,
    pub len: u32,
}

/// Increasing edges of bins or cells.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable, Serialize)]
pub struct Ruler {
    pub edges: Span,
    /// Where the edges are evenly spaced, x is in bin ⌊x·scale + offset⌋; otherwise `scale` is 0.
    pub scale: f32,
    pub offset: f32,
    /// Unless `width` is 0, edge i is fma(i − anchor, width, start) to the last bit, which saves
    /// a look-up.
    pub anchor: f32,
    pub start: f32,
    pub width: f32,
}

/// A piecewise linear function, constant beyond its ends.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable, Serialize)]
pub struct Curve {
    pub at: Span,
    pub values: Span,
}

#[repr(C)]
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
pub struct Medium {
    /// The rate of large jumps, fictitious ones included. An absorption that varies takes some of
    /// them, and has no rate of its own. Each `_length` is 1 over its `_rate`.
    pub jump_rate: f32,
    pub jump_length: f32,
    /// The rate of the cells that hold one kick each: 1/h.
    pub cell_rate: f32,
    pub cell_length: f32,
    pub absorption_rate: f32,
    pub absorption_length: f32,
    /// The octaves by which absorption lowers a weight, in a unit of length.
    pub octaves: f32,
    /// The rate of legs. After a leg, a trajectory waits for its weight to be checked against its
    /// window.
    pub leg_rate: f32,
    pub leg_length: f32,
    pub index: f32,
    /// Hinge: the power p of the kick χ = 2(1 − U^p). Euler: 2σ²h.
    pub kick: f32,
    /// A jump is χ = (2 + shift)(1 + span·U)^power − shift.
    pub span: f32,
    pub power: f32,
    pub shift: f32,
    /// Where no power law is needed.
    pub one_less_g: f32,
    pub one_plus_g: f32,
    /// The share of jumps that are real.
    pub acceptance: f32,
    /// The diffuse component's constants. Its credit is the size of a kick on the beam, over that of
    /// its own.
    pub diffuse_jump_rate: f32,
    pub diffuse_jump_length: f32,
    pub diffuse_cell_rate: f32,
    pub diffuse_cell_length: f32,
    pub diffuse_kick: f32,
    pub diffuse_span: f32,
    pub diffuse_credit: f32,
    /// An index into the laws, or NONE.
    pub law: u32,
    pub surface: u32,
    /// The law whose `strength` is an opaque medium's albedo.
    pub albedo: u32,
    /// Whether its true rate of deflections is infinite, so that no light in it is unscattered.
    pub is_singular: u32,
    /// The alias table of the deflections below the cut, which legs draw; or NONE.
    pub peak: u32,
    /// Their greatest rate.
    pub peak_rate: f32,
    /// What a deflection in it keeps of the shares before it, at the most.
    pub retention: f32,
    /// A leg is deflected only while it stays in media that have one number here.
    pub stretch: u32,
    /// The peak's phase function, if it is not the medium's own at every point; or NONE.
    pub peak_phase: u32,
    /// The first of `GUESSES` rough values of χ times the phase function.
    pub guesses: u32,
    /// Collocation lowers a jump V by (V − ε)(gap + (2 − V) Σ c_k T_k((V − ε)·scale − 1)).
    pub collocation_gap: f32,
    pub collocation_epsilon: f32,
    pub collocation_scale: f32,
    pub collocation: [f32; MAX_COLLOCATION_TERMS],
}

/// What one medium adds to one derivative. Pairs are for light on the beam, and for the diffuse
/// component.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
pub struct Term {
    pub derivative: u32,
    pub medium: u32,
    /// What a unit of length takes from a derivative in absorption, which has no other part.
    pub per_length: f32,
    /// The derivatives of ln Λ and of ln σ².
    pub per_jump: [f32; 2],
    pub per_kick: [f32; 2],
    /// The part of a mixture whose jumps count, or NONE.
    pub component: u32,
    /// Unless NONE, the law that gives that part's rates at a point; or if it `absorbs`, the absorption.
    pub law: u32,
    pub absorbs: u32,
    /// With v = (2 − χ, χ) and B = bottom·v, a jump adds `constant`, and `logarithm`·log₂ B or else
    /// top·v/B.
    pub constant: f32,
    pub logarithm: f32,
    pub top: [f32; 2],
    pub bottom: [f32; 2],
    /// A jump below this stands for the small ones, and adds the first `per_kick` instead.
    pub epsilon: f32,
}

/// A number of a material, which is a factor times a field, a curve or 1.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
pub struct Coefficient {
    pub factor: f32,
    /// It has no points unless this is a profile.
    pub curve: Curve,
    pub axis: u32,
    /// The number of its field, which has a value for each cell of the law's grid; or NONE.
    pub field: u32,
    /// Where that field starts in a GPU's table of words.
    pub first_word: u32,
}

/// A singular kernel that varies in space, or whose a(r) is sampled by rejection; one component of
/// a tabulated law; or Henyey and Greenstein's law in a material that varies.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
pub struct Law {
    pub varies: u32,
    /// α, β or g; and λ, Cn² or the scattering coefficient.
    pub shape: Coefficient,
    pub strength: Coefficient,
    /// Whether the rate is `strength` over 1 − `shape`.
    pub is_reduced: u32,
    /// In a medium's first law. It is 0 unless the absorption varies.
    pub absorption: Coefficient,
    /// A little under the least rate of Henyey and Greenstein's law, and a little over the greatest
    /// absorption. They settle most jumps with no look at a field.
    pub least_rate: f32,
    pub most_absorption: f32,
    /// An index into the grids, or NONE; and whether some coefficient is a field on that.
    pub grid: u32,
    pub has_field: u32,
    /// log₂(2/ε).
    pub octaves: f32,
    /// π sup a, so that Λ = λ·envelope·2^(−α)·span/b.
    pub envelope: f32,
    /// log₂(2σ²(2 − α)/λ) as a Chebyshev series in α·diffusion_scale + diffusion_offset.
    pub diffusion: [f32; DIFFUSION_TERMS],
    pub diffusion_scale: f32,
    pub diffusion_offset: f32,
    /// a/sup a is this curve of the chord if it has points, or else 2^(decay·(χ − epsilon)).
    pub amplitude: Curve,
    pub decay: f32,
    pub epsilon: f32,
    /// How many laws in a row make up the medium; 0 unless they are tabulated.
    pub components: u32,
    /// Takes `shape` to a place among the levels, each of which has Λ/λ, 2σ²/λ and an alias table.
    pub levels: Curve,
    pub rates: Span,
    pub variances: Span,
    pub buckets: u32,
    pub bucket_bits: u32,
    /// For local estimates: each level's rate below the cut, and the first word of its phase function.
    pub peak_rates: Span,
    pub phases: Span,
    /// The grid in whose cells a leg takes each rate as linear, or NONE; and whether any is a profile.
    pub leg_grid: u32,
    pub has_profile: u32,
}

/// Cells, gathered in aligned cubes of 2^level cells a side that share one value.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable, Serialize)]
pub struct Grid {
    pub rulers: [Ruler; 3],
    /// Where its cells start among the problem's cells.
    pub first_cell: u32,
}

/// A convex region: a box, or a round shape cut by a box.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable, Serialize)]
pub struct Solid {
    pub traits: u32,
    pub medium: u32,
    /// The grid whose values are its media, or NONE.
    pub grid: u32,
    pub low: [f32; 3],
    pub high: [f32; 3],
    /// A round shape lies within these.
    pub least: [f32; 3],
    pub most: [f32; 3],
    pub center: [f32; 3],
    pub axis: [f32; 3],
    /// Infinite in a box.
    pub radius_squared: f32,
    /// Half the length of a cylinder whose caps are not faces of the box; otherwise FAR.
    pub half_length: f32,
    /// A path this short, far more than rounding, settles which side of a round surface is next.
    pub look_ahead: f32,
}

#[repr(C)]
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable, Serialize)]
pub struct Source {
    pub position: u32,
    pub center: [f32; 3],
    /// Row by row, the matrix that takes the shape's standard sample to an offset from the centre.
    pub spread: [f32; 9],
    pub direction: u32,
    pub axis: [f32; 3],
    /// What rounding leaves of the centre and of the axis.
    pub center_rest: [f32; 3],
    pub axis_rest: [f32; 3],
    /// 1 − cos of a cone's half angle; sin² of a Lambertian one; a divergence σ/4π; or for a focus, 1
    /// towards it and −1 away.
    pub widest: f32,
    /// How far a cone has come along its axis, and how long that took; rays off the axis start
    /// wider and later.
    pub approach: f32,
    pub delay: f32,
    pub focus: [f32; 3],
    /// The square of a ring's inner radius over its outer.
    pub hole: f32,
    /// The choices among the cells of a plane or of a volume; how many a plane has along u and v;
    /// and a volume's faces.
    pub pattern: Span,
    pub cells: [f32; 2],
    pub faces: [Span; 3],
    /// The time is start + `duration`·U + `sigma`·N, for a uniform U and a normal N.
    pub start: f32,
    pub duration: f32,
    pub sigma: f32,
    /// Or a pulse's power, and the choices among its intervals.
    pub pulse: Curve,
    pub intervals: Span,
    /// A new trajectory's count of reflections: 0 or ENTERING.
    pub reflections: u32,
    /// How often a ray may be drawn until it enters the material; 0 if it is not relaunched.
    pub attempts: u32,
    /// The distance between a relaunched ray's looks for the material.
    pub step: f32,
}

/// 2⁻¹⁶ of a step, and 2⁻²² of a coordinate. A relaunched ray starts this far up each axis.
pub const START_MARGIN: f32 = 1.525_878_9e-5;
pub const TWO_ROUNDINGS: f32 = 2.384_185_8e-7;
/// A relaunched ray has missed after this many surfaces in vacuum.
pub const MOST_VACUUM_SURFACES: u32 = 65_536;
/// 2²⁴. Beyond this many steps, f32 keeps no fraction of one.
pub const MOST_STEPS: f32 = 16_777_216.0;
/// 2⁻¹⁰ of a step. A look for the material is kept this far from the faces of a voxel just entered.
pub const STEP_MARGIN: f32 = 0.000_976_562_5;

/// One of a detector's spheres.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
pub struct Spot {
    pub center: [f32; 3],
    pub radius_squared: f32,
    pub index: u32,
    /// The spot does not see what a spot with an index below this holds. A mask hides itself.
    pub hidden_below: u32,
}

/// One direction of a radiance, or one disc of a receiver.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
pub struct Sensor {
    /// The direction, or the disc's centre.
    pub target: [f32; 3],
    /// A point x is x·normal + offset in front of the sensor's plane.
    pub normal: [f32; 3],
    pub offset: f32,
    /// The refractive index there.
    pub index: f32,
    /// Whether its legs must be reflected. A radiance's start in the mirror image of its direction. A
    /// receiver's are reflected just once, at the depth `via`, which is otherwise infinite.
    pub is_mirrored: u32,
    pub via: f32,
    /// Its place in the tally's first dimension.
    pub bin: u32,
    /// The rest is for the roulette. It takes this share of light to be reflected, and no less than
    /// this to be transmitted.
    pub reflectance: f32,
    pub least_transmission: f32,
    /// 1 over the (n sin θ)² from which the reflection at `via` is total.
    pub totality: f32,
    /// Its depth, and its layer of the map.
    pub z: f32,
    pub layer: u32,
}

/// What local estimates need to know of the scene.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable, Serialize)]
pub struct Sight {
    /// A leg draws only the deflections below this χ.
    pub cut: f32,
    pub peak_bits: u32,
    /// How far a leg's reach may be from the straight line's, as a share of that and at the most; and the
    /// share of legs whose reach ignores it.
    pub reach_spread: f32,
    pub widest_spread: f32,
    pub blind_share: f32,
    pub has_uneven_peaks: u32,
    pub has_profiles: u32,
    /// Whether legs may be refracted, as they may if only layers refract.
    pub refracts: u32,
    /// The floor, the ceiling and the index of each such layer; none if all have one index.
    pub zones: Span,
    pub least_index: f32,
    /// The depths of the planes that reflect without scattering, in order.
    pub reflectors: Span,
    /// A rough map. In each of its cells, the octaves that a leg loses along z are a + bz.
    pub map: Grid,
    pub octaves: Span,
}

#[repr(C)]
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable, Serialize)]
pub struct Axis {
    pub coordinate: u32,
    pub ruler: Ruler,
    /// The last bin holds values up to this.
    pub upper: f32,
}

#[repr(C)]
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable, Serialize)]
pub struct Tally {
    pub kind: u32,
    /// The tally's first sum, and the distance to the next replica's, which is 0 if it has one replica.
    pub offset: u32,
    pub replica_stride: u32,
    pub axis_count: u32,
    pub axes: [Axis; MAX_AXES],
    /// The axes of time and position, which come first, and the sums in one bin of those.
    pub course_count: u32,
    pub course_stride: u32,
    /// Whether each medium scores; empty if all do.
    pub media: Span,
    pub origin: [f32; 2],
    /// With fine turns, a point's coordinates are measured from the sum of these two.
    pub center: [f32; 3],
    pub center_rest: [f32; 3],
    pub plane_axis: u32,
    pub plane: f32,
    /// 1 or −1.
    pub heading: f32,
    /// Unless 0, the plane is this far off, and its times leave out `range`·`range_index`.
    pub range: f32,
    pub range_index: f32,
    /// A snapshot's instants, then infinity.
    pub times: Span,
    /// ξ/2π.
    pub frequencies: Span,
    pub quanta_per_length: f32,
    /// 1 over the narrowest bin, if tracks are sampled at points; otherwise 0.
    pub points_per_length: f32,
    /// The limbs of each weighted sum, and whether it adds absorbed energy in quanta: a track times the
    /// absorption, or what a face takes.
    pub limbs: u32,
    pub absorbs: u32,
    /// A detector's spots in order along `plane_axis`, and a little over their greatest radius.
    pub spots: Span,
    pub reach: f32,
    /// A detector takes the directions with at most this sin² to `facing`, or if that is 0, to the
    /// normal.
    pub facing: [f32; 3],
    pub facing_rest: [f32; 3],
    pub aperture_squared: f32,
    /// Two words for each of the tally's derivatives: which parameter it is in, and its first sum.
    pub derivatives: Span,
    pub derivative_replica_stride: u32,
    /// Whether it leaves out unscattered light.
    pub is_scattered: u32,
    /// A local estimate's sensors. A receiver's `reach` is its radius.
    pub sensors: Span,
    /// Nothing that arrives after this time counts. It leaves out the `range` too.
    pub latest: f32,
    /// The score at which a leg is certain, for each sensor and each group of 2^shift bins; and then the
    /// least chance of a leg, however faint it looks.
    pub thresholds: Span,
    pub shifts: [u32; 3],
}

/// The periodic sides across one axis. `width` is 0 if there are none.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable, Serialize)]
pub struct Sides {
    pub low: f32,
    pub high: f32,
    pub width: f32,
    pub inverse_width: f32,
    /// The layers in which a flight stops at them. In the rest, nothing changes along this axis.
    pub layers: Span,
}

/// The first source's axis, for angles that are measured from it.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable, Serialize)]
pub struct Beam {
    /// The ways in which θ and φ grow.
    pub polar: [f32; 3],
    pub azimuthal: [f32; 3],
    pub sine: f32,
}

#[repr(C)]
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable, Serialize)]
pub struct Scene {
    pub features: u32,
    pub end_time: f32,
    /// A trajectory that has used this many blocks of random words is lost.
    pub max_blocks: u32,
    pub max_reflections: u32,
    pub refracts: u32,
    pub reenters: u32,
    pub source: Source,
    /// The first word of the `Source`s, and the choices among them, if there are several.
    pub sources: u32,
    pub source_choices: Span,
    /// The planes of z between the layers, from −∞ to ∞, and the medium in each layer.
    pub planes: Span,
    pub layer_media: Span,
    /// The one medium's limits, in a problem without LAYERS.
    pub floor: f32,
    pub ceiling: f32,
    pub sides: [Sides; 2],
    pub beam: Beam,
    /// What a face absorbs is put at least this far inside it.
    pub skin: f32,
    /// All solids lie between these planes of z, and so do the layers that have sides.
    pub solids_floor: f32,
    pub solids_ceiling: f32,
    pub solid_count: u32,
    /// The index: its grid, whose cells are among the words; its lists, each ended by NONE; and
    /// the traits of all solids together.
    pub index: Grid,
    pub lists: Span,
    pub solid_traits: u32,
    pub collocation_terms: u32,
    /// Where crossings are deferred among fields, the one law that has any. Its cells are even, and it
    /// has no profile.
    pub lattice_law: u32,
    /// The tallies that see every flight but an escape come first, then those that see every flight,
    /// then only an escape, and then absorption. Detectors follow, and then local estimates.
    pub absorbing_tally_count: u32,
    pub path_tally_count: u32,
    pub flight_tally_count: u32,
    pub tally_count: u32,
    pub first_local_tally: u32,
    pub sight: Sight,
    /// The cells of the weight windows, and the centre in each.
    pub mesh: Tally,
    pub windows: Span,
    /// A family that has used this many blocks splits no more.
    pub splitting_blocks: u32,
    pub derivative_count: u32,
}
