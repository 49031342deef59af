//! Tests of the core, through its public interface.

mod checkpoints;
mod dense;
mod fading;
mod flash;
mod fleet;
mod formats;
mod formulas;
mod gate;
mod histories;
mod kernels;
mod likelihoods;
mod linear_terms;
mod localizing;
mod mapping;
mod memory;
mod missions;
mod navigation;
mod priors;
mod released;
mod room;
mod sharing;
mod table;
mod two_rooms;
mod walls;
