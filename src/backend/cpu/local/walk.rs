//! A leg's way through the scene. It meets surfaces as a trajectory does, but adds up the rates along
//! it exactly, cell by cell.

use super::derivatives::add_flight;
use crate::backend::cpu::bending::{Passage, wait};
use crate::backend::cpu::boundary::{Hit, cross};
use crate::backend::cpu::coefficients::{Point, point_ahead, value_of};
use crate::backend::cpu::geometry::grid::{cell_ahead, flatten, narrow};
use crate::backend::cpu::geometry::navigation::{arrive, next_surface, place_ahead};
use crate::backend::cpu::geometry::place::{Place, refractive_index};
use crate::backend::cpu::geometry::shapes::{Ray, Surface};
use crate::backend::cpu::geometry::sides::wrapped;
use crate::backend::cpu::particles::Particles;
use crate::backend::cpu::phase::{next_components, optics_of};
use crate::backend::cpu::simd::context::Context;
use crate::backend::cpu::simd::lanes::{Mask, Real, Simd, Word, xyz};
use crate::backend::cpu::simd::look_up::property;
use crate::backend::cpu::simd::random::{self, Key};
use crate::backend::draws::{FOR_LEG_MIRRORS, FOR_LEG_SURFACES};
use crate::problem::flat;

pub struct Walker<S: Simd> {
    /// Its time starts at 0. Its stream and its block key the surfaces' random words.
    pub state: Particles<S>,
    pub key: Key,
    /// The optical depth of all extinction so far.
    pub depth: Real<S>,
    /// What the places of its deflections are measured in.
    pub progress: Real<S>,
    /// The progress in a unit of length. `None` is the rate of the peak.
    pub pace: Option<Real<S>>,
    /// A leg to a receiver is reflected at this depth alone, and pays the chance of that route. One to
    /// a radiance has none, and takes its chances.
    pub via: Option<Real<S>>,
    pub chance: Real<S>,
    pub steps: u64,
}

/// What a step has ended in.
pub struct Step<S: Simd> {
    pub length: Real<S>,
    pub at_goal: Mask<S>,
    pub at_limit: Mask<S>,
    pub opaque: Mask<S>,
    pub passage: Passage<S>,
    /// The rate of the peak at its end, over the pace.
    pub density: Real<S>,
}

impl<S: Simd> Walker<S> {
    #[inline(always)]
    pub fn new(
        context: Context<S>,
        key: Key,
        [stream, block]: [Word<S>; 2],
        via: Option<Real<S>>,
    ) -> Self {
        let (state, zero) =
            (Particles { stream, block, ..Particles::idle(context) }, context.real(0.0));
        Self { state, key, depth: zero, progress: zero, pace: None, via, chance: zero, steps: 0 }
    }

    #[inline(always)]
    pub fn start(
        &mut self,
        context: Context<S>,
        mut ray: Ray<S>,
        lanes: Mask<S>,
        pace: Option<Real<S>>,
    ) {
        if context.has(flat::PERIODIC) {
            ray.position = wrapped(context, &ray).0;
        }
        let (state, zero) = (&mut self.state, context.real(0.0));
        (state.ray, state.place) = (ray, place_ahead(context, &ray, lanes));
        (state.time, state.reflections) = (zero, context.word(0));
        (state.live, state.is_unbroken, state.is_reflected) = (lanes, lanes, context.mask(false));
        (self.depth, self.progress, self.pace, self.chance) = (zero, zero, pace, context.real(1.0));
    }

    /// The way out of the cell in which each ray's rates are linear.
    #[inline(always)]
    fn cell(&self, context: Context<S>, varying: Mask<S>) -> (Surface<S>, Word<S>) {
        let (Particles { ray, place, .. }, mut pending) = (&self.state, varying);
        let (mut cell, mut number) = (Place::unbounded(context), context.word(0));
        while let Some((laws, lanes)) = next_components(context, place.medium, &mut pending) {
            if let Some(grid) = context.problem().grids.get(laws[0].leg_grid as usize) {
                let own = cell_ahead(context, grid, ray);
                narrow(context, grid, (own, context.word(0)), lanes, &mut cell);
                number = number.with(lanes, flatten(grid, own));
            }
        }
        let [x, y, z] = xyz!(i => ray.plane_ahead(i, cell.low[i], cell.high[i]));
        (z.or_nearer(x).or_nearer(y), number)
    }

    /// Puts the extinction and the rate of the peak, after this `path`, in the lanes whose medium varies.
    /// Without `fields`, those that have no profile are left as they are.
    #[inline(always)]
    fn read_rates(
        &self,
        context: Context<S>,
        (path, cell, mut pending): (Real<S>, Word<S>, Mask<S>),
        fields: bool,
        rates: &mut [Real<S>; 2],
    ) {
        let (ray, medium) = (self.state.ray, self.state.place.medium);
        while let Some((laws, lanes)) = next_components(context, medium, &mut pending) {
            let point = match laws[0].has_profile {
                0 if !fields || laws[0].leg_grid == flat::NONE => continue,
                0 => Point::in_cell(ray.position, cell).only(lanes),
                _ => point_ahead(context, &laws[0], &ray.after(path)),
            };
            let optics = optics_of(context, laws, &point, None);
            let extinction = optics.scattering + value_of(context, &laws[0].absorption, &point);
            *rates = [rates[0].with(lanes, extinction), rates[1].with(lanes, optics.peak)];
        }
    }

