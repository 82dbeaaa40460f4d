//! The processes of a job, and the few collective operations that a run needs.

#[cfg(feature = "mpi")]
#[path = "with_mpi.rs"]
mod world;
#[cfg(not(feature = "mpi"))]
#[path = "without_mpi.rs"]
mod world;

use bytemuck::Pod;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::launcher::Launcher;
use crate::error::{Error, Result};
use world::World;

/// Sums in one call. It bounds the library's buffers, and keeps a count within 31 bits.
const PIECE: usize = 1 << 18;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Among {
    All,
    ThisNode,
}

pub struct Ranks {
    /// `None` in a process that runs alone, which never starts MPI.
    world: Option<World>,
    pub launcher: Option<Launcher>,
    /// Whether rank 0 is on this node.
    pub is_with_root: bool,
}

impl Ranks {
    pub fn alone() -> Self {
        Self { world: None, launcher: None, is_with_root: true }
    }

    pub fn join() -> Self {
        let launcher = Launcher::detect();
        let has_company =
            launcher.is_some_and(|launcher| launcher.has_wiring && launcher.tasks != Some(1));
        let ranks =
            Self { world: has_company.then(World::join).flatten(), launcher, is_with_root: true };
        Self {
            is_with_root: ranks.gather(Among::ThisNode, u8::from(ranks.is_root())).contains(&1),
            ..ranks
        }
    }

    /// This rank's number, and how many there are.
    pub fn rank_and_size(&self, among: Among) -> (usize, usize) {
        self.world.as_ref().map_or((0, 1), |world| world.rank_and_size(among))
    }

    /// Whether the MPI library lets a rank have threads beside the one that calls it.
    pub fn allows_threads(&self) -> bool {
        self.world.as_ref().is_none_or(World::allows_threads)
    }

    pub fn size(&self) -> usize {
        self.rank_and_size(Among::All).1
    }

    pub fn is_root(&self) -> bool {
        self.rank_and_size(Among::All).0 == 0
    }

    /// Whether this process talks to the user: rank 0, or the first of a set of unrelated copies.
    pub fn speaks(&self) -> bool {
        self.is_root()
            && (self.size() > 1 || self.launcher.is_none_or(|launcher| launcher.task == 0))
    }

    pub fn check_joined(&self) -> Result<()> {
        self.launcher.map_or(Ok(()), |launcher| launcher.check_joined(self.size()))
    }

    /// Every rank's value, on every rank.
    pub fn gather<T: Pod>(&self, among: Among, ours: T) -> Vec<T> {
        let mut all = vec![ours; self.rank_and_size(among).1];
        if let Some(world) = &self.world {
            world.gather(among, bytemuck::bytes_of(&ours), bytemuck::cast_slice_mut(&mut all));
        }
        all
    }

    /// Rank `from`'s list, on every rank.
    pub fn broadcast<T: Pod>(&self, from: usize, mut list: Vec<T>) -> Vec<T> {
        if let Some(world) = &self.world {
            list.resize(self.gather(Among::All, list.len())[from], T::zeroed());
            world.broadcast(from, bytemuck::cast_slice_mut(&mut list));
        }
        list
    }

    /// What rank 0 makes, on every rank.
    pub fn share<T: Serialize + DeserializeOwned>(&self, make: impl FnOnce() -> T) -> T {
        let ours = self.is_root().then(make);
        if self.world.is_none()
            && let Some(ours) = ours
        {
            return ours;
        }
        let bytes = self.broadcast(0, serde_json::to_vec(&ours).expect("it is plain data"));
        serde_json::from_slice(&bytes).expect("it reads back as it was written")
    }

    /// Adds all ranks' sums into rank 0's, and zeroes the others.
    pub fn pool(&self, sums: &mut [u64]) {
        let Some(world) = &self.world else { return };
        for piece in sums.chunks_mut(PIECE) {
            world.add_to_root(piece);
        }
    }

    /// Sets each bit that any rank has set.
    pub fn unite(&self, bits: &mut [u64]) {
        self.world.iter().for_each(|world| world.unite(bits));
    }

    /// The next message from each of this rank's children, in a binary tree whose root is rank 0.
    pub fn receive_from_children(&self) -> impl Iterator<Item = Vec<u64>> {
        let (rank, size) = self.rank_and_size(Among::All);
        (2 * rank + 1..size.min(2 * rank + 3))
            .filter_map(|child| Some(self.world.as_ref()?.receive(child)))
    }

    /// On rank 0 this does nothing.
    pub fn send_to_parent(&self, message: impl FnOnce() -> Vec<u64>) {
        if let (Some(world), (rank @ 1.., _)) = (&self.world, self.rank_and_size(Among::All)) {
            world.send((rank - 1) / 2, &message());
        }
    }

    /// Turns a failure on any rank into the same failure on all, so that none is left waiting.
    pub fn agree<T>(&self, ours: Result<T>) -> Result<T> {
        let statuses =
            self.gather(Among::All, ours.as_ref().map_or_else(Error::exit_status, |_| 0));
        let Some(first) = statuses.iter().position(|&status| status != 0) else { return ours };
        let words = self.broadcast(
            first,
            ours.err().map(|error| error.to_string()).unwrap_or_default().into_bytes(),
        );
        let failed = statuses.iter().filter(|&&status| status != 0).count();
        let who = if first == 0 && (failed == 1 || failed == statuses.len()) {
            String::new()
        } else {
            format!("rank {first}: ")
        };
        let message = format!("{who}{}", String::from_utf8_lossy(&words));
        Err(if statuses[first] == 2 { Error::Input(message) } else { Error::Failure(message) })
    }

    /// Does `work` on rank 0 alone, which gets its value; its failure is everyone's.
    pub fn on_root<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<Option<T>> {
        self.agree(self.is_root().then(work).transpose())
    }
}
