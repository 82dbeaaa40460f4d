//! Where a trajectory starts, and in which direction.

use crate::backend::cpu::geometry::shapes::Ray;
use crate::backend::cpu::scattering::rotation::{Deflection, rotate};
use crate::backend::cpu::simd::context::Context;
use crate::backend::cpu::simd::lanes::{Mask, Real, Simd, Triple, Word, xyz};
use crate::backend::cpu::simd::math::{cos_sin, dot};
use crate::backend::cpu::simd::random::{Block, exponential, turns, uniform, uniform_and_rest};
use crate::backend::draws::{
    PATTERN_WORDS, POSITION_WORDS, PULSE_WORDS, SOURCE_WORDS, SPIN_WORD, START_WORD, TILT_WORD,
};
use crate::problem::flat::{self, Source, Span};

/// A new trajectory.
pub struct Birth<S: Simd> {
    pub ray: Ray<S>,
    pub time: Real<S>,
    pub reflections: Word<S>,
}

impl<S: Simd> Birth<S> {
    #[inline(always)]
    pub fn none(context: Context<S>) -> Self {
        let zero = context.real(0.0);
        let ray = Ray { position: [zero; 3], direction: [zero; 3] };
        Self { ray, time: zero, reflections: context.word(0) }
    }

    /// Takes `other` in these lanes.
    #[inline(always)]
    pub fn update(&mut self, lanes: Mask<S>, other: &Self) {
        self.ray = self.ray.with(lanes, other.ray);
        self.time = self.time.with(lanes, other.time);
        self.reflections = self.reflections.with(lanes, other.reflections);
    }
}

/// Picks one of the choices, by the alias method.
#[inline(always)]
fn choose<S: Simd>(context: Context<S>, choices: Span, bucket: Word<S>, test: Word<S>) -> Word<S> {
    let own = bucket & (choices.len / 2 - 1);
    let [threshold, alias] =
        [context.entry(choices, own * 2).bits(), context.entry(choices, own * 2 + 1).bits()];
    alias.with((test >> 2).lt(threshold), own)
}

/// Draws a new trajectory from the source's block of words.
#[inline(always)]
pub fn emit<S: Simd>(context: Context<S>, words: &Block<S>) -> Birth<S> {
    let scene = context.scene();
    let is_one = scene.source_choices.len == 0;
    let chosen = if is_one {
        context.word(0)
    } else {
        choose(context, scene.source_choices, words[SOURCE_WORDS], words[SOURCE_WORDS + 1])
    };
    let (mut all, mut pending) = (Birth::none(context), context.mask(true));
    while let Some(lane) = pending.lanes().next() {
        const WORDS: usize = size_of::<Source>() / 4;
        let (index, table) = (chosen.get(lane), &context.problem().words[scene.sources as usize..]);
        let source = if is_one {
            &scene.source
        } else {
            &bytemuck::cast_slice(&table[index as usize * WORDS..][..WORDS])[0]
        };
        let ((ray, time), lanes) = (emit_from(context, source, words), chosen.eq(index));
        all.update(lanes, &Birth { ray, time, reflections: context.word(source.reflections) });
        pending = pending & !lanes;
    }
    all
}

#[inline(always)]
fn starting_position<S: Simd>(context: Context<S>, source: &Source, words: &Block<S>) -> Triple<S> {
    let [cos, sin] = cos_sin(turns(words[POSITION_WORDS + 1]));
    let standard = match source.position {
        // Box and Muller.
        flat::GAUSSIAN => {
            let (radius, other) = (
                (exponential(words[POSITION_WORDS]) * 2.0).sqrt(),
                (exponential(words[POSITION_WORDS + 2]) * 2.0).sqrt(),
            );
            [radius * cos, radius * sin, other * cos_sin(turns(words[POSITION_WORDS + 3]))[0]]
        }
        flat::DISK => {
            let radius = uniform(words[POSITION_WORDS]).fma(1.0 - source.hole, source.hole).sqrt();
            [radius * cos, radius * sin, context.real(0.0)]
        }
        _ if source.pattern.len > 0 => {
            let cell =
                choose(context, source.pattern, words[PATTERN_WORDS], words[PATTERN_WORDS + 1])
                    .signed_to_real();
            let row = ((cell + 0.5) / context.real(source.cells[1])).truncate().signed_to_real();
            let place = [
                row + uniform(words[POSITION_WORDS]),
                row.fma(-source.cells[1], cell) + uniform(words[POSITION_WORDS + 1]),
            ];
            [
                place[0].fma(2.0 / source.cells[0], -1.0),
                place[1].fma(2.0 / source.cells[1], -1.0),
                context.real(0.0),
            ]
        }
        _ => xyz!(axis => turns(words[POSITION_WORDS + axis]) * 2.0),
    };
    xyz!(row => dot(standard, xyz!(column => context.real(source.spread[3 * row + column]))) + source.center[row])
}

/// The angle of a ray to its source's axis.
#[inline(always)]
fn tilt_of<S: Simd>(context: Context<S>, source: &Source, word: Word<S>) -> Deflection<S> {
    let ([u, v], widest) = (uniform_and_rest(word), source.widest);
    match source.direction {
        // The density of χ is 1 − χ/2, so (1 − χ/2)² is uniform.
        flat::CARDIOID => {
            Deflection { chi: (v + v) / (u.sqrt() + 1.0), complement: u.sqrt() * 2.0 }
        }
        flat::LAMBERTIAN => {
            let sine_squared = u * widest;
            Deflection::forward(sine_squared / (sine_squared.under(1.0).sqrt() + 1.0))
        }
        flat::FOCUS => Deflection::forward(context.real(0.0)),
        _ => Deflection { chi: u * widest, complement: v.fma(widest, 2.0 - widest) },
    }
}

/// A ray, and its time.
#[inline(always)]
fn emit_from<S: Simd>(context: Context<S>, source: &Source, words: &Block<S>) -> (Ray<S>, Real<S>) {
    let tilt = tilt_of(context, source, words[TILT_WORD]);
    let (axis, azimuth) =
        (xyz!(i => context.real(source.axis[i])), cos_sin(turns(words[SPIN_WORD])));
    let mut ray = Ray {
        position: starting_position(context, source, words),
        direction: rotate(axis, tilt, azimuth),
    };
    if source.direction == flat::FOCUS {
        let way = xyz!(i => ray.position[i].under(source.focus[i]));
        let (squared, scale) = (dot(way, way), dot(way, way).sqrt().recip() * source.widest);
        ray.direction = xyz!(i => axis[i].with(squared.gt(1e-30), way[i] * scale));
    }
    if source.approach == 0.0 {
        let mut time = uniform(words[START_WORD]).fma(source.duration, source.start);
        if source.sigma > 0.0 {
            time = ((exponential(words[PULSE_WORDS]) * 2.0).sqrt()
                * cos_sin(turns(words[PULSE_WORDS + 1]))[0])
                .fma(source.sigma, time);
        }
        return (ray, time);
    }
    // The ray has moved sideways by tan θ, and fallen behind by 1/cos θ − 1, for each unit of the
    // approach.
    let across = rotate(axis, Deflection::forward(context.real(1.0)), azimuth);
    let secant = tilt.chi.under(1.0).recip();
    let offset = tilt.sine() * secant * source.approach;
    ray.position = xyz!(i => offset.fma(across[i], ray.position[i]));
    (ray, tilt.chi * secant * source.delay)
}
