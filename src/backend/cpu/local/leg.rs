//! One leg: survey the straight line, draw a body, turn it to arrive, walk it, and score.

use std::f32::consts::{FRAC_1_PI, LN_2, PI};
use std::mem::offset_of;

use super::aim::{Aim, Route, aim_at};
use super::body::{Bend, Body, Heading, Reach, Rotation, Stream, close};
use super::derivatives::add_deflection;
use super::vertex::Start;
use super::walk::Walker;
use crate::backend::cpu::bending::deflect;
use crate::backend::cpu::geometry::place::refractive_index;
use crate::backend::cpu::geometry::shapes::{Ray, slowness};
use crate::backend::cpu::phase::optics_at;
use crate::backend::cpu::scattering::rotation::{Deflection, rotate};
use crate::backend::cpu::scoring::arrivals::{Plane, all_weights, less};
use crate::backend::cpu::scoring::filters::Bin;
use crate::backend::cpu::scoring::segment::{Derivative, Segment, Track};
use crate::backend::cpu::scoring::sums::Sums;
use crate::backend::cpu::simd::context::Context;
use crate::backend::cpu::simd::lanes::{Mask, Real, Simd, Triple, Word, xyz};
use crate::backend::cpu::simd::look_up::property;
use crate::backend::cpu::simd::math::{cos_sin, dot, log2};
use crate::backend::cpu::simd::random::{self, Key, turns, uniform};
use crate::backend::draws::{BLIND_WORD, DISC_WORDS, FOR_LEGS};
use crate::problem::flat::{self, Sensor, Tally};
use crate::tally::Counter;

/// A leg in each lane, to the sensors of one tally.
struct Leg<'a, S: Simd> {
    tally: &'a Tally,
    start: &'a Start<S>,
    plane: Plane<S>,
    walker: Walker<S>,
    derivatives: &'a mut [Real<S>],
    /// The factors of its score so far.
    worth: Real<S>,
    /// Its own χ, times what its later deflections have kept of that.
    share: Real<S>,
}

/// What the straight line meets, for as long as a leg along it could be deflected.
struct Survey<S: Simd> {
    progress: Real<S>,
    /// The normal of the plane at which that ends, over the line's part along it.
    normal: Triple<S>,
    /// A receiver's pace is even, since the place of each deflection must be known before the walk.
    pace: Option<Real<S>>,
}

/// A word of each lane's sensor.
#[inline(always)]
fn sensor_word<S: Simd>(
    context: Context<S>,
    tally: &Tally,
    number: Word<S>,
    offset: usize,
) -> Real<S> {
    if tally.sensors.len as usize == size_of::<Sensor>() / 4 {
        return context.word(context.words(tally.sensors)[offset / 4]).as_real_bits();
    }
    context.entry(tally.sensors, number * (size_of::<Sensor>() / 4) as u32 + (offset / 4) as u32)
}

