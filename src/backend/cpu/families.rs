//! Splitting and roulette. A family stays in one lane and on one stream: its branches run one
//! after another, each on the blocks of words after the last. So it is the same on any machine.

use super::geometry::shapes::Ray;
use super::particles::Particles;
use super::scoring::bins::{coordinate, rank};
use super::simd::lanes::{MAX_LANES, Mask, Real, Simd};
use super::simd::random::{Block, uniform};
use super::simd::tables::Context;
use crate::problem::flat;

/// The words of a trajectory that waits; the last two are its flags and its copies.
const WORDS: usize = 26;

pub struct Families {
    /// For each lane, the latest last.
    waiting: [Vec<[u32; WORDS]>; MAX_LANES],
    /// The slopes of each of those, one after another.
    slopes: [Vec<f32>; MAX_LANES],
    /// The lanes in which some branch waits.
    unfinished: u64,
}

impl<S: Simd> Particles<S> {
    /// Replaces each word of a lane's state by what `visit` makes of it.
    #[inline(always)]
    fn each_word(&mut self, lane: usize, mut visit: impl FnMut(u32) -> u32) {
        let Self { position, direction, place, .. } = self;
        let clocks = [
            &mut self.time,
            &mut self.weight,
            &mut self.jump_clock,
            &mut self.kick_clock,
            &mut self.cell_rest,
        ];
        let vectors = [position, direction, &mut place.low, &mut place.high];
        for number in vectors.into_iter().flatten().chain(&mut place.factors).chain(clocks) {
            number.set(lane, f32::from_bits(visit(number.get(lane).to_bits())));
        }
        for word in [&mut place.medium, &mut place.solid, &mut place.list, &mut self.reflections] {
            word.set(lane, visit(word.get(lane)));
        }
        let age = visit(self.block.get(lane).wrapping_sub(self.first_block.get(lane)));
        self.first_block.set(lane, self.block.get(lane).wrapping_sub(age));
    }
}

/// The centre of the window at each trajectory, from the nearest cell of the mesh.
#[inline(always)]
fn centre<S: Simd>(context: Context<S>, particles: &Particles<S>) -> Real<S> {
    let (scene, mut cell) = (context.scene(), context.word(0));
    let ray = Ray { position: particles.position, direction: particles.direction };
    for axis in &scene.mesh.axes[..scene.mesh.axis_count as usize] {
        let (value, bins) = (
            coordinate(context, &scene.mesh, axis, &ray, particles.time),
            axis.ruler.edges.len - 1,
        );
        cell = cell * bins + rank(context, axis, value).max(1).min(bins) - 1;
    }
    context.entry(scene.windows, cell)
}

impl Families {
    pub fn new() -> Self {
        Self { waiting: Default::default(), slopes: Default::default(), unfinished: 0 }
    }

    /// The lanes whose present branch is the last of its family.
    #[inline(always)]
    pub fn last_branches<S: Simd>(&self, simd: S) -> Mask<S> {
        Mask::from_bits(simd, !self.unfinished)
    }

    /// Brings each live weight into its window. `words` are the block's, and `stride` an event's.
    #[inline(always)]
    pub fn weigh<S: Simd>(
        &mut self,
        context: Context<S>,
        (particles, slopes): (&mut Particles<S>, &[Real<S>]),
        words: &Block<S>,
        stride: usize,
    ) {
        let ratio = particles.weight / centre(context, particles);
        let (is_light, chance) =
            (particles.live & ratio.lt(1.0 / flat::WINDOW), ratio.max(flat::LEAST_CHANCE));
        // No word is spare, but this mix of three azimuths tells nothing of any two of them.
        let mixed = words[2] * 0x9e37_79b1
            + words[2 + stride] * 0x85eb_ca6b
            + words[2 + 2 * stride] * 0xc2b2_ae35;
        let dies = is_light & (uniform(mixed).gt(chance) | particles.weight.eq(0.0));
        particles.weight =
            particles.weight.with(is_light, particles.weight / chance).with(dies, 0.0);
        particles.end(dies);
        particles.absorbed = particles.absorbed | dies;

        let may_split = particles.live & particles.block.lt(context.scene().splitting_blocks);
        let copies = ratio.round().min(flat::MOST_COPIES).to_array();
        for lane in (may_split & ratio.gt(flat::WINDOW)).lanes() {
            if self.waiting[lane].len() == flat::MOST_WAITING {
                continue;
            }
            particles.weight.set(lane, particles.weight.get(lane) / copies[lane]);
            let (mut branch, mut place) = ([0; WORDS], 0);
            particles.each_word(lane, |word| {
                (branch[place], place) = (word, place + 1);
                word
            });
            let flag = |mask: Mask<S>| (mask.bits() >> lane & 1) as u32;
            (branch[WORDS - 2], branch[WORDS - 1]) =
                (flag(particles.jumps) | flag(particles.kicks) << 1, copies[lane] as u32 - 1);
            self.waiting[lane].push(branch);
            self.slopes[lane].extend(slopes.iter().map(|slope| slope.get(lane)));
            self.unfinished |= 1 << lane;
        }
    }

    /// Starts the next branch in each empty lane that has one.
    #[inline(always)]
    pub fn resume<S: Simd>(
        &mut self,
        simd: S,
        particles: &mut Particles<S>,
        slopes: &mut [Real<S>],
    ) {
        let (lanes, mut flags) = (Mask::from_bits(simd, self.unfinished) & !particles.live, [0; 2]);
        for lane in lanes.lanes() {
            let Some(branch) = self.waiting[lane].last_mut() else { continue };
            let mut words = branch.iter();
            particles.each_word(lane, |_| words.next().copied().unwrap_or(0));
            flags = [0, 1].map(|bit| flags[bit] | u64::from(branch[WORDS - 2] >> bit & 1) << lane);
            let first = self.slopes[lane].len() - slopes.len();
            slopes
                .iter_mut()
                .zip(&self.slopes[lane][first..])
                .for_each(|(slope, &kept)| slope.set(lane, kept));
            branch[WORDS - 1] -= 1;
            if branch[WORDS - 1] == 0 {
                self.waiting[lane].pop();
                self.slopes[lane].truncate(first);
                self.unfinished &= !(u64::from(self.waiting[lane].is_empty()) << lane);
            }
        }
        particles.live = particles.live | lanes;
        particles.jumps = particles.jumps | Mask::from_bits(simd, flags[0]);
        particles.kicks = particles.kicks | Mask::from_bits(simd, flags[1]);
    }
}
