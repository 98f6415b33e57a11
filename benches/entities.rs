//! Times `entities.amlg` as a whole process, for 100,000 entities and for a million.
//!
//! Set `AMALGAM` to another interpreter's command to run that too. On Linux the time is processor
//! time. Elsewhere it is elapsed time, and memory is not known.

use std::process::{Command, Stdio};
use std::time::{Duration, Instant};
use std::{env, fs, thread};

const RUNS: usize = 3;

struct Run {
    seconds: f64,
    peak_mebibytes: f64,
    output: Vec<u8>,
}

fn run(interpreter: &str, count: usize) -> Run {
    let folder = tempfile::tempdir().expect("a temporary folder");
    let mut command = Command::new(interpreter);
    command.arg(concat!(env!("CARGO_MANIFEST_DIR"), "/benches/entities.amlg")).arg(count.to_string());
    let start = Instant::now();
    let mut child =
        command.arg(folder.path().join("store.caml")).stdout(Stdio::piped()).spawn().expect("an interpreter");
    let (mut peak_kibibytes, mut busy) = (f64::NAN, None);
    while child.try_wait().expect("a status").is_none() {
        peak_kibibytes = peak_of(child.id()).unwrap_or(peak_kibibytes);
        busy = processor_seconds_of(child.id()).or(busy);
        thread::sleep(Duration::from_millis(2));
    }
    let seconds = busy.unwrap_or(start.elapsed().as_secs_f64());
    let output = child.wait_with_output().expect("the output");
    assert!(output.status.success(), "{interpreter} failed");
    Run { seconds, peak_mebibytes: peak_kibibytes / 1024.0, output: output.stdout }
}

fn peak_of(process: u32) -> Option<f64> {
    let status = fs::read_to_string(format!("/proc/{process}/status")).ok()?;
    status.split_once("VmHWM:")?.1.split_whitespace().next()?.parse().ok()
}

/// User and system time are the twelfth and thirteenth fields after the name, in hundredths of a second.
fn processor_seconds_of(process: u32) -> Option<f64> {
    let stat = fs::read_to_string(format!("/proc/{process}/stat")).ok()?;
    let ticks = stat.rsplit_once(')')?.1.split_whitespace().skip(11).take(2);
    ticks.map(|ticks| Some(ticks.parse::<f64>().ok()? / 100.0)).sum()
}

fn fastest(name: &str, interpreter: &str, count: usize) -> Run {
    let runs = (0..RUNS).map(|_| run(interpreter, count));
    let best = runs.min_by(|a, b| a.seconds.total_cmp(&b.seconds)).expect("a run");
    println!("{name:>8} {count:>8} entities {:7.2} s {:6.0} MiB", best.seconds, best.peak_mebibytes);
    best
}

fn compare(what: &str, run: &Run, base: &Run) {
    let (time, memory) = (run.seconds / base.seconds, run.peak_mebibytes / base.peak_mebibytes);
    println!("{what}: {time:.2} times the time, {memory:.2} times the memory");
}

fn main() {
    let [small, large] = [100_000, 1_000_000].map(|count| fastest("amlg", env!("CARGO_BIN_EXE_amlg"), count));
    compare("ten times the entities", &large, &small);
    if let Ok(interpreter) = env::var("AMALGAM") {
        let other = fastest("Amalgam", &interpreter, 100_000);
        assert_eq!(small.output, other.output, "the interpreters disagree");
        compare("amlg against Amalgam", &small, &other);
    }
}
