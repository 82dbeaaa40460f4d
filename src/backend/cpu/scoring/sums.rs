//! Where a thread adds its scores: small tallies in its own memory, large ones in the rank's.
//! Scores wait in a queue, so that one long loop adds them with no branch to mispredict.

use super::store::{Own, Store};
use crate::backend::cpu::simd::context::Context;
use crate::backend::cpu::simd::lanes::{MAX_LANES, Mask, Real, SetLanes, Simd, Word};
use crate::problem::{MOST_EVENTS, flat};
use crate::tally::{Counter, LEAST_IN_LIMB, LIMB};

const BATCH: usize = 2048;
/// What may be queued before room is made.
pub const ROOM: usize = 6 * MOST_EVENTS * MAX_LANES;
/// 2³⁰. Two amounts below this fit in a word with room to spare.
const MOST_OWED: u32 = 1 << 30;

pub struct Sums<'a> {
    own: Own<'a>,
    store: &'a Store<'a>,
    /// One queue for the tallies and one for their derivatives, whose sums lie apart.
    queues: Box<[Pending; 2]>,
}

/// The sums that are owed something, and how much, in two's complement.
struct Pending {
    columns: [[u32; BATCH + ROOM + MAX_LANES]; 2],
    len: usize,
}

/// Amounts below `MOST_OWED`, and the sums that they are for.
#[derive(Clone, Copy)]
pub struct Scores<S: Simd> {
    pub indices: Word<S>,
    pub amounts: Word<S>,
    pub lanes: Mask<S>,
}

/// What each lane has scored in its latest bin. A trajectory often stays in one for many flights.
pub struct Owed<S: Simd> {
    indices: Word<S>,
    amounts: Word<S>,
}

impl<S: Simd> Owed<S> {
    #[inline(always)]
    pub fn nothing(context: Context<S>) -> Self {
        Self { indices: context.word(0), amounts: context.word(0) }
    }

    #[inline(always)]
    pub fn load(simd: S, [indices, amounts]: &[[u32; MAX_LANES]; 2]) -> Self {
        Self { indices: Word::load(simd, indices), amounts: Word::load(simd, amounts) }
    }

    #[inline(always)]
    pub fn store(self, [indices, amounts]: &mut [[u32; MAX_LANES]; 2]) {
        self.indices.store(indices);
        self.amounts.store(amounts);
    }

    /// Takes some scores, and queues what a lane owed if it has moved to another bin. `make_room` must
    /// follow.
    #[inline(always)]
    pub fn add(&mut self, Scores { indices, amounts, lanes }: Scores<S>, sums: &mut Sums) {
        let moves = lanes & !(indices.eq(self.indices) & self.amounts.lt(MOST_OWED));
        let due = moves & !self.amounts.eq(0);
        sums.queue(Scores { indices: self.indices, amounts: self.amounts, lanes: due });
        let amounts = amounts.with(!moves, self.amounts + amounts);
        (self.indices, self.amounts) =
            (self.indices.with(lanes, indices), self.amounts.with(lanes, amounts));
    }

    #[inline(always)]
    pub fn flush(self, sums: &mut Sums) {
        sums.add_each(self.indices, self.amounts, !self.amounts.eq(0));
    }
}

/// Takes an amount in units of a sum's first limb to the limb that suits it, and to that one's units.
#[inline(always)]
pub fn in_limb<S: Simd>(
    limbs: u32,
    mut indices: Word<S>,
    mut amounts: Real<S>,
) -> (Word<S>, Real<S>) {
    for _ in 1..limbs {
        let is_small = amounts.abs().lt(LEAST_IN_LIMB);
        (indices, amounts) =
            (indices.with(is_small, indices + 1), amounts.with(is_small, amounts * LIMB));
    }
    (indices, amounts)
}

impl Pending {
    #[inline(always)]
    fn push<S: Simd>(&mut self, Scores { indices, amounts, lanes }: Scores<S>) {
        let end = self.len;
        assert!(end <= BATCH + ROOM, "room is made in time");
        indices.pack_into(lanes, &mut self.columns[0][end..]);
        amounts.pack_into(lanes, &mut self.columns[1][end..]);
        self.len = end + lanes.count();
    }
}

impl<'a> Sums<'a> {
    pub fn new(own: Own<'a>, store: &'a Store<'a>) -> Self {
        Self {
            own,
            store,
            queues: Box::new([0; 2].map(|len| Pending { columns: [[0; _]; _], len })),
        }
    }

    #[inline(always)]
    pub fn add_each<S: Simd>(&mut self, indices: Word<S>, amounts: Word<S>, lanes: Mask<S>) {
        self.queue(Scores { indices, amounts, lanes });
        self.make_room();
    }

    /// `make_room` must follow, after `ROOM` scores at the most.
    #[inline(always)]
    pub fn queue<S: Simd>(&mut self, scores: Scores<S>) {
        self.queues[0].push(scores);
    }

    #[inline(always)]
    pub fn make_room(&mut self) {
        if self.queues[0].len >= BATCH {
            self.flush(0);
        }
    }

    /// Adds at once the `quanta` that are too many to queue, and returns the rest.
    #[inline(always)]
    pub fn without_long<S: Simd>(
        &mut self,
        indices: Word<S>,
        quanta: Real<S>,
        lanes: Mask<S>,
    ) -> Scores<S> {
        let long = lanes & !quanta.abs().lt(MOST_OWED as f32);
        if long.any() {
            self.add_long_tracks(indices.to_array(), quanta.to_array(), long.lanes());
        }
        Scores { indices, amounts: quanta.truncate(), lanes: lanes & !long }
    }

    /// `quanta` are whole numbers, of either sign.
    #[inline(always)]
    pub fn add_signed<S: Simd>(&mut self, indices: Word<S>, quanta: Real<S>, lanes: Mask<S>) {
        let scores = self.without_long(indices, quanta, lanes & !quanta.eq(0.0));
        self.queues[1].push(scores);
        if self.queues[1].len >= BATCH {
            self.flush(1);
        }
    }

    #[cold]
    fn add_long_tracks(
        &mut self,
        indices: [u32; MAX_LANES],
        quanta: [f32; MAX_LANES],
        lanes: SetLanes,
    ) {
        for lane in lanes {
            match quanta[lane].abs() < flat::LONGEST_TRACK {
                true => self.add(indices[lane], quanta[lane] as i64 as u64),
                false => self.count(Counter::Overflows, 1),
            }
        }
    }

    pub fn finish(mut self) {
        (0..2).for_each(|which| self.flush(which));
        self.store.tiles.release(self.own.held);
    }

    #[cold]
    #[inline(never)]
    fn flush(&mut self, which: usize) {
        let Pending { columns: [indices, amounts], len } = &mut self.queues[which];
        let len = std::mem::take(len);
        self.store.add_all(
            &mut self.own,
            &mut indices[..len],
            bytemuck::cast_slice_mut(&mut amounts[..len]),
        );
    }

    #[inline(always)]
    pub fn add(&mut self, index: u32, amount: u64) {
        match self.own.sums.get_mut(index as usize) {
            Some(sum) => *sum = sum.wrapping_add(amount),
            None => self.store.add(index as usize, amount),
        }
    }

    #[inline(always)]
    pub fn count(&mut self, counter: Counter, amount: u64) {
        self.add(counter as u32, amount);
    }
}
