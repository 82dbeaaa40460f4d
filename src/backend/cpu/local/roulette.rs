//! Which legs to follow. A cheap guess at a leg's score gives its chance, so most of the work goes to
//! the few that matter. A wrong guess costs variance, and adds no bias.

use std::f32::consts::FRAC_1_PI;

use super::aim::{Aim, Route, aim_at};
use super::vertex::{Start, Vertex};
use crate::backend::cpu::bending::taper;
use crate::backend::cpu::geometry::grid::{cell_ahead, flatten};
use crate::backend::cpu::geometry::shapes::{Ray, slowness};
use crate::backend::cpu::geometry::sides::folded;
use crate::backend::cpu::scoring::arrivals::{Plane, less};
use crate::backend::cpu::scoring::filters::{coordinate, rank};
use crate::backend::cpu::simd::context::Context;
use crate::backend::cpu::simd::lanes::{Mask, Real, Simd, Triple, Word, unrolled, xyz};
use crate::backend::cpu::simd::look_up::property;
use crate::backend::cpu::simd::math::{dot, exp2, sine_squared};
use crate::backend::cpu::simd::random::{turns, uniform};
use crate::problem::flat::{self, Sensor, Tally};

/// What a vertex's legs to all sensors share.
pub struct Outlook<'a, S: Simd> {
    vertex: &'a Vertex<S>,
    index: Real<S>,
    guesses: Word<S>,
    /// The first cell of its column of the map; the octaves lost along z up to it, and their rate there.
    column: Word<S>,
    octaves: Real<S>,
    rate: Real<S>,
}

/// The straight way to a sensor.
struct Sighting<S: Simd> {
    target: Triple<S>,
    direction: Triple<S>,
    distance: Real<S>,
    /// A bent leg finds a steeper way out, so it loses as if it went only this far.
    shortcut: Real<S>,
    /// No path to it is shorter than this.
    least_distance: Real<S>,
    /// A factor of the score; and a guess at the rest of it, but for the deflection and the losses.
    worth: Real<S>,
    view: Real<S>,
    lanes: Mask<S>,
}

impl<'a, S: Simd> Outlook<'a, S> {
    #[inline(always)]
    pub fn new(context: Context<S>, vertex: &'a Vertex<S>) -> Self {
        let (sight, at) = (&context.scene().sight, &vertex.at);
        let cell = cell_ahead(context, &sight.map, &at.ray);
        let own = flatten(&sight.map, cell);
        let rate = context.entry(sight.octaves, own * 2 + 1);
        Self {
            vertex,
            index: property!(context, at.medium, index),
            guesses: property!(context, at.medium, guesses).bits(),
            column: own - cell[2],
            octaves: rate.fma(at.ray.position[2], context.entry(sight.octaves, own * 2)),
            rate,
        }
    }

    /// The octaves that are lost along z, between the vertex and a sensor's depth.
    #[inline(always)]
    pub fn octaves_to(&self, context: Context<S>, sensor: &Sensor) -> Real<S> {
        let (table, cell) = (context.scene().sight.octaves, (self.column + sensor.layer) * 2);
        (context.entry(table, cell + 1).fma(sensor.z, context.entry(table, cell)) - self.octaves)
            .abs()
    }

    /// Across layers n sin θ is kept, and radiance is in proportion to n².
    #[inline(always)]
    fn direction(&self, context: Context<S>, sensor: &Sensor) -> Sighting<S> {
        let (sight, at, plane) =
            (&context.scene().sight, &self.vertex.at, Plane::of(context, sensor));
        let (mut direction, mut lanes, mut gain) = (plane.center, at.lanes, context.real(1.0));
        if sight.refracts != 0 {
            let ([x, y, z], ratio) = (sensor.target, context.real(sensor.index) / self.index);
            gain = ratio * ratio;
            let square = gain.fma(z * z, gain.under(1.0));
            lanes = lanes & square.gt(0.0);
            direction = [ratio * x, ratio * y, square.max(0.0).sqrt() * z.signum()];
        }
        let (height, cosine) = (plane.height(at.ray.position), plane.cosine(direction));
        let indirect = sensor.reflectance.max(0.02);
        let mut view = context.real(indirect);
        if sensor.is_mirrored == 0 {
            view = view.with(height.ge(0.0), 1.0);
        } else {
            let (last, z) = (sight.reflectors.len as usize - 1, at.ray.position[2]);
            let [lowest, highest] =
                [0, last].map(|it| f32::from_bits(context.words(sight.reflectors)[it]));
            direction[2] = -direction[2];
            lanes = lanes & if sensor.target[2] > 0.0 { z.ge(lowest) } else { z.le(highest) };
        }
        let (distance, worth) = (height.abs() * slowness(cosine), gain * slowness(cosine));
        let shortcut =
            height.abs() / (-cosine).fma(cosine, 1.0).fma(0.7 * sight.cut.sqrt(), cosine);
        Sighting {
            target: direction,
            direction,
            distance,
            shortcut,
            least_distance: height.abs(),
            worth,
            view,
            lanes,
        }
    }

