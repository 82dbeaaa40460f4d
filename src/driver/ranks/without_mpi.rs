//! A build without MPI, in which no world can exist.

use super::Among;

pub enum World {}

impl World {
    pub fn join() -> Option<Self> {
        None
    }

    pub fn allows_threads(&self) -> bool {
        match *self {}
    }

    pub fn rank_and_size(&self, _: Among) -> (usize, usize) {
        match *self {}
    }

    pub fn gather(&self, _: Among, _: &[u8], _: &mut [u8]) {
        match *self {}
    }

    pub fn broadcast(&self, _: usize, _: &mut [u8]) {
        match *self {}
    }

    pub fn send(&self, _: usize, _: &[u64]) {
        match *self {}
    }

    pub fn receive(&self, _: usize) -> Vec<u64> {
        match *self {}
    }

    pub fn unite(&self, _: &mut [u64]) {
        match *self {}
    }

    pub fn add_to_root(&self, _: &mut [u64]) {
        match *self {}
    }
}