    /// Takes these lanes to the next face, or until their progress is `goal`, or as far as `limit`.
    #[inline(always)]
    pub fn step(
        &mut self,
        context: Context<S>,
        lanes: Mask<S>,
        [goal, limit]: [Real<S>; 2],
        derivatives: &mut [Real<S>],
    ) -> Step<S> {
        out_of_line!(context, self.fly(context, lanes, [goal, limit], derivatives))
    }

    #[inline(always)]
    fn fly(
        &mut self,
        context: Context<S>,
        lanes: Mask<S>,
        [goal, limit]: [Real<S>; 2],
        derivatives: &mut [Real<S>],
    ) -> Step<S> {
        let (ray, medium, none) = (self.state.ray, self.state.place.medium, context.mask(false));
        self.steps += lanes.count() as u64;
        let mut next = next_surface(context, &ray, &self.state.place);
        let mut rates =
            [property!(context, medium, jump_rate), property!(context, medium, peak_rate)];
        let (mut is_inner, mut varying, mut cell) = (none, none, context.word(0));
        if context.has(flat::FIELDS) {
            let is_empty = self.state.place.factors[0].eq(flat::EMPTY_FACTOR);
            (rates, varying) =
                ([rates[0].with(is_empty, 0.0), rates[1].with(is_empty, 0.0)], lanes & !is_empty);
            let mut exit;
            (exit, cell) = stage!(context, self.cell(context, varying));
            exit.distance = exit.distance.max(0.0);
            is_inner = exit.distance.lt(next.distance);
            next = next.with(is_inner, exit);
            let middle = next.distance.min(limit).min(flat::ENDLESS) * 0.5;
            stage!(context, self.read_rates(context, (middle, cell, varying), true, &mut rates));
        }
        let pace = self.pace.unwrap_or(rates[1]);
        let to_goal = (goal - self.progress).max(0.0) / pace.max(f32::MIN_POSITIVE);
        let hits = (next.distance * flat::NEARLY).le(to_goal) & next.distance.le(limit);
        let length = to_goal.min(limit).with(hits, next.distance);
        let flies = lanes & length.lt(flat::ENDLESS);
        let (hits, length) = (hits & flies, context.real(0.0).with(flies, length));
        let at_goal = flies & !hits & to_goal.lt(limit);
        let mut peak = rates;
        if context.scene().sight.has_profiles != 0 {
            stage!(
                context,
                self.read_rates(context, (length * 0.5, cell, varying), false, &mut rates)
            );
            stage!(
                context,
                self.read_rates(context, (length, cell, varying & at_goal), false, &mut peak)
            );
        }
        if !derivatives.is_empty() {
            stage!(
                context,
                add_flight(
                    context,
                    (medium, &ray.after(length * 0.5)),
                    (length, flies),
                    derivatives
                )
            );
        }
        self.depth =
            (rates[0] + property!(context, medium, absorption_rate)).fma(length, self.depth);
        self.progress = pace.fma(length, self.progress).with(at_goal, goal);

        let state = &mut self.state;
        let time = length * refractive_index(context, &state.place);
        (state.ray.position, state.time) = (ray.after(length).position, state.time + time);
        state.live = state.live & (flies | !lanes);
        wait(state, time);
        arrive(context, &mut state.ray.position, &next, hits);
        let hit = Hit { lanes: hits & !is_inner, face: next.face };
        let (opaque, passage) = if hit.lanes.any() {
            stage!(context, self.cross(context, hit))
        } else {
            (none, Passage::none(context))
        };
        let density = peak[1] / pace.max(f32::MIN_POSITIVE);
        Step { length, at_goal, at_limit: flies & !hits & !at_goal, opaque, passage, density }
    }

    /// Gives the lanes that have met an opaque face, and what else has happened.
    #[inline(always)]
    fn cross(&mut self, context: Context<S>, hit: Hit<S>) -> (Mask<S>, Passage<S>) {
        let (state, mut words) = (&mut self.state, [hit.face; 16]);
        state.block = state.block.with(hit.lanes, state.block + 1);
        if let Some(via) = self.via {
            words[0] =
                context.word(u32::MAX).with(state.ray.position[2].eq(via) & !state.is_reflected, 0);
        } else if context.has(flat::REFRACTION) {
            let key = Key { purpose: FOR_LEG_SURFACES, ..self.key };
            random::fill(context, key, state.stream, state.block, &mut words);
        }
        let crossed =
            cross(context, state, hit, (&words[0], Key { purpose: FOR_LEG_MIRRORS, ..self.key }));
        // A leg that has left the scene may still reach its sensor.
        state.live = (state.live | state.escaped) & !crossed.passage.rebounds;
        state.escaped = context.mask(false);
        if let Some(via) = self.via {
            let Passage { reflects, diverts, .. } = crossed.passage;
            state.live = state.live & !(diverts | reflects & !state.ray.position[2].eq(via));
            self.chance = self.chance * crossed.chance;
        }
        (crossed.opaque, crossed.passage)
    }
}
