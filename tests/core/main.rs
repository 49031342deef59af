//! Tests of the core, through its public interface.

mod checkpoints;
mod dense;
mod formats;
mod formulas;
mod kernels;
mod likelihoods;
mod mapping;
mod missions;
mod navigation;
mod room;
mod sharing;
mod table;
