//! Bringing the large tallies of every rank and GPU into rank 0's record.

use super::ranks::{Among, Ranks};
use crate::backend::Backend;
use crate::error::Result;
use crate::output::{Record, too_full};
use crate::tally::marks::Marks;
use crate::tally::moments::Moments;
use crate::tally::{Spread, TILE};

/// The tiles in one message.
const PIECE: usize = 1 << 14;

/// Pools the sums that are in no ledger. Only the tiles that another rank has marked travel.
pub fn pool_tiles(ranks: &Ranks, backend: &mut dyn Backend, record: &mut Record) -> Result<()> {
    ranks.agree(backend.collect_tiles(&mut record.sums))?;
    let tiled = record.layout.tiled.clone();
    if tiled.is_empty() || ranks.size() == 1 {
        return Ok(());
    }
    let (sums, marks) = record.sums[tiled.start..].split_at_mut(tiled.len());
    let mut travelling = if ranks.is_root() { vec![0; marks.len()] } else { marks.to_vec() };
    ranks.unite(&mut travelling);
    let tiles: Vec<usize> = Marks::of_all(&travelling).tiles(0..sums.len()).collect();
    for tiles in tiles.chunks(PIECE) {
        let mut piece: Vec<u64> =
            tiles.iter().flat_map(|&first| &sums[first..first + TILE]).copied().collect();
        ranks.pool(&mut piece);
        for (&first, pooled) in tiles.iter().zip(piece.chunks_exact(TILE)) {
            // A page that is never written takes no memory.
            if sums[first..first + TILE] != *pooled {
                sums[first..first + TILE].copy_from_slice(pooled);
            }
        }
    }
    for (own, others) in marks.iter_mut().zip(travelling) {
        *own = if ranks.is_root() { *own | others } else { 0 };
    }
    Ok(())
}

/// Pools the ledgers up a binary tree of the ranks. A shard moves on as soon as it is whole, so the
/// time hardly grows with their number, and a GPU's host holds one shard at a time.
pub fn pool_ledgers(ranks: &Ranks, backend: &mut dyn Backend, record: &mut Record) -> Result<()> {
    let each = record.layout.slots.iter().zip(&mut record.ledgers);
    for (slot, ledger) in each.filter(|(slot, _)| slot.spread == Spread::Batches) {
        // A rank that fails must still pass on the others' shards, or they would wait for ever.
        let mut fits = Ok(true);
        for number in 0..ledger.shards.len() {
            fits = fits
                .and_then(|fits| Ok(fits & backend.collect_shard(slot.offset, number, ledger)?));
            let shard = &mut ledger.shards[number];
            for pages in ranks.receive_from_children() {
                fits = fits.map(|fits| fits & shard.absorb(&pages));
            }
            ranks.send_to_parent(|| shard.take());
        }
        ranks.agree(fits.and_then(|fits| fits.then_some(()).ok_or_else(|| too_full(slot))))?;
        let totals = ranks.gather::<Moments>(Among::All, std::mem::take(&mut ledger.total));
        totals.into_iter().filter(|_| ranks.is_root()).for_each(|it| ledger.total.add(it));
    }
    Ok(())
}
