//! Which medium a trajectory is in, and how far it is to the next surface.
//!
//! Nothing is nudged across a surface. A trajectory is put exactly on a plane face, and its
//! direction says which side it is on; on a round face, a short look ahead says so.

use std::f32::consts::FRAC_1_SQRT_2;

use super::bodies::{Body, Candidates};
use super::grid::{enter_block, enter_index};
use super::place::Place;
use super::shapes::{FIRST_ROUND_FACE, Ray, Surface, round_normal};
use super::sides::bound_by_sides;
use crate::backend::cpu::simd::context::{Context, Loop};
use crate::backend::cpu::simd::lanes::{Mask, Real, Simd, Triple, Word, unrolled, xyz};
use crate::backend::cpu::simd::look_up::{next_law, property};
use crate::problem::flat::{self, Solid, Span};

/// The place just ahead of each ray. Only the `wanted` lanes are sure to be right.
#[inline(always)]
pub fn locate<S: Simd>(context: Context<S, impl Loop>, ray: &Ray<S>, wanted: Mask<S>) -> Place<S> {
    let (scene, mut place) = (context.scene(), Place::unbounded(context));
    // First, so that the layers are searched while its cells are fetched.
    let mut block = Place::unbounded(context);
    if context.has(flat::INDEXED) {
        block.list = enter_index(context, ray, wanted, &mut block);
    }
    let inner_planes = Span { start: scene.planes.start + 1, len: scene.planes.len - 2 };
    let layer = context.count_up_to(inner_planes, ray.position[2], ray.direction[2].lt(0.0));
    place.medium = context.entry(scene.layer_media, layer).bits();
    (place.low[2], place.high[2]) =
        (context.entry(scene.planes, layer), context.entry(scene.planes, layer + 1));

    let depths = [place.low[2], place.high[2]];
    let mut candidates = Candidates::new(&block, wanted);
    while context.has(flat::SOLIDS)
        && let Some((solid, mut inside)) = candidates.next(context)
    {
        if context.has(flat::FACES) && solid.traits & flat::BOXED != 0 {
            inside = inside & ray.is_in_box(&solid);
        }
        if context.has(flat::ROUNDS) && solid.traits & flat::ROUND != 0 {
            let chord = ray.chord(&solid);
            inside = inside & chord.settled[0].le(0.0) & chord.settled[1].gt(0.0);
        }
        let Body { medium, number, low, high, .. } = solid;
        place.update(context, inside, &Place { medium, solid: number + 1, low, high, ..block });
    }
    if context.has(flat::INDEXED) {
        place.list = block.list;
        place.low = xyz!(axis => place.low[axis].max(block.low[axis]));
        place.high = xyz!(axis => place.high[axis].min(block.high[axis]));
    }
    if context.has(flat::VOXELS | flat::FIELDS) {
        enter_blocks(context, ray, wanted, &mut place);
    }
    if context.has(flat::PERIODIC) {
        bound_by_sides(context, layer, depths, &mut place);
    }
    place
}

/// `locate`, outside the transport loop. One copy serves every call.
#[inline(always)]
pub fn place_ahead<S: Simd>(context: Context<S>, ray: &Ray<S>, wanted: Mask<S>) -> Place<S> {
    out_of_line!(context, locate(context, ray, wanted))
}

/// Narrows a place to a block of voxels, and then to a block of its material's field.
#[inline(always)]
fn enter_blocks<S: Simd>(
    context: Context<S, impl Loop>,
    ray: &Ray<S>,
    wanted: Mask<S>,
    place: &mut Place<S>,
) {
    for &index in &context.problem().voxel_solids {
        let (lanes, solid) =
            (wanted & place.solid.eq(index + 1), &context.problem().solids[index as usize]);
        if lanes.any() {
            let medium = enter_block(context, solid.grid, ray, lanes, place);
            place.medium = place.medium.with(lanes, medium);
        }
    }
    if !context.has(flat::FIELDS) {
        return;
    }
    let mut pending = wanted;
    let laws = property!(context, place.medium, law).bits();
    while let Some((law, lanes)) = next_law(context, laws, &mut pending) {
        if law.grid != flat::NONE {
            let classes = enter_block(context, law.grid, ray, lanes, place);
            let classes = [classes >> flat::CLASS_BITS, classes & ((1 << flat::CLASS_BITS) - 1)];
            place.factors = context.whole(unrolled!([0, 1] clock => place.factors[clock].with(lanes, class_factor(classes[clock]))));
        }
    }
}

/// 2^(−class/2), from the exponent bits of 1 or of 1/√2; or next to nothing, in an empty block.
#[inline(always)]
fn class_factor<S: Simd>(class: Word<S>) -> Real<S> {
    let first = Real::splat(class.simd(), FRAC_1_SQRT_2).with((class & 1).eq(0), 1.0);
    (first.bits() - (class >> 1 << 23))
        .as_real_bits()
        .with(class.eq(flat::EMPTY_CLASS), flat::EMPTY_FACTOR)
}