/// `derivatives` are the trajectories' as they arrive, and `bends` is working space.
#[inline(always)]
pub fn follow<S: Simd>(
    context: Context<S>,
    (tally, key): (&Tally, Key),
    (start, derivatives): (&Start<S>, &mut [Real<S>]),
    bends: &mut Vec<Bend<S>>,
    sums: &mut Sums,
) {
    let (at, counter) = (&start.vertex.at, [start.vertex.words[1], start.vertex.words[2]]);
    let mut stream =
        Stream { key: Key { purpose: FOR_LEGS, ..key }, counter, words: [counter[0]; 16] };
    random::fill(context, stream.key, counter[0], counter[1], &mut stream.words);
    let plane = Plane {
        normal: xyz!(i => sensor_word(context, tally, start.sensor, offset_of!(Sensor, normal) + 4 * i)),
        offset: sensor_word(context, tally, start.sensor, offset_of!(Sensor, offset)),
        center: xyz!(i => sensor_word(context, tally, start.sensor, offset_of!(Sensor, target) + 4 * i)),
    };
    let (is_receiver, index) = (tally.kind == flat::RECEIVER, property!(context, at.medium, index));
    let via = sensor_word(context, tally, start.sensor, offset_of!(Sensor, via));
    let walker = Walker::new(context, key, counter, is_receiver.then_some(via));
    let mut leg = Leg {
        tally,
        start,
        plane,
        walker,
        derivatives,
        worth: start.worth * at.weight,
        share: context.real(0.0),
    };

    let mut route = Route { target: start.target, via };
    let (aim, limit) = if is_receiver {
        let [radius, angle] = [stream.words[DISC_WORDS], stream.words[DISC_WORDS + 1]];
        let outward =
            rotate(plane.normal, Deflection::forward(context.real(1.0)), cos_sin(turns(angle)));
        route.target =
            xyz!(i => (uniform(radius).sqrt() * tally.reach).fma(outward[i], start.target[i]));
        let aim = aim_at(context, (at.ray.position, at.ray.position[2], index), route, at.lanes);
        (aim, aim.sagittal.with(aim.is_refracted, f32::INFINITY))
    } else {
        leg.aim_along(context)
    };
    let scatters = aim.lanes & !property!(context, at.medium, peak).bits().eq(flat::NONE);
    let Survey { progress, normal, pace } =
        out_of_line!(context, leg.survey(context, aim.direction, limit, scatters));
    let reach = Reach::near(context, progress, scatters);
    let (drawn, coin) = (reach.draw(&stream.words), (stream.words[BLIND_WORD] & 1).eq(1));
    let body = out_of_line!(
        context,
        Body::draw(
            context,
            [aim.direction, normal],
            (at.medium, drawn, scatters),
            &mut stream,
            bends
        )
    );

    let (mut heading, mut closed) = (body.heading, aim);
    leg.worth = leg.worth / body.slant;
    if let Some(pace) = pace {
        let (end, area) = ((xyz!(i => body.end[i] / pace), coin), PI * tally.reach * tally.reach);
        let spread;
        (closed, spread) =
            out_of_line!(context, close(context, (at.ray.position, index), (&aim, route), end));
        leg.worth = leg.worth * area / spread;
        let turn = Rotation::between(aim.direction, closed.direction);
        heading = Heading { direction: turn.of(heading.direction), side: turn.of(heading.side) };
    }
    // The last direction is taken as it stands, so that no rounding spoils the aim.
    let first = xyz!(i => heading.direction[i].with(body.last.eq(0.0), closed.direction[i]));
    out_of_line!(context, leg.depart(context, first, closed.lanes & body.lanes, pace));
    let mut goal = body.gap;
    for (left, bend) in bends.iter().enumerate().rev() {
        heading.turn(bend.size, bend.azimuth, bend.lanes);
        let direction = if left == 0 { closed.direction } else { heading.direction };
        out_of_line!(context, leg.bend(context, bend, goal, direction));
        goal = goal.with(bend.lanes, goal + bend.gap);
    }
    leg.walker.depth = leg.walker.depth + (body.last - body.progress);
    out_of_line!(context, leg.finish(context, (reach, body.last), sums));
    sums.count(Counter::Events, leg.walker.steps);
}