    /// Chooses an image of a disc along a periodic axis, near where it looks. Gives how far that is from
    /// the disc, and its chance. The law has the distribution u/(|u| + width), so it leaves none out.
    #[inline(always)]
    fn image(
        &self,
        context: Context<S>,
        (tally, sensor): (&Tally, &Sensor),
        axis: usize,
    ) -> [Real<S>; 2] {
        let (sides, position) = (&context.scene().sides[axis], self.vertex.at.ray.position);
        let depth =
            if sensor.is_mirrored != 0 { sensor.via.mul_add(2.0, -sensor.z) } else { sensor.z };
        let path = ((position[2] - depth) * (sides.inverse_width / sensor.normal[2])).abs();
        let likeliest = path.fma(
            -sensor.normal[axis],
            (position[axis] - sensor.target[axis]) * sides.inverse_width,
        );
        let refraction =
            if context.scene().sight.refracts != 0 { sensor.normal[axis].abs() } else { 0.0 };
        let width =
            path.fma(0.5f32.mul_add(tally.aperture_squared.sqrt() + refraction, 0.02), 0.02);
        let share = turns(self.vertex.words[1 + axis]) * (2.0 * flat::NEARLY);
        let periods = (width * share / share.abs().under(1.0) + likeliest).round();
        let [low, high] = [periods - likeliest - 0.5, periods - likeliest + 0.5];
        let both = (low.abs() + width) * (high.abs() + width);
        let straddles = (low * high).min(0.0);
        [periods * sides.width, straddles.fma(-2.0, width) * 0.5 / both]
    }

    #[inline(always)]
    fn disc(&self, context: Context<S>, tally: &Tally, sensor: &Sensor) -> Sighting<S> {
        let (at, plane) = (&self.vertex.at, Plane::of(context, sensor));
        let (mut target, mut worth) = (plane.center, context.real(1.0));
        unrolled!([0, 1] axis => if context.scene().sides[axis].width > 0.0 {
            let [shift, chance] = self.image(context, (tally, sensor), axis);
            (target[axis], worth) = (target[axis] + shift, worth / chance);
        });
        let position = at.ray.position;
        let route = Route { target, via: context.real(sensor.via) };
        let Aim { direction, .. } =
            aim_at(context, (position, position[2], self.index), route, at.lanes);
        let way = less(route.unfolded(), position);
        let distance = dot(way, way).sqrt();
        // Outside the view only a bent leg can score. The best chance goes as the root of its odds.
        let mut arriving = direction;
        if context.scene().sight.refracts != 0 {
            let ratio = self.index / sensor.index;
            let [x, y] = [direction[0] * ratio, direction[1] * ratio];
            let z = (-x).fma(x, (-y).fma(y, 1.0)).max(0.0).sqrt();
            arriving = [x, y, z.with(direction[2].lt(0.0), -z)];
        }
        let mut reflectance = context.real(1.0);
        if sensor.is_mirrored != 0 {
            let sine_squared = direction[0].fma(direction[0], direction[1] * direction[1]);
            let nearness = sine_squared * self.index * self.index * sensor.totality;
            let steepness = nearness * nearness;
            (reflectance, arriving[2]) =
                (steepness.fma(steepness, sensor.reflectance).min(1.0), -arriving[2]);
        }
        let blur = context.real(tally.reach) / distance.max(tally.reach);
        let widest = blur.fma(blur, tally.aperture_squared);
        let odds = widest / sine_squared(arriving, plane.normal).max(f32::MIN_POSITIVE);
        let view = (odds.sqrt() * 0.3).with(odds.ge(1.0), 1.0);
        let view = view.with(plane.cosine(arriving).lt(-blur), view.min(0.02)) * reflectance;
        Sighting {
            target,
            direction,
            distance,
            shortcut: distance,
            least_distance: distance - tally.reach,
            worth,
            view,
            lanes: at.lanes & route.is_open_from(position[2]),
        }
    }

