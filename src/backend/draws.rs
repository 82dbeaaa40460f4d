//! What each random word is for. `build.rs` gives these numbers to the CUDA kernel too.
//!
//! A trajectory has one ChaCha8 stream for each purpose, in blocks of 16 words. A feature that draws
//! rarely, or with no bound, takes a purpose of its own, and so moves no other feature's words.

/// Block 0 is the source's, and each later block serves a fixed number of events.
pub const FOR_TRANSPORT: u32 = 0;
/// A block for each attempt to launch, laid out as the source's.
pub const FOR_RELAUNCH: u32 = 1;
/// For an opaque face that a block's first event meets, under that block's number. Each later
/// event's purpose is one `EVENT_STRIDE` more.
pub const FOR_OPAQUE: u32 = 2;
/// For a leg, whose stream and first block are two words of the deflection that it starts at.
pub const FOR_LEGS: u32 = 3;
/// For the surfaces that a leg meets, in the same way.
pub const FOR_LEG_SURFACES: u32 = 4;
pub const FOR_LEG_MIRRORS: u32 = 5;
pub const EVENT_STRIDE: u32 = 256;

// The words of an opaque face: whether it reflects, and then the angle to its normal and the azimuth.
pub const ALBEDO_WORD: usize = 0;
pub const REBOUND_WORDS: usize = 1;
/// The first of three, which serve the legs from a matte face as an event's three serve its own.
pub const VERTEX_WORDS: usize = 3;

// A leg's words come in groups. The first has two that decide how far its deflections go on, and two
// for its point on a receiver. Each later one is a deflection: the three words of an event, and one
// for its place in a piece.
pub const GROUP_WORDS: u32 = 4;
pub const BLIND_WORD: usize = 0;
pub const REACH_WORD: usize = 1;
pub const DISC_WORDS: usize = 2;
pub const PIECE_WORD: usize = 3;

// The words of an event. With refraction, one more after these decides a reflection.

/// The optical depth to the next jump, or the place of the next kick in its cell.
pub const DEPTH_WORD: usize = 0;
pub const DEFLECTION_WORD: usize = 1;
/// Events that defer their crossings have none, and mix the two words above instead.
pub const AZIMUTH_WORD: usize = 2;
/// Whether a jump is real. Only a power law with fictitious jumps has it; others mix two words instead.
pub const THINNING_WORD: usize = 3;

// The words of a source.

/// The first of four.
pub const POSITION_WORDS: usize = 0;
/// The angle to the source's axis, and the azimuth about it.
pub const TILT_WORD: usize = 4;
pub const SPIN_WORD: usize = 5;
/// The first of two, which choose a cell of a pattern or of a field.
pub const PATTERN_WORDS: usize = 6;
/// The time in an even pulse.
pub const START_WORD: usize = 8;
/// The first of two, which give the time in a Gaussian pulse, or choose an interval of a table.
pub const PULSE_WORDS: usize = 9;
/// The first of two, which choose among sources.
pub const SOURCE_WORDS: usize = 11;
/// Whether a relaunched ray is reflected where it enters.
pub const ENTRY_WORD: usize = 13;