impl<S: Simd> Leg<'_, S> {
    /// A radiance's direction, and how far it is to its plane. Only a reflection brings back a leg that
    /// heads away from that.
    #[inline(always)]
    fn aim_along(&self, context: Context<S>) -> (Aim<S>, Real<S>) {
        let (direction, at, zero) = (self.start.target, &self.start.vertex.at, context.real(0.0));
        let (height, cosine) = (self.plane.height(at.ray.position), self.plane.cosine(direction));
        let indirect = context.real(if has_reflectors(context) { f32::INFINITY } else { 0.0 });
        let aim = Aim {
            direction,
            tangential: zero,
            sagittal: zero,
            is_refracted: context.mask(false),
            lanes: at.lanes,
        };
        (aim, indirect.with(height.ge(0.0) & cosine.gt(0.0), height * slowness(cosine)))
    }

    #[inline(always)]
    fn survey(
        &mut self,
        context: Context<S>,
        direction: Triple<S>,
        limit: Real<S>,
        mut lanes: Mask<S>,
    ) -> Survey<S> {
        let (walker, at, zero) = (&mut self.walker, &self.start.vertex.at, context.real(0.0));
        walker.start(context, Ray { direction, ..at.ray }, lanes, None);
        let least_pace =
            property!(context, at.medium, peak_rate) * walker.state.place.factors[0] * 0.1;
        let (mut path, mut is_blocked, mut is_there) =
            (zero, context.mask(false), context.mask(false));
        while lanes.any() {
            let step = walker.step(
                context,
                lanes,
                [context.real(f32::INFINITY), (limit - path).max(0.0)],
                &mut [],
            );
            is_there = is_there | step.at_limit;
            let is_endless = !walker.state.live & !step.opaque & walker.state.is_unbroken;
            is_blocked = is_blocked
                | lanes & (is_endless | (walker.depth - walker.progress).gt(flat::OPAQUE_DEPTH));
            (path, lanes) = (
                path + step.length,
                lanes & walker.state.live & walker.state.is_unbroken & !step.at_limit & !is_blocked,
            );
        }
        let (progress, path) = (walker.progress.with(is_blocked, 0.0), path.with(is_blocked, 0.0));
        if self.tally.kind == flat::RADIANCE {
            let slant = slowness(self.plane.cosine(direction));
            return Survey {
                progress,
                normal: xyz!(i => self.plane.normal[i] * slant),
                pace: None,
            };
        }
        let pace =
            (progress / path.max(flat::LEAST_COSINE)).max(least_pace).max(flat::LEAST_COSINE);
        let (upright, is_level) =
            ([zero, zero, slowness(direction[2])], direction[2].abs().lt(0.1));
        let normal = xyz!(i => upright[i].with(is_there | is_level, direction[i]));
        Survey { progress: pace * path, normal, pace: Some(pace) }
    }

    /// The deflection at the vertex, into this direction.
    #[inline(always)]
    fn depart(
        &mut self,
        context: Context<S>,
        direction: Triple<S>,
        lanes: Mask<S>,
        pace: Option<Real<S>>,
    ) {
        let (vertex, at) = (&self.start.vertex, &self.start.vertex.at);
        let (change, sum) =
            (less(direction, at.ray.direction), xyz!(i => direction[i] + at.ray.direction[i]));
        let size = Deflection { chi: dot(change, change) * 0.5, complement: dot(sum, sum) * 0.5 };
        let (place, deflects) = ((at.medium, &at.ray), lanes & !vertex.is_rebound);
        let optics = optics_at(context, place, (size, deflects), flat::NONE);
        let phase = optics.density / optics.scattering.max(f32::MIN_POSITIVE);
        let phase = phase.with(vertex.is_rebound, size.chi.under(1.0) * FRAC_1_PI);
        add_deflection(context, place, (size, deflects), self.derivatives);

        self.walker.start(context, Ray { direction, ..at.ray }, lanes & phase.gt(0.0), pace);
        let state = &mut self.walker.state;
        let own_medium = std::mem::replace(&mut state.place.medium, at.medium);
        (state.bending, state.first_moment, state.second_moment) =
            (at.bending, at.first_moment, at.second_moment);
        state.is_unbroken = vertex.is_unbroken;
        deflect(context, state, size, deflects);
        state.place.medium = own_medium;
        self.share = (size.chi + flat::LEAST_BENDING).with(vertex.is_rebound, 1.0);
        self.worth = self.worth * phase;
    }

    /// Walks to a deflection, after which the leg has this direction.
    #[inline(always)]
    fn bend(&mut self, context: Context<S>, bend: &Bend<S>, goal: Real<S>, direction: Triple<S>) {
        let (walker, never) = (&mut self.walker, context.real(f32::INFINITY));
        let (mut lanes, mut density) = (bend.lanes & walker.state.live, context.real(0.0));
        while lanes.any() {
            let step = walker.step(context, lanes, [goal, never], self.derivatives);
            density = density.with(step.at_goal, step.density);
            let is_lit = (walker.depth - walker.progress).lt(flat::OPAQUE_DEPTH);
            lanes = lanes & !step.at_goal & walker.state.live & walker.state.is_unbroken & is_lit;
        }
        let (state, lanes) = (&mut walker.state, density.gt(f32::MIN_POSITIVE));
        state.live = state.live & (lanes | !bend.lanes);
        add_deflection(
            context,
            (state.place.medium, &state.ray),
            (bend.size, lanes),
            self.derivatives,
        );
        self.share = self.share.with(lanes, self.share * deflect(context, state, bend.size, lanes));
        walker.depth =
            walker.depth.with(lanes, log2(density, density - 1.0).fma(-LN_2, walker.depth));
        state.ray.direction = xyz!(i => state.ray.direction[i].with(lanes, direction[i]));
    }

    /// How far it is to the sensor's plane, in the lanes that head for that. A tilted disc's plane counts
    /// only near the disc.
    #[inline(always)]
    fn to_plane(&self, context: Context<S>, mut lanes: Mask<S>) -> Real<S> {
        let (mut ray, plane) = (self.walker.state.ray, &self.plane);
        let is_receiver = self.tally.kind == flat::RECEIVER;
        if is_receiver {
            ray.position = less(ray.position, plane.image(context, &ray));
        }
        let (height, cosine) = (plane.height(ray.position), plane.cosine(ray.direction));
        let path = height * slowness(cosine);
        if is_receiver {
            let miss = path.fma(ray.direction[2], ray.position[2] - plane.center[2]);
            lanes = lanes & miss.abs().le(path.fma(0.001, 2.0 * self.tally.reach));
        }
        context.real(f32::INFINITY).with(lanes & height.ge(0.0) & cosine.gt(0.0), path)
    }

    /// Walks on from the last deflection, and scores each time that it comes to the plane.
    #[inline(always)]
    fn finish(&mut self, context: Context<S>, (reach, last): (Reach<S>, Real<S>), sums: &mut Sums) {
        let (at, is_receiver) = (&self.start.vertex.at, self.tally.kind == flat::RECEIVER);
        let (never, first) = (context.real(f32::INFINITY), self.walker.state.ray.direction);
        let share = self.share / self.walker.state.bending;
        let mut heads_there = match self.walker.via {
            Some(via) => via.eq(f32::INFINITY),
            None => context.mask(true),
        };
        while self.walker.state.live.any() {
            let (mut flight, mut path) = (Segment { lanes: context.mask(false), ..*at }, never);
            let mut lanes = self.walker.state.live;
            while lanes.any() {
                let limit = self.to_plane(context, heads_there);
                let state = &self.walker.state;
                flight.ray = flight.ray.with(lanes, state.ray);
                for (own, now) in [
                    (&mut flight.time, state.time),
                    (&mut flight.index, refractive_index(context, &state.place)),
                    (&mut flight.bending, state.bending),
                    (&mut flight.first_moment, state.first_moment),
                    (&mut flight.second_moment, state.second_moment),
                    (&mut path, limit),
                ] {
                    *own = own.with(lanes, now);
                }
                let step = self.walker.step(context, lanes, [never, limit], self.derivatives);
                let arrives = step.at_limit | step.opaque & limit.le(step.length);
                let mut goes_on = (self.walker.depth - last).lt(flat::OPAQUE_DEPTH);
                if is_receiver || !has_reflectors(context) {
                    goes_on = goes_on & !arrives;
                }
                self.walker.state.live = self.walker.state.live & (goes_on | !lanes);
                (flight.lanes, heads_there) =
                    (flight.lanes | arrives, heads_there & !arrives | step.passage.reflects);
                lanes = lanes & !arrives & self.walker.state.live;
            }

            let mut energy = self.worth * reach.transmission(last, self.walker.depth);
            if is_receiver {
                // Refraction changes the beam's width, in proportion to its cosine.
                let last = flight.ray.direction;
                let (before, after) = (first[2].abs(), last[2].abs());
                let widening =
                    (before * slowness(after)).with(before.eq(after), 1.0) * self.walker.chance;
                let time = path.fma(flight.index, flight.time);
                let share = self.share * time * time / all_weights(self.tally, &flight, path);
                energy = energy * (share * widening * self.plane.cosine(last));
            } else {
                energy = energy * share;
            }
            (flight.time, flight.is_scattered) = (flight.time + at.time, context.mask(true));
            let zero = context.real(0.0);
            let derivatives: Vec<_> =
                self.derivatives.iter().map(|&start| Derivative { start, rate: zero }).collect();
            let index =
                sensor_word(context, self.tally, self.start.sensor, offset_of!(Sensor, bin)).bits();
            let (track, bin) = (
                Track { segment: &flight, derivatives: &derivatives },
                Bin { index, lanes: flight.lanes },
            );
            self.plane.receive(
                context,
                self.tally,
                track,
                (path.with(!flight.lanes, 0.0), energy, bin),
                sums,
            );
        }
    }
}

#[inline(always)]
fn has_reflectors<S: Simd>(context: Context<S>) -> bool {
    context.scene().sight.reflectors.len > 0
}
