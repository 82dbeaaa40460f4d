//! The messages and the collectives, through MPI.

use mpi::collective::SystemOperation;
use mpi::environment::Universe;
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, CommunicatorCollectives, Destination, Root, Source};

use super::Among;

pub struct World {
    all: SimpleCommunicator,
    node: SimpleCommunicator,
    allows_threads: bool,
    /// Last, since dropping it ends MPI.
    _universe: Universe,
}

impl World {
    pub fn join() -> Option<Self> {
        // Only the main thread calls MPI.
        let (universe, granted) = mpi::initialize_with_threading(mpi::Threading::Funneled)?;
        let all = universe.world();
        Some(Self {
            node: all.split_shared(all.rank()),
            all,
            allows_threads: granted >= mpi::Threading::Funneled,
            _universe: universe,
        })
    }

    pub fn allows_threads(&self) -> bool {
        self.allows_threads
    }

    fn group(&self, among: Among) -> &SimpleCommunicator {
        if among == Among::All { &self.all } else { &self.node }
    }

    pub fn rank_and_size(&self, among: Among) -> (usize, usize) {
        (self.group(among).rank() as usize, self.group(among).size() as usize)
    }

    pub fn gather(&self, among: Among, ours: &[u8], all: &mut [u8]) {
        self.group(among).all_gather_into(ours, all);
    }

    pub fn broadcast(&self, from: usize, bytes: &mut [u8]) {
        // Open MPI takes the address of an empty slice for MPI_IN_PLACE.
        if !bytes.is_empty() {
            self.all.process_at_rank(from as i32).broadcast_into(bytes);
        }
    }

    pub fn send(&self, to: usize, words: &[u64]) {
        self.all.process_at_rank(to as i32).send(words);
    }

    pub fn receive(&self, from: usize) -> Vec<u64> {
        self.all.process_at_rank(from as i32).receive_vec().0
    }
    pub fn unite(&self, bits: &mut [u64]) {
        self.all.all_reduce_into(&bits.to_vec()[..], bits, SystemOperation::bitwise_or());
    }

    pub fn add_to_root(&self, sums: &mut [u64]) {
        let (root, ours) = (self.all.process_at_rank(0), sums.to_vec());
        if self.all.rank() == 0 {
            root.reduce_into_root(&ours[..], sums, SystemOperation::sum());
        } else {
            root.reduce_into(&ours[..], SystemOperation::sum());
            sums.fill(0);
        }
    }
}

impl Drop for World {
    /// An orderly end would wait for ranks that are waiting for this one.
    fn drop(&mut self) {
        if std::thread::panicking() {
            self.all.abort(1);
        }
    }
}
