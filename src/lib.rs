//! Monte Carlo radiative transfer with singular, space-dependent scattering kernels.
//!
//! The interface is the `aureole` program, its configs and its result files; see the README.
//! Data flows one way through the modules below, and each knows only those before it.

mod error;

mod config;

mod physics;

mod tally;
mod threads;

mod prefetch;
mod problem;

mod accuracy;

mod backend;

mod spectral;

mod output;

mod plot;

mod driver;

mod fit;

mod formats;

mod cli;

/// The `aureole` program, on the arguments of this process. Call it before any thread is started.
#[doc(hidden)]
pub use cli::main;
