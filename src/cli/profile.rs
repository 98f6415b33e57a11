//! The flags that watch a run, and the profile's tables.

use std::fs::File;
use std::io::{self, Write};
use std::path::PathBuf;
use std::time::Duration;

use amlg::{Cost, Engine};
use clap::Args;

use crate::Failure;

const DEFAULT_ROWS: usize = 20;

#[derive(Args)]
#[command(next_help_heading = "Finding faults and slow code")]
pub struct Watching {
    /// Make every warning an error that stops the run
    #[arg(long, global = true)]
    strict: bool,

    /// Report each place that makes a null out of values that are not null, and why
    #[arg(long, global = true)]
    explain_nulls: bool,

    /// Warn of each place that reads a variable which does not exist
    #[arg(long, global = true)]
    warn_on_undefined: bool,

    /// Profile each opcode
    #[arg(long, global = true)]
    p_opcodes: bool,

    /// Profile each label or variable that is called by name
    #[arg(long, global = true)]
    p_labels: bool,

    /// How many rows each profile has [default: 20, or all with --p-file]
    #[arg(long, global = true, value_name = "N")]
    p_count: Option<usize>,

    /// Write the profile to this file instead of standard error
    #[arg(long, global = true, value_name = "FILE")]
    p_file: Option<PathBuf>,
}

impl Watching {
    fn is_profiling(&self) -> bool {
        self.p_opcodes || self.p_labels
    }

    pub fn reports_undefined(&self) -> bool {
        self.warn_on_undefined || self.explain_nulls
    }

    pub fn apply(&self, engine: &mut Engine) -> Result<(), Failure> {
        if !self.is_profiling() && (self.p_count.is_some() || self.p_file.is_some()) {
            return Err(Failure::Report("error: --p-count and --p-file need --p-opcodes or --p-labels".into()));
        }
        // A path that cannot be written should be found before a long run, not after it.
        self.write(File::options().append(true), "")?;
        engine.set_strict(self.strict).set_explain_nulls(self.explain_nulls);
        engine.set_warn_on_undefined(self.warn_on_undefined).set_profiling(self.is_profiling());
        Ok(())
    }

    /// For a debugger to stop at. A strict run would end at the first, which nobody asked for.
    pub fn seek_nulls(&self, engine: &mut Engine) {
        engine.set_explain_nulls(self.explain_nulls || !self.strict);
    }

    pub fn report(&self, engine: &mut Engine) -> Result<(), Failure> {
        if self.explain_nulls {
            explain_nulls(engine);
        }
        let profile = engine.profile();
        let rows = self.p_count.unwrap_or(if self.p_file.is_some() { usize::MAX } else { DEFAULT_ROWS });
        let whole = profile.opcodes.iter().map(|cost| cost.own_time).sum();
        let tables = [(self.p_opcodes, "opcode", &profile.opcodes), (self.p_labels, "label", &profile.labels)];
        let tables = tables.iter().filter(|table| table.0).map(|(_, title, costs)| table(title, costs, rows, whole));
        self.write(File::options().write(true).truncate(true), &tables.collect::<Vec<_>>().join("\n"))
    }

    fn write(&self, mode: &mut std::fs::OpenOptions, text: &str) -> Result<(), Failure> {
        let Some(path) = &self.p_file else { return Ok(io::stderr().write_all(text.as_bytes())?) };
        let outcome = mode.create(true).open(path).and_then(|mut file| file.write_all(text.as_bytes()));
        outcome.map_err(|error| Failure::Report(format!("error: cannot write {}: {error}", path.display())))
    }
}

pub fn explain_nulls(engine: &mut Engine) {
    engine.take_null_explanations().iter().for_each(|explanation| crate::tell(&explanation.report()));
}

fn table(title: &str, costs: &[Cost], rows: usize, whole: Duration) -> String {
    let mut table = format!("{:>12} {:>6} {:>12} {:>12}  {title}\n", "own ms", "own %", "total ms", "calls");
    for Cost { name, calls, own_time, total_time, .. } in costs.iter().take(rows) {
        let [own, total] = [own_time, total_time].map(|time| time.as_secs_f64() * 1e3);
        let share = 100.0 * own_time.div_duration_f64(whole.max(Duration::from_nanos(1)));
        table += &format!("{own:12.3} {share:6.1} {total:12.3} {calls:12}  {name}\n");
    }
    table
}
