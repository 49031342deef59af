//! Tests of the host tools, mostly through the `drumhead` command.

mod atlas;
mod bases;
mod certainty;
mod commands;
mod covariates;
mod field;
mod fourier;
mod likelihoods;
mod logs;
mod manual;
mod mistakes;
mod navigation;
mod physics;
mod pictures;
mod plans;
mod promises;
mod real_data;
mod released;
mod sampling;
mod shell;
mod slam;
mod spectra;
mod tables;
mod tuning;
