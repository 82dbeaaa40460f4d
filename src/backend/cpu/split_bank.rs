//! Splitting and roulette. A family stays in one lane and on one stream: its branches run one
//! after another, each on the blocks of words after the last. So it is the same on any machine.

use super::geometry::sides::folded;
use super::particles::Particles;
use super::scoring::filters::{coordinate, rank};
use super::simd::context::Context;
use super::simd::fields::Visitor;
use super::simd::lanes::{MAX_LANES, Mask, Real, Simd, Word};
use super::simd::random::uniform;
use crate::problem::flat;

pub struct SplitBank {
    /// For each lane, the words of its waiting branches, the latest last.
    words: [Vec<u32>; MAX_LANES],
    splits: [Vec<Split>; MAX_LANES],
    /// The lanes in which some branch waits.
    unfinished: u64,
}

struct Split {
    first_word: usize,
    copies_left: u32,
}

/// Visits the words of a branch, and then its derivatives.
#[inline(always)]
fn each_word<S: Simd>(
    context: Context<S>,
    particles: &mut Particles<S>,
    derivatives: &mut [Real<S>],
    mut visit: impl Visitor<S>,
) {
    particles.each_branch_word(context, &mut visit);
    for derivative in derivatives {
        visit(derivative.as_word());
    }
}

/// The centre of the window at each trajectory, from the nearest cell of the mesh.
#[inline(always)]
fn centre<S: Simd>(context: Context<S>, particles: &Particles<S>) -> Real<S> {
    let (scene, mut cell) = (context.scene(), context.word(0));
    let ray = &folded(context, particles.ray);
    for axis in &scene.mesh.axes[..scene.mesh.axis_count as usize] {
        let (value, bins) =
            (coordinate(&scene.mesh, axis, ray, particles.time), axis.ruler.edges.len - 1);
        cell = cell * bins + rank(context, axis, value).max(1).min(bins) - 1;
    }
    context.entry(scene.windows, cell)
}

impl SplitBank {
    pub fn new() -> Self {
        Self { words: Default::default(), splits: Default::default(), unfinished: 0 }
    }

    /// The lanes whose present branch is the last of its family.
    #[inline(always)]
    pub fn last_branches<S: Simd>(&self, simd: S) -> Mask<S> {
        Mask::from_bits(simd, !self.unfinished)
    }

    /// Brings each live weight into its window. `word` decides a roulette.
    #[inline(always)]
    pub fn weigh<S: Simd>(
        &mut self,
        context: Context<S>,
        particles: &mut Particles<S>,
        derivatives: &mut [Real<S>],
        word: Word<S>,
    ) {
        let ratio = particles.weight / centre(context, particles);
        let (is_light, chance) =
            (particles.live & ratio.lt(1.0 / flat::WINDOW), ratio.max(flat::LEAST_CHANCE));
        let dies = is_light & (uniform(word).gt(chance) | particles.weight.eq(0.0));
        particles.weight =
            particles.weight.with(is_light, particles.weight / chance).with(dies, 0.0);
        particles.end(dies);
        particles.absorbed = particles.absorbed | dies;

        let may_split = particles.live & particles.block.lt(context.scene().splitting_blocks);
        let copies = ratio.round().min(flat::MOST_COPIES).to_array();
        for lane in (may_split & ratio.gt(flat::WINDOW)).lanes() {
            let (words, splits) = (&mut self.words[lane], &mut self.splits[lane]);
            if splits.len() == flat::MOST_WAITING {
                continue;
            }
            particles.weight.set(lane, particles.weight.get(lane) / copies[lane]);
            splits.push(Split { first_word: words.len(), copies_left: copies[lane] as u32 - 1 });
            each_word(context, particles, derivatives, |word| words.push(word.get(lane)));
            self.unfinished |= 1 << lane;
        }
    }

    /// Starts the next branch in each empty lane that has one.
    #[inline(always)]
    pub fn resume<S: Simd>(
        &mut self,
        context: Context<S>,
        particles: &mut Particles<S>,
        derivatives: &mut [Real<S>],
    ) {
        let lanes = Mask::from_bits(context.simd, self.unfinished) & !particles.live;
        for lane in lanes.lanes() {
            let (words, splits) = (&mut self.words[lane], &mut self.splits[lane]);
            let Some(split) = splits.last_mut() else { continue };
            let mut saved = words[split.first_word..].iter();
            each_word(context, particles, derivatives, |word| {
                word.set(lane, *saved.next().unwrap_or(&0))
            });
            split.copies_left -= 1;
            if split.copies_left == 0 {
                words.truncate(split.first_word);
                splits.pop();
                self.unfinished &= !(u64::from(splits.is_empty()) << lane);
            }
        }
        particles.live = particles.live | lanes;
    }
}
