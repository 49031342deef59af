//! Tests of the host tools, mostly through the `drumhead` command.

mod commands;
mod field;
mod likelihoods;
mod logs;
mod navigation;
mod physics;
mod pictures;
mod plans;
mod real_data;
mod shell;
mod spectra;
mod tables;
