//! Where a trajectory starts, and in which direction.

use crate::backend::cpu::fine_turns::signed;
use crate::backend::cpu::geometry::shapes::Ray;
use crate::backend::cpu::scattering::rotation::{Deflection, change, rotate, sideways};
use crate::backend::cpu::simd::context::Context;
use crate::backend::cpu::simd::lanes::{Mask, Real, Simd, Triple, Word, lane_count, xyz};
use crate::backend::cpu::simd::math::{cos_sin, dot};
use crate::backend::cpu::simd::random::{Block, exponential, turns, uniform, uniform_and_rest};
use crate::backend::draws::{
    PATTERN_WORDS, POSITION_WORDS, PULSE_WORDS, SOURCE_WORDS, SPIN_WORD, START_WORD, TILT_WORD,
};
use crate::problem::flat::{self, Curve, Source, Span};

/// A new trajectory.
pub struct Birth<S: Simd> {
    pub ray: Ray<S>,
    pub rest: Ray<S>,
    pub time: Real<S>,
    pub reflections: Word<S>,
}

impl<S: Simd> Birth<S> {
    #[inline(always)]
    pub fn none(context: Context<S>) -> Self {
        let zero = context.real(0.0);
        let ray = Ray { position: [zero; 3], direction: [zero; 3] };
        Self { ray, rest: ray, time: zero, reflections: context.word(0) }
    }

    /// Takes `other` in these lanes.
    #[inline(always)]
    pub fn update(&mut self, lanes: Mask<S>, other: &Self) {
        self.ray = self.ray.with(lanes, other.ray);
        self.rest = self.rest.with(lanes, other.rest);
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
        let lanes = chosen.eq(index);
        all.update(lanes, &emit_from(context, source, words));
        pending = pending & !lanes;
    }
    all
}

#[inline(always)]
fn in_cell<S: Simd>(context: Context<S>, source: &Source, words: &Block<S>) -> Triple<S> {
    let cell = choose(context, source.pattern, words[PATTERN_WORDS], words[PATTERN_WORDS + 1]);
    let ([_, ny, nz], mut place) = (source.faces.map(|faces| faces.len - 1), [cell; 3]);
    for lane in 0..lane_count::<S>() {
        let own = cell.get(lane);
        xyz!(axis => place[axis].set(lane, [own / nz / ny, own / nz % ny, own % nz][axis]));
    }
    xyz!(axis => {
        let low = context.entry(source.faces[axis], place[axis]);
        let high = context.entry(source.faces[axis], place[axis] + 1);
        uniform(words[POSITION_WORDS + axis]).fma(high - low, low)
    })
}

/// The way from the source's centre to where a ray starts.
#[inline(always)]
fn offset_of<S: Simd>(context: Context<S>, source: &Source, words: &Block<S>) -> Triple<S> {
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
        flat::CUBOID if source.pattern.len > 0 => {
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
    xyz!(row => dot(standard, xyz!(column => context.real(source.spread[3 * row + column]))))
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
        flat::LAMBERTIAN => Deflection::lambertian(u, widest),
        // The angle has Rayleigh's law. This is half of it, in turns.
        flat::DIVERGENT => {
            let half = (exponential(word) * 2.0).sqrt() * widest;
            let [cos, sin] = cos_sin(half - half.round());
            Deflection { chi: (sin + sin) * sin, complement: (cos + cos) * cos }
        }
        flat::FOCUS => Deflection::forward(context.real(0.0)),
        _ => Deflection { chi: u * widest, complement: v.fma(widest, 2.0 - widest) },
    }
}

#[inline(always)]
fn starting_time<S: Simd>(context: Context<S>, source: &Source, words: &Block<S>) -> Real<S> {
    let (u, [first, second]) =
        (uniform(words[START_WORD]), [words[PULSE_WORDS], words[PULSE_WORDS + 1]]);
    if source.intervals.len > 0 {
        // A density that goes from a to b has the share u of itself before u(a + b)/(a + √(a² + u(b² − a²))).
        let (interval, Curve { at, values }) =
            (choose(context, source.intervals, first, second), source.pulse);
        let (a, b) = (context.entry(values, interval), context.entry(values, interval + 1));
        let scale = (a + b).recip();
        let (a, b) = (a * scale, b * scale);
        let share = u / (a + u.fma(b - a, a * a).max(0.0).sqrt());
        let from = context.entry(at, interval);
        return share.min(1.0).fma(context.entry(at, interval + 1) - from, from);
    }
    let time = u.fma(source.duration, source.start);
    match source.sigma > 0.0 {
        true => {
            ((exponential(first) * 2.0).sqrt() * cos_sin(turns(second))[0]).fma(source.sigma, time)
        }
        false => time,
    }
}

#[inline(always)]
fn emit_from<S: Simd>(context: Context<S>, source: &Source, words: &Block<S>) -> Birth<S> {
    let tilt = tilt_of(context, source, words[TILT_WORD]);
    let (axis, azimuth) =
        (xyz!(i => context.real(source.axis[i])), cos_sin(turns(words[SPIN_WORD])));
    let mut birth = Birth { reflections: context.word(source.reflections), ..Birth::none(context) };
    let mut offset = offset_of(context, source, words);
    birth.ray = Ray {
        position: xyz!(i => offset[i] + source.center[i]),
        direction: rotate(axis, tilt, azimuth),
    };
    if source.position == flat::CELLS {
        birth.ray.position = out_of_line!(context, in_cell(context, source, words));
    }
    if source.direction == flat::FOCUS {
        let way = xyz!(i => birth.ray.position[i].under(source.focus[i]));
        let (squared, scale) = (dot(way, way), dot(way, way).sqrt().recip() * source.widest);
        birth.ray.direction = xyz!(i => axis[i].with(squared.gt(1e-30), way[i] * scale));
    }
    if source.approach == 0.0 {
        birth.time = starting_time(context, source, words);
    } else {
        // The ray has moved sideways by tan θ, and fallen behind by 1/cos θ − 1, for each unit of the
        // approach.
        let across = rotate(axis, Deflection::forward(context.real(1.0)), azimuth);
        let secant = tilt.chi.under(1.0).recip();
        let aside = tilt.sine() * secant * source.approach;
        birth.ray.position = xyz!(i => aside.fma(across[i], birth.ray.position[i]));
        offset = xyz!(i => aside.fma(across[i], offset[i]));
        birth.time = tilt.chi * secant * source.delay;
    }
    if context.has(flat::FINE_TURNS)
        && source.position != flat::CELLS
        && source.direction != flat::FOCUS
    {
        let (ray, turn) = (birth.ray, signed(change(axis, tilt.chi, sideways(tilt, azimuth))));
        birth.rest = Ray {
            position: xyz!(i => (ray.position[i].under(source.center[i]) + offset[i]) + source.center_rest[i]),
            direction: xyz!(i => ((axis[i] - ray.direction[i]) + turn[i]) + source.axis_rest[i]),
        };
    }
    birth
}