    /// The lanes that send a leg to the sensor with this `number`. `octaves` are from `octaves_to`.
    #[inline(always)]
    pub fn play(
        &self,
        context: Context<S>,
        (tally, sensor, number): (&Tally, &Sensor, u32),
        octaves: Real<S>,
    ) -> (Mask<S>, [Real<S>; 4]) {
        let (Vertex { at, is_unbroken, is_rebound, words }, sight) =
            (self.vertex, &context.scene().sight);
        let Sighting {
            target,
            direction,
            distance,
            shortcut,
            least_distance,
            worth,
            view,
            mut lanes,
        } = match tally.kind {
            flat::RADIANCE => self.direction(context, sensor),
            _ => self.disc(context, tally, sensor),
        };
        let departure = at.time - tally.range * tally.range_index;
        lanes =
            lanes & least_distance.fma(sight.least_index * 0.999_99, departure).le(tally.latest);

        let turn = less(direction, at.ray.direction);
        let mut chi = dot(turn, turn) * 0.5;
        let least = f32::from_bits(flat::LEAST_GUESS_BITS);
        let entry = (chi.max(least).min(2.0).bits() - flat::LEAST_GUESS_BITS) >> flat::GUESS_SHIFT;
        let mut guess =
            (self.guesses + entry).gather_words(&context.problem().words).as_real_bits();
        if context.has(flat::OPAQUE) {
            guess = guess.with(*is_rebound, chi.under(1.0).max(0.02) * FRAC_1_PI);
            chi = chi.with(*is_rebound, 1.0);
        }
        let earlier = context.real(0.0).with(*is_unbroken, at.bending);
        let mut weights = earlier.fma(taper(context, chi), chi + flat::LEAST_BENDING);
        if tally.kind == flat::RECEIVER {
            let range = distance * tally.reach.recip();
            weights = (weights * range).fma(range, flat::COUNTING_WEIGHT) * FRAC_1_PI;
        }
        let margin = distance.fma(0.001, flat::LEAST_COSINE);
        let height = (at.ray.position[2] - sensor.z).abs() + margin;
        let rate = self.rate.fma(margin, octaves) / height;
        // The map does not know the way of a reflection, so such a leg is taken to lose little.
        let loss = if tally.kind == flat::RECEIVER && sensor.is_mirrored != 0 {
            octaves
        } else {
            rate * shortcut
        };
        let loss = loss.min(100.0);
        guess =
            guess / weights * exp2(-loss).value().max(sensor.least_transmission) * (view * worth);
        if context.has(flat::WEIGHTS) {
            guess = guess * at.weight;
        }

        let mut group = context.word(sensor.bin);
        if tally.course_count > 0 {
            let end = folded(context, Ray { direction, ..at.ray }.after(distance));
            let time = distance.fma(self.index, departure);
            for (axis, &shift) in
                tally.axes[..tally.course_count as usize].iter().zip(&tally.shifts)
            {
                let bins = axis.ruler.edges.len - 1;
                let rank = rank(context, axis, coordinate(tally, axis, &end, time));
                guess = guess.with(!(rank - 1).lt(bins), guess * 0.25);
                group =
                    group * (((bins - 1) >> shift) + 1) + ((rank.max(1).min(bins) - 1) >> shift);
            }
        }
        let thresholds: &[f32] = bytemuck::cast_slice(context.words(tally.thresholds));
        let threshold = match tally.course_count {
            0 => context.real(thresholds[sensor.bin as usize]),
            _ => context.entry(tally.thresholds, group),
        };
        let chance = (guess / threshold.max(f32::MIN_POSITIVE))
            .min(1.0)
            .max(thresholds[thresholds.len() - 1]);
        let wins = lanes & uniform(words[0] + number.wrapping_mul(flat::GOLDEN)).le(chance);
        (wins, [target[0], target[1], target[2], worth / chance])
    }

    #[inline(always)]
    pub fn start(
        &self,
        context: Context<S>,
        number: u32,
        [x, y, z, worth]: [Real<S>; 4],
    ) -> Start<S> {
        let mut vertex = *self.vertex;
        vertex.words[1] = vertex.words[1] + number;
        Start { vertex, sensor: context.word(number), target: xyz!(i => [x, y, z][i]), worth }
    }
}
