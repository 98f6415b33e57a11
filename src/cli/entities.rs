//! The options that limit entities, and those that log what a script does.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use amlg::Engine;
use clap::Args;

use crate::Failure;

#[derive(Args)]
pub struct EntityOptions {
    /// The most entities that there may be at once
    #[arg(long, global = true, value_name = "N")]
    max_entities: Option<usize>,

    /// How deep entities may nest
    #[arg(long, global = true, value_name = "N")]
    max_entity_depth: Option<usize>,

    /// The most bytes in an entity's id
    #[arg(long, global = true, value_name = "N")]
    max_entity_id_len: Option<usize>,

    /// Log every change to an entity, as code that makes it again
    #[arg(short = 't', long, global = true, value_name = "FILE")]
    transaction_log: Option<PathBuf>,

    /// Write what the script prints to this file too
    #[arg(short = 'l', long, global = true, value_name = "FILE")]
    print_log: Option<PathBuf>,

    /// Do not show what the script prints
    #[arg(short, long, global = true)]
    quiet: bool,
}

impl EntityOptions {
    pub fn apply_limits(&self, engine: &mut Engine) {
        engine.set_max_entities(self.max_entities.unwrap_or(usize::MAX));
        engine.set_max_entity_depth(self.max_entity_depth.unwrap_or(usize::MAX));
        engine.set_max_entity_id_len(self.max_entity_id_len.unwrap_or(usize::MAX));
    }

    /// `console` is where printing goes, unless that is silenced.
    pub fn apply(&self, engine: &mut Engine, console: impl Write + Send + 'static) -> Result<(), Failure> {
        self.apply_limits(engine);
        if let Some(path) = &self.transaction_log {
            engine.set_write_log(create(path)?);
        }
        let log = self.print_log.as_deref().map(create).transpose()?.map(BufWriter::new);
        engine.set_output(Tee { log, console: (!self.quiet).then_some(console) });
        Ok(())
    }

    /// Closes the transaction log of an engine that is not going to be dropped.
    pub fn finish(&self, engine: &mut Engine) {
        if self.transaction_log.is_some() {
            engine.set_write_log(io::sink());
        }
    }
}

/// A descriptor is added to: opening it afresh would empty the file that the shell has sent it to.
fn create(path: &Path) -> Result<Box<dyn Write + Send>, Failure> {
    let file = match path.to_str() {
        Some("/dev/stdout" | "/dev/fd/1") => return Ok(Box::new(io::stdout())),
        Some("/dev/stderr" | "/dev/fd/2") => return Ok(Box::new(io::stderr())),
        _ if path.starts_with("/dev/fd") || path.starts_with("/proc") => File::options().append(true).open(path),
        _ => File::create(path),
    };
    Ok(Box::new(file.map_err(|error| Failure::Report(format!("error: cannot write {}: {error}", path.display())))?))
}

struct Tee<W> {
    log: Option<BufWriter<Box<dyn Write + Send>>>,
    console: Option<W>,
}

impl<W: Write> Write for Tee<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.log.iter_mut().try_for_each(|log| log.write_all(bytes))?;
        self.console.iter_mut().try_for_each(|console| console.write_all(bytes))?;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.log.iter_mut().try_for_each(Write::flush)?;
        self.console.iter_mut().try_for_each(Write::flush)
    }
}
