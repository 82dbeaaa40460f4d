//! The events of a block in which flights wait. A flight that would meet a surface, or end its
//! trajectory, keeps its clocks and so stays where it is until the last event. The events before that
//! need no distance and have no branch; and as no medium changes in them, all is drawn beforehand.
//! Only a field must be read as they go.

use super::draws::Draws;
use super::geometry::place::{Place, refractive_index};
use super::geometry::shapes::Ray;
use super::particles::Particles;
use super::scattering::collision::{plain_collision, settle};
use super::scattering::deflection::{Turn, anisotropy, henyey_greenstein};
use super::scattering::rotation::{Deflection, sideways, tilt};
use super::simd::context::{Context, Loop};
use super::simd::lanes::{Mask, Real, Simd, Word, xyz};
use super::simd::look_up::property;
use super::simd::math::cos_sin;
use super::simd::random::{Block, exponential, turns};
use super::trace::Trace;
use crate::problem::{MOST_EVENTS, flat};

/// What each event's jump would be, and the optical depth after it. Where g varies, only a jump's
/// azimuth is known beforehand, and `sideways` holds that.
pub struct Jumps<S: Simd> {
    size: [Deflection<S>; MOST_EVENTS],
    sideways: [[Real<S>; 2]; MOST_EVENTS],
    depth: [Real<S>; MOST_EVENTS],
}

/// The constants of each lane's medium.
pub struct Matter<S: Simd> {
    absorption_rate: Real<S>,
    index: Real<S>,
}

impl<S: Simd> Matter<S> {
    #[inline(always)]
    pub fn of(context: Context<S, impl Loop>, place: &Place<S>) -> Self {
        let absorption_rate = property!(context, place.medium, absorption_rate);
        Self { absorption_rate, index: refractive_index(context, place) }
    }
}

impl<S: Simd> Jumps<S> {
    #[inline(always)]
    pub fn new(context: Context<S, impl Loop>) -> Self {
        let zero = context.real(0.0);
        Self { size: [Deflection::forward(zero); _], sideways: [[zero; 2]; _], depth: [zero; _] }
    }

    /// A loop for each short chain of arithmetic, so that the processor can overlap its turns.
    #[inline(always)]
    pub fn draw(&mut self, context: Context<S, impl Loop>, medium: Word<S>, words: &Block<S>) {
        let (anisotropy, has_own_g) = (anisotropy(context, medium), has_own_g(context));
        for (event, size) in self.size.iter_mut().enumerate().filter(|_| !has_own_g) {
            *size = henyey_greenstein(anisotropy, Draws::deferred(words, event).deflection());
        }
        for (event, depth) in self.depth.iter_mut().enumerate() {
            *depth = exponential(Draws::deferred(words, event).depth());
        }
        for (event, (across, size)) in self.sideways.iter_mut().zip(&self.size).enumerate() {
            let azimuth = cos_sin(turns(Draws::deferred(words, event).azimuth()));
            *across = if has_own_g { azimuth } else { sideways(*size, azimuth) };
        }
    }

