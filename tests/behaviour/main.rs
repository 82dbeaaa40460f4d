//! The program as its users meet it: every test here runs the binary and reads its files.

mod lab;
#[path = "../plain/mod.rs"]
mod plain;
mod scenes;
mod statistics;

mod accuracy;
mod backscatter;
mod compatibility;
mod conventions;
mod cuda;
mod derivatives;
mod documents;
mod faint;
mod fine_turns;
mod fits;
mod foreign;
mod geometry;
mod instruments;
mod json;
mod kernels;
mod large;
mod media;
mod pictures;
mod pilot;
mod placement;
mod range;
mod ranks;
mod references;
mod refusals;
mod restarts;
mod snapping;
mod sources;
mod spectral;
mod tallies;
mod volumes;
