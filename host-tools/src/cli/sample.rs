//! `drumhead sample`.

use super::model::SurveyFlags;
use crate::files::InputFile;
use crate::learn::{Interval, Sampling, sample};
use crate::report::{Report, brief};
use anyhow::Result;
use std::io::Write;

#[derive(clap::Args)]
#[command(after_help = "Example: drumhead sample plan.table log.csv --value temperature --draws 200")]
pub(super) struct Args {
    /// The number of chains
    #[arg(long, default_value_t = Sampling::default().chains, value_parser = clap::value_parser!(u64).range(1..=64))]
    chains: u64,
    /// The draws that each chain keeps, after half as many for tuning
    #[arg(long, default_value_t = Sampling::default().draws as u32)]
    draws: u32,
    /// The seed of the chains
    #[arg(long, default_value_t = 0)]
    seed: u64,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    survey: SurveyFlags,
}

impl Args {
    pub fn run(self, out: &mut dyn Write, report: Report) -> Result<()> {
        let file = InputFile::read(&self.survey.table)?;
        let basis = file.basis()?;
        let (survey, draft) = self.survey.logs.open(&basis, report)?;
        let sampling = Sampling { chains: self.chains, draws: self.draws as usize, seed: self.seed };
        let channels = sample(&basis, &survey, &draft, sampling, report)?;
        if self.json {
            let facts: serde_json::Value =
                channels.into_iter().map(|(name, sampled)| (name, serde_json::json!(sampled))).collect();
            return Ok(writeln!(out, "{facts:#}")?);
        }
        writeln!(
            out,
            "{:<16} {:<9} {:>10} {:>10} {:>10} {:>6} {:>6}",
            "channel", "number", "2.5%", "median", "97.5%", "R-hat", "ESS"
        )?;
        for (channel, sampled) in &channels {
            for Interval { name, median, low, high, r_hat, ess } in &sampled.intervals {
                let [low, median, high] = [low, median, high].map(|number| brief(*number));
                writeln!(
                    out,
                    "{:<16} {name:<9} {low:>10} {median:>10} {high:>10} {r_hat:>6.3} {ess:>6.0}",
                    channel.escape_debug().to_string()
                )?;
            }
        }
        Ok(())
    }
}