    /// Runs a block up to its last flight, and returns how many flights there were.
    #[inline(always)]
    pub fn run_to_last_flight(
        &self,
        context: Context<S, impl Loop>,
        particles: &mut Particles<S>,
        (born, words): (Mask<S>, &Block<S>),
        trace: &mut Trace<S>,
    ) -> u64 {
        let matter = Matter::of(context, &particles.place);
        let jump_length = particles.rates(context).jump_length;
        let (mut flights, mut has_turned) = (0, context.mask(false));
        particles.jump_clock = context.whole(particles.jump_clock.with(born, self.depth[0]));
        for event in 0..MOST_EVENTS {
            let (mut jumps, mut size, mut across) =
                (particles.jumps, self.size[event], self.sideways[event]);
            particles.jump_clock =
                context.whole(particles.jump_clock.with(jumps, self.depth[event]));
            if context.has(flat::FIELDS) {
                let (draws, turn) = (Draws::deferred(words, event), &mut trace.records[event].turn);
                jumps = jumps
                    & !stage!(
                        context,
                        collide(context, particles, draws, (&mut size, &mut across), turn)
                    );
            }
            let chi = size.chi;
            let tilted = tilt(particles.ray.direction, chi, across);
            particles.ray.direction = context
                .whole(xyz!(axis => particles.ray.direction[axis].with(jumps, tilted[axis])));
            has_turned = has_turned | (jumps & chi.gt(0.0));
            if context.has(flat::DERIVATIVES) {
                let turn = &mut trace.records[event].turn;
                (turn.jumps, turn.size) = (jumps, size);
            }
            if event + 1 < MOST_EVENTS {
                let flight = (particles.jump_clock * jump_length, particles.live);
                particles.jumps = fly_or_wait(context, particles, &matter, flight, (trace, event));
                flights += particles.jumps.count() as u64;
            }
        }
        if context.has(flat::HOLDING) {
            particles.reflections = particles.reflections.with(has_turned, 0);
        }
        flights
    }
}

#[inline(always)]
fn has_own_g<S: Simd>(context: Context<S, impl Loop>) -> bool {
    context.has(flat::FIELDS)
        && context.problem().laws[context.scene().lattice_law as usize].varies != 0
}

/// Settles the jumps in a field, and returns the lanes that do not scatter. Where g varies, it draws
/// the turn.
#[inline(always)]
fn collide<S: Simd>(
    context: Context<S, impl Loop>,
    particles: &mut Particles<S>,
    draws: Draws<S>,
    (size, across): (&mut Deflection<S>, &mut [Real<S>; 2]),
    turn: &mut Turn<S>,
) -> Mask<S> {
    let mut anisotropy = anisotropy(context, particles.place.medium);
    let collision = plain_collision(context, particles, draws.thinning(), &mut anisotropy);
    if has_own_g(context) {
        *size = henyey_greenstein(anisotropy, draws.deflection());
        *across = sideways(*size, *across);
    }
    settle(context, particles, &collision, draws.thinning(), turn);
    collision.misses
}

/// Flies those of the `lanes` that can go this `length` with nothing in the way, and returns them.
#[inline(always)]
pub fn fly_or_wait<S: Simd>(
    context: Context<S, impl Loop>,
    particles: &mut Particles<S>,
    matter: &Matter<S>,
    (length, lanes): (Real<S>, Mask<S>),
    (trace, event): (&mut Trace<S>, usize),
) -> Mask<S> {
    trace.depart(context, particles, event);
    let scene = context.scene();
    let Particles { ray: Ray { position, direction }, place, .. } = particles;
    let end = xyz!(axis => length.fma(direction[axis], position[axis]));
    let time = length.fma(matter.index, particles.time);
    let mut flies = lanes & time.lt(scene.end_time.min(flat::ENDLESS));
    if context.has(flat::LAYERS) {
        let is_within =
            xyz!(axis => end[axis].gt(place.low[axis]) & end[axis].lt(place.high[axis]));
        flies = flies & is_within[2];
        if context.has(flat::FACES) {
            flies = flies & is_within[0] & is_within[1];
        }
    } else {
        // Here a flight that waits is the last. So one along a face, or barely off it, must not wait.
        flies = flies & end[2].ge(scene.floor) & end[2].le(scene.ceiling);
    }
    if context.has(flat::ABSORPTION) {
        let clock = (-length).fma(matter.absorption_rate, particles.absorption_clock);
        flies = flies & clock.gt(flat::LEAST_CLOCK);
        particles.absorption_clock = context.whole(particles.absorption_clock.with(flies, clock));
    }
    *position = xyz!(axis => position[axis].with(flies, end[axis]));
    particles.time = particles.time.with(flies, time);
    trace.arrive(context, particles, context.real(0.0).with(flies, length), event);
    flies
}
