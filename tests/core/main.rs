//! Tests of the core, through its public interface.

mod checkpoints;
mod dense;
mod flash;
mod formats;
mod formulas;
mod kernels;
mod likelihoods;
mod mapping;
mod missions;
mod navigation;
mod released;
mod room;
mod sharing;
mod table;
