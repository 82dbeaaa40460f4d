//! Which medium a trajectory is in, and how far it is to the next surface.
//!
//! Nothing is nudged across a surface. A trajectory is put exactly on a plane face, and its
//! direction says which side it is on; on a round face, a short look ahead says so.

use super::grid;
use super::lanes::{Mask, Real, Simd, Triple, Word, xyz};
use super::shapes::{FIRST_ROUND_FACE, Ray, Surface, round_normal};
use super::tables::{Context, Loop};
use crate::problem::flat::{self, Span};

#[derive(Clone, Copy)]
pub struct Place<S: Simd> {
    pub medium: Word<S>,
    /// 1 + the index of the topmost solid here; 0 among the layers.
    pub solid: Word<S>,
    /// The plane faces that bound the layer, the solid, or the block of cells.
    pub low: Triple<S>,
    pub high: Triple<S>,
    /// What a field's block multiplies the medium's rates of jumps and of cells by.
    pub factors: [Real<S>; 2],
}

impl<S: Simd> Place<S> {
    #[inline(always)]
    pub fn unbounded(context: Context<S, impl Loop>) -> Self {
        Self {
            medium: context.word(flat::VACUUM),
            solid: context.word(0),
            low: [context.real(f32::NEG_INFINITY); 3],
            high: [context.real(f32::INFINITY); 3],
            factors: [context.real(1.0); 2],
        }
    }

    /// Takes `other` in the lanes of `mask`, in the parts that the problem uses.
    #[inline(always)]
    pub fn update(&mut self, context: Context<S, impl Loop>, mask: Mask<S>, other: &Self) {
        self.medium = self.medium.with(mask, other.medium);
        self.bound_along(2, mask, other.low[2], other.high[2]);
        if context.has(flat::SOLIDS) {
            self.solid = self.solid.with(mask, other.solid);
        }
        if context.has(flat::FACES) {
            self.bound_along(0, mask, other.low[0], other.high[0]);
            self.bound_along(1, mask, other.low[1], other.high[1]);
        }
        if context.has(flat::FIELDS) {
            self.factors = [
                self.factors[0].with(mask, other.factors[0]),
                self.factors[1].with(mask, other.factors[1]),
            ];
        }
    }

    #[inline(always)]
    fn bound_along(&mut self, axis: usize, mask: Mask<S>, low: Real<S>, high: Real<S>) {
        (self.low[axis], self.high[axis]) =
            (self.low[axis].with(mask, low), self.high[axis].with(mask, high));
    }
}

/// The place just ahead of each ray. Only the `wanted` lanes are sure to be right.
#[inline(always)]
pub fn locate<S: Simd>(context: Context<S, impl Loop>, ray: &Ray<S>, wanted: Mask<S>) -> Place<S> {
    let (scene, mut place) = (context.scene(), Place::unbounded(context));
    let inner_planes = Span { start: scene.planes.start + 1, len: scene.planes.len - 2 };
    let layer = context.count_up_to(inner_planes, ray.position[2], ray.direction[2].lt(0.0));
    place.medium = context.entry(scene.layer_media, layer).bits();
    (place.low[2], place.high[2]) =
        (context.entry(scene.planes, layer), context.entry(scene.planes, layer + 1));

    if context.has(flat::SOLIDS) {
        for (index, solid) in (0..).zip(&context.problem().solids) {
            let mut inside = wanted;
            if context.has(flat::FACES) && solid.has_faces != 0 {
                inside = inside & ray.is_in_box(solid);
            }
            if solid.kind != flat::BOX {
                let chord = ray.chord(context, solid, index);
                inside = inside
                    & chord.enters.distance.le(solid.look_ahead)
                    & chord.leaves.distance.gt(solid.look_ahead);
            }
            let within = Place {
                medium: context.word(solid.medium),
                solid: context.word(index + 1),
                low: xyz!(axis => context.real(solid.low[axis])),
                high: xyz!(axis => context.real(solid.high[axis])),
                factors: place.factors,
            };
            place.update(context, inside, &within);
        }
    }
    if context.has(flat::VOXELS | flat::FIELDS) {
        let (ray, coarse) = (*ray, place);
        place = context.out_of_line(
            #[inline(always)]
            move || enter_blocks(context, &ray, &coarse, wanted),
        );
    }
    place
}