/// The nearest way out of the place, or into a solid that lies on top of it.
#[inline(always)]
pub fn next_surface<S: Simd>(
    context: Context<S, impl Loop>,
    ray: &Ray<S>,
    place: &Place<S>,
) -> Surface<S> {
    let scene = context.scene();
    let mut next = match context.has(flat::LAYERS) {
        true => ray.plane_ahead(2, place.low[2], place.high[2]),
        false => ray.plane_ahead(2, context.real(scene.floor), context.real(scene.ceiling)),
    };
    if context.has(flat::FACES) {
        next = next.or_nearer(ray.plane_ahead(0, place.low[0], place.high[0]));
        next = next.or_nearer(ray.plane_ahead(1, place.low[1], place.high[1]));
    }
    let mut candidates = Candidates::new(place, context.mask(true));
    while context.has(flat::SOLIDS)
        && let Some((solid, lanes)) = candidates.next(context)
    {
        let mut meets = lanes & place.solid.le(solid.number);
        let is_round = context.has(flat::ROUNDS) && solid.traits & flat::ROUND != 0;
        if !is_round && !meets.any() {
            continue;
        }
        let (mut enters, mut leaves_box) = (next, context.real(f32::INFINITY));
        enters.distance = context.real(f32::NEG_INFINITY);
        if context.has(flat::FACES) && solid.traits & flat::BOXED != 0 && meets.any() {
            (enters, leaves_box) = ray.through_box(&solid);
        }
        if is_round {
            let chord = ray.chord(&solid);
            let is_own = lanes & place.solid.eq(solid.number + 1);
            next = next.with(is_own & chord.leaves.distance.lt(next.distance), chord.leaves);
            let by_round_face = chord.enters.distance.gt(enters.distance);
            enters = enters.with(by_round_face, chord.enters);
            let is_long = enters.distance.max(0.0).lt(chord.settled[1]);
            meets = meets & is_long & (chord.approaches | !by_round_face);
        }
        meets = meets & enters.distance.max(0.0).lt(leaves_box);
        next = next.with(meets & enters.distance.lt(next.distance), enters);
    }
    next.distance = next.distance.max(0.0);
    next
}

/// Puts the lanes that `hit` exactly on their plane, or within the box of their round solid, so
/// that a tally's plane there is crossed once.
#[inline(always)]
pub fn arrive<S: Simd>(
    context: Context<S, impl Loop>,
    position: &mut Triple<S>,
    surface: &Surface<S>,
    hit: Mask<S>,
) {
    if !context.has(flat::SOLIDS | flat::FACES) {
        position[2] = position[2].with(hit, surface.plane);
        return;
    }
    *position = xyz!(i => position[i].with(hit & surface.face.eq(i as u32), surface.plane));
    let mut pending = hit & !surface.face.lt(FIRST_ROUND_FACE);
    while let Some((solid, lanes)) = next_round_solid(context, surface.face, &mut pending) {
        *position =
            xyz!(i => position[i].with(lanes, position[i].max(solid.least[i]).min(solid.most[i])));
    }
}

/// A unit normal, of either sign, to the `face` that the `lanes` are on.
#[inline(always)]
pub fn normal<S: Simd>(
    context: Context<S, impl Loop>,
    position: Triple<S>,
    face: Word<S>,
    lanes: Mask<S>,
) -> Triple<S> {
    let (zero, one) = (context.real(0.0), context.real(1.0));
    if !context.has(flat::SOLIDS | flat::FACES) {
        return [zero, zero, one];
    }
    let mut normal = xyz!(i => zero.with(face.eq(i as u32), one));
    let mut pending = lanes & !face.lt(FIRST_ROUND_FACE);
    while let Some((solid, lanes)) = next_round_solid(context, face, &mut pending) {
        let round = round_normal(context, solid, position, ((face - FIRST_ROUND_FACE) & 1).eq(1));
        normal = xyz!(i => normal[i].with(lanes, round[i]));
    }
    normal
}

/// Takes from `pending` the lanes whose round face is of the same solid as its first lane's.
#[inline(always)]
fn next_round_solid<'a, S: Simd>(
    context: Context<'a, S, impl Loop>,
    face: Word<S>,
    pending: &mut Mask<S>,
) -> Option<(&'a Solid, Mask<S>)> {
    let lane = pending.lanes().next().filter(|_| context.has(flat::ROUNDS))?;
    let solids = (face - FIRST_ROUND_FACE) >> 1;
    let solid = solids.to_array()[lane];
    let lanes = *pending & solids.eq(solid);
    *pending = *pending & !lanes;
    Some((&context.problem().solids[solid as usize], lanes))
}

/// Whether a ray is in the vacuum beyond all layers and solids, and heading away.
#[inline(always)]
pub fn is_outward_bound<S: Simd>(
    context: Context<S, impl Loop>,
    ray: &Ray<S>,
    place: &Place<S>,
) -> Mask<S> {
    let (scene, z, falls) = (context.scene(), ray.position[2], ray.direction[2].lt(0.0));
    let down = falls & place.low[2].eq(f32::NEG_INFINITY) & z.le(scene.solids_floor);
    let up = !falls & place.high[2].eq(f32::INFINITY) & z.ge(scene.solids_ceiling);
    let is_beyond = place.medium.eq(flat::VACUUM) & (down | up);
    if context.has(flat::ROUNDS) { is_beyond & place.solid.eq(0) } else { is_beyond }
}
