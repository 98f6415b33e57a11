//! `amlg test`.

mod cases;
mod programs;

use std::ffi::{OsStr, OsString};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use amlg::Engine;
use clap::{Args, ValueHint};

use crate::Failure;
use crate::arguments::Options;
use crate::project::{Project, has_extension, in_parallel};
use crate::style::Palette;

const PROGRAMS: [&str; 2] = ["amlg", "fate"];
const CASES: [&str; 2] = ["cases", "md"];
/// A folder of this name holds what tests use, and no tests.
const FIXTURES: &str = "fixtures";

#[derive(Args)]
#[command(after_help = "A program (.amlg, .fate) is run, and what it shows is compared with its snapshot.
A case (in .cases, or an `amlg` block in .md) is code and its value: (+ 1 2) ;=> 3
`amlg help testing` has more.")]
pub struct Test {
    /// Write the snapshots and the values after `;=>` that are missing or differ
    #[arg(long)]
    accept: bool,

    /// Run only the tests whose names contain this text; may be repeated
    #[arg(short, long, value_name = "TEXT")]
    filter: Vec<String>,

    /// Print the tests' names, and run nothing
    #[arg(long, conflicts_with = "accept")]
    list: bool,

    /// Name the tests that pass too
    #[arg(long)]
    verbose: bool,

    /// Keep all the snapshots here [default: in `snapshots` beside each program]
    #[arg(long, value_name = "FOLDER", value_hint = ValueHint::DirPath)]
    snapshots: Option<PathBuf>,

    /// Use neither native code nor any other fast path, which should change no result
    #[arg(long)]
    no_fast_paths: bool,

    /// The files and folders of tests
    #[arg(value_name = "PATH", value_hint = ValueHint::AnyPath, default_value = "tests")]
    paths: Vec<OsString>,
}

/// What became of one test.
struct Outcome {
    name: String,
    verdict: Verdict,
}

enum Verdict {
    Listed,
    Passed,
    Accepted,
    /// With the lines that say why.
    Failed(String),
}

impl Test {
    fn selects(&self, name: &str) -> bool {
        self.filter.is_empty() || self.filter.iter().any(|text| name.contains(text))
    }

    fn engine(&self, options: &Options) -> Result<Engine, Failure> {
        let mut engine = options.engine();
        options.watching.apply(&mut engine)?;
        options.entities.apply_limits(&mut engine);
        engine.set_fast_paths(!self.no_fast_paths);
        Ok(engine)
    }

    fn run_file(&self, options: &Options, path: &OsStr) -> Vec<Outcome> {
        let outcomes = match Path::new(path) {
            path if !path.exists() => Err(Failure::misuse("there is no such file or folder")),
            path if has_extension(path, &PROGRAMS) => programs::run(self, options, path).map(Vec::from_iter),
            path if has_extension(path, &CASES) => cases::run(self, options, path),
            _ => Err(Failure::misuse("a file of tests ends in .amlg, .fate, .cases or .md")),
        };
        outcomes.unwrap_or_else(|failure| {
            let report = if let Failure::Report(report) = failure { report } else { "error: cannot write".into() };
            vec![Outcome { name: path.to_string_lossy().into(), verdict: Verdict::Failed(report + "\n") }]
        })
    }
}

pub fn run(options: &Options, test: Test) -> Result<(), Failure> {
    let project = Project::find_skipping(&test.paths, &[PROGRAMS, CASES].concat(), &[FIXTURES]);
    let (palette, mut stdout) = (Palette::of(&io::stdout()), io::stdout());
    let [mut listed, mut passed, mut accepted, mut failed] = [0; 4];
    let work = |path: &OsString| test.run_file(options, path);
    in_parallel(&project.files, options.threads(), work, |_, outcomes| {
        for Outcome { name, verdict } in outcomes {
            let (count, shown) = match verdict {
                Verdict::Listed => (&mut listed, format!("{name}\n")),
                Verdict::Passed => (&mut passed, if test.verbose { format!("ok {name}\n") } else { String::new() }),
                Verdict::Accepted => (&mut accepted, format!("accepted {name}\n")),
                Verdict::Failed(why) => {
                    (&mut failed, format!("{}\n{}\n", palette.bold(&format!("FAILED {name}")), palette.diff(&why)))
                }
            };
            *count += 1;
            // The exit status is the answer, whether or not anyone is reading.
            let _ = stdout.write_all(shown.as_bytes());
        }
    });
    if listed + passed + accepted + failed == 0 && !test.list {
        let what = if test.filter.is_empty() { "there are no tests" } else { "no test's name matches the --filter" };
        return Err(Failure::misuse(what));
    } else if !test.list {
        let accepted = if accepted > 0 { format!(", {accepted} accepted") } else { String::new() };
        let _ = writeln!(stdout, "{passed} passed, {failed} failed{accepted}");
    }
    if failed > 0 || project.is_incomplete { Err(Failure::Exit(1)) } else { Ok(()) }
}

fn cannot(verb: &str, path: &Path, error: io::Error) -> Failure {
    Failure::misuse(format!("cannot {verb} {}: {error}", path.display()))
}