/// Narrows a place to a block of voxels, and then to a block of its material's field.
#[inline(always)]
fn enter_blocks<S: Simd>(
    context: Context<S, impl Loop>,
    ray: &Ray<S>,
    place: &Place<S>,
    wanted: Mask<S>,
) -> Place<S> {
    let problem = context.problem();
    let (positions, directions) =
        (xyz!(i => ray.position[i].to_array()), xyz!(i => ray.direction[i].to_array()));
    let (mut lows, mut highs) =
        (xyz!(i => place.low[i].to_array()), xyz!(i => place.high[i].to_array()));
    let (solids, mut media) = (place.solid.to_array(), place.medium.to_array());
    let mut factors = [place.factors[0].to_array(), place.factors[1].to_array()];
    for lane in wanted.lanes() {
        let ray = [xyz!(i => positions[i][lane]), xyz!(i => directions[i][lane])];
        let (mut low, mut high) = (xyz!(i => lows[i][lane]), xyz!(i => highs[i][lane]));
        let solid = problem.solids.get((solids[lane] as usize).wrapping_sub(1));
        if let Some(solid) = solid.filter(|solid| solid.grid != flat::NONE) {
            media[lane] = grid::enter_block(problem, solid.grid, ray, [&mut low, &mut high]);
        }
        let law = problem.laws.get(problem.media[media[lane] as usize].law as usize);
        if let Some(law) = law.filter(|law| law.grid != flat::NONE) {
            let classes = grid::enter_block(problem, law.grid, ray, [&mut low, &mut high]);
            let by_class = problem.numbers(problem.scene.class_factors);
            factors[0][lane] = by_class[(classes >> flat::CLASS_BITS) as usize];
            factors[1][lane] = by_class[(classes % (1 << flat::CLASS_BITS)) as usize];
        }
        for i in 0..3 {
            (lows[i][lane], highs[i][lane]) = (low[i], high[i]);
        }
    }
    Place {
        medium: Word::load(context.simd, &media),
        solid: place.solid,
        low: xyz!(i => Real::load(context.simd, &lows[i])),
        high: xyz!(i => Real::load(context.simd, &highs[i])),
        factors: [Real::load(context.simd, &factors[0]), Real::load(context.simd, &factors[1])],
    }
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
    if context.has(flat::SOLIDS) {
        for (index, solid) in (0..).zip(&context.problem().solids) {
            let mut meets = place.solid.le(index);
            let (mut enters, mut leaves_box) = (next, context.real(f32::INFINITY));
            enters.distance = context.real(f32::NEG_INFINITY);
            if context.has(flat::FACES) && solid.has_faces != 0 && meets.any() {
                (enters, leaves_box) = ray.through_box(context, solid);
            }
            if solid.kind != flat::BOX {
                let chord = ray.chord(context, solid, index);
                let is_own = place.solid.eq(index + 1);
                next = next.with(is_own & chord.leaves.distance.lt(next.distance), chord.leaves);
                let by_round_face = chord.enters.distance.gt(enters.distance);
                enters = enters.with(by_round_face, chord.enters);
                let is_long =
                    (enters.distance.max(0.0) + solid.look_ahead).lt(chord.leaves.distance);
                meets = meets & is_long & (chord.approaches | !by_round_face);
            }
            meets = meets & enters.distance.max(0.0).lt(leaves_box);
            next = next.with(meets & enters.distance.lt(next.distance), enters);
        }
    }
    next.distance = next.distance.max(0.0);
    next
}

/// Puts the lanes that `hit` exactly on their plane, or within the box of their round solid, so
/// that a tally's plane there is crossed once. Returns the normal, where refraction needs it.
#[inline(always)]
pub fn arrive<S: Simd>(
    context: Context<S, impl Loop>,
    position: &mut Triple<S>,
    surface: &Surface<S>,
    hit: Mask<S>,
) -> Triple<S> {
    let (zero, one) = (context.real(0.0), context.real(1.0));
    if !context.has(flat::SOLIDS | flat::FACES) {
        position[2] = position[2].with(hit, surface.plane);
        return [zero, zero, one];
    }
    let on_plane = xyz!(axis => hit & surface.face.eq(axis as u32));
    *position = xyz!(axis => position[axis].with(on_plane[axis], surface.plane));
    let mut normal = xyz!(axis => zero.with(on_plane[axis], one));
    let mut pending = hit & !surface.face.lt(FIRST_ROUND_FACE);
    while let Some(lane) = pending.lanes().next() {
        let index = (surface.face.to_array()[lane] - FIRST_ROUND_FACE) / 2;
        let (solid, side) =
            (&context.problem().solids[index as usize], FIRST_ROUND_FACE + 2 * index);
        let on_cap = surface.face.eq(side + 1);
        let lanes = pending & (surface.face.eq(side) | on_cap);
        *position =
            xyz!(i => position[i].with(lanes, position[i].max(solid.least[i]).min(solid.most[i])));
        if context.has(flat::REFRACTION) {
            let round = round_normal(context, solid, *position, on_cap);
            normal = xyz!(i => normal[i].with(lanes, round[i]));
        }
        pending = pending & !lanes;
    }
    normal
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
    place.medium.eq(flat::VACUUM) & (down | up)
}
