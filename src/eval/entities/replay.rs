//! Building an entity by running its file: a flattened entity, and the log that may follow.

use std::ops::Range;
use std::sync::Arc;

use crate::entity::storage::EntityFile;
use crate::entity::{Entity, PrivateChange, Seeds, flatten};
use crate::error::{Diagnostic, Error, ErrorKind, Source};
use crate::eval::{Eval, Machine, Operand, exit_value};
use crate::node::{Node, Symbol, op};
use crate::random::Random;
use crate::syntax::{Ending, Entries, Parsed, find_entries};

/// Past this many in one file, further warnings help nobody.
const MOST_WARNINGS: usize = 100;
const PRIVATE_IN_DOUBT: &str = "this change to a contained entity's private labels is left out, as in Amalgam, \
    whose logs also list those that it refused";

pub(super) enum Outcome {
    /// The file is not to be run, and this is what it holds.
    Root(Node),
    Built {
        version: Option<String>,
        had_seeds: bool,
    },
}

impl Machine {
    /// Runs a file's code as `entity`, if that is asked for and it is not just a root.
    pub(super) fn replay(&mut self, file: &EntityFile, source: &Source, entity: &Arc<Entity>) -> Eval<Outcome> {
        let entries = if file.execute == Some(false) { None } else { find_entries(source.text(), self)? };
        let is_log = |entries: &Entries| {
            let may_be_log = file.transactional && matches!(entries.opcode, op::DECLARE | op::LET | op::SEQ);
            is_flattened(entries, source.text()) || (may_be_log && file.execute.is_some())
        };
        if let Some(entries) = entries.filter(is_log) {
            return self.replay_log(file, source, entity, &entries);
        }
        let root = self.parse_whole(file, source)?;
        if file.execute != Some(true) || root.as_branch().is_none_or(|branch| branch.opcode().is_literal()) {
            return Ok(Outcome::Root(root));
        }
        self.build(entity, |machine| machine.run_function(&root).map(|_| false))
    }

    fn replay_log(&mut self, file: &EntityFile, source: &Source, entity: &Arc<Entity>, log: &Entries) -> Eval<Outcome> {
        let at = |message: String, start: usize| Diagnostic::new(message).at(source, start..start + 1, "");
        match log.ending {
            // Without the entry that holds the root, nothing would be left.
            Ending::Open | Ending::Torn(_) if is_flattened(log, source.text()) && !has_root(log, source.text()) => {
                return Err(damaged(source, Diagnostic::new("it is cut short")));
            }
            Ending::Closed | Ending::Open => {}
            Ending::Torn(start) => {
                self.warn(at(format!("the last entry of {} is cut short, and is dropped", source.name()), start));
            }
            Ending::Trailing(start) => return Err(damaged(source, at("there is more after its end".into(), start))),
        }
        let whole = match log.spans.last().filter(|_| !log.stand_alone) {
            Some(last) => {
                let text = [&source.text()[..last.end], b")"].concat();
                Some(self.parse_whole(file, &Source::new(source.name(), text))?)
            }
            None => None,
        };
        let (mut warnings_left, mut had_seeds, is_amalgams) = (MOST_WARNINGS, false, is_amalgams(source));
        self.build(entity, |machine| {
            for (index, span) in log.spans.iter().enumerate() {
                let entry = as_written(match &whole {
                    Some(whole) => whole.children().at(index).clone(),
                    None => machine.parse_entry(source, span.clone(), &mut warnings_left)?,
                });
                had_seeds |= entry.kind() == op::SET_ENTITY_RAND_SEED;
                if index == 0 && log.opcode != op::SEQ {
                    machine.eval(&Node::form(op::DECLARE, [entry]))?;
                } else if is_amalgams && entry.kind() != op::CALL_ON_ENTITY && PrivateChange::of(&entry).is_some() {
                    if take_one(&mut warnings_left) {
                        machine.warn(at(PRIVATE_IN_DOUBT.into(), span.start));
                    }
                    machine.eval(&entry)?;
                } else if exit_value(&machine.run_entry(&entry)?).is_some() {
                    break;
                }
            }
            Ok(had_seeds)
        })
    }

    /// Runs code as the entity, with the arguments that make a flattened entity build itself in place. `run`
    /// says whether it set seeds.
    fn build(&mut self, entity: &Arc<Entity>, run: impl FnOnce(&mut Machine) -> Eval<bool>) -> Eval<Outcome> {
        let arguments = [("new_entity", Node::NULL), ("create_new_entity", Node::FALSE)];
        let arguments = Node::from_entries(arguments.map(|(name, value)| (Node::text(name), value)));
        self.visit(entity.clone(), |machine| {
            machine.in_scope_from(arguments, |machine| {
                let had_seeds = run(machine)?;
                let version = machine.variable(&Symbol::of(&Node::text("amlg_version"))).unwrap_or_default();
                let version = version.leaf_text().map(|text| String::from_utf8_lossy(&text).into());
                Ok(Outcome::Built { version, had_seeds })
            })
        })
    }

    /// Evaluating some entries would draw from random streams that have been restored already, or would lack the
    /// rights with which the change was made. Those are carried out directly.
    fn run_entry(&mut self, entry: &Node) -> Eval {
        if let Some(steps) = entry.operands_of(op::SEQ).filter(|steps| steps.iter().all(is_part_of_edit)) {
            return steps.iter().try_for_each(|step| self.run_entry(step).map(drop)).map(|()| Node::NULL);
        }
        if let Some((path, root, seed)) = flatten::seeded_creation(entry) {
            let path = self.operand(path)?;
            return self.place_entity(&path, Entity::new(root.clone()).seeded(Random::from_seed(seed)), Seeds::Keep);
        }
        let Some(PrivateChange { path, code }) = PrivateChange::of(entry) else { return self.eval(entry) };
        let Some(entity) = self.find_entity(path)? else { return Ok(Node::NULL) };
        self.isolated_as(entity, self.random.clone(), |machine| machine.eval(&code))
    }

    fn parse_whole(&mut self, file: &EntityFile, source: &Source) -> Eval {
        self.warning_as_error(|machine| machine.load_code(source, &file.request, None))
    }

    fn parse_entry(&mut self, source: &Source, span: Range<usize>, warnings_left: &mut usize) -> Eval {
        let Parsed { root, problems } = self.parse(&source.text()[span.clone()], false)?;
        for problem in problems {
            let (message, hint) = problem.describe();
            let place = span.start + problem.span.start..span.start + problem.span.end;
            let diagnostic = Diagnostic::new(message).at(source, place, hint);
            if problem.is_error() {
                return Err(damaged(source, diagnostic));
            }
            if take_one(warnings_left) {
                self.warn(diagnostic);
            }
        }
        Ok(root)
    }
}

fn take_one(left: &mut usize) -> bool {
    left.checked_sub(1).map(|fewer| *left = fewer).is_some()
}

/// Amalgam ends its entries in CRLF. An editor may do the same to ours, but they open differently.
fn is_amalgams(source: &Source) -> bool {
    source.line_end() == "\r\n" && !source.text().starts_with(b"(declare\n{")
}

/// Whether this can be one of the entries that an edit logs together.
fn is_part_of_edit(entry: &Node) -> bool {
    matches!(entry.kind(), op::CREATE_ENTITIES | op::DESTROY_ENTITIES | op::SET_ENTITY_RAND_SEED)
}

fn is_flattened(entries: &Entries, text: &[u8]) -> bool {
    entries.opcode == op::DECLARE
        && entries.spans.first().is_some_and(|span| mentions(text, span, b"create_new_entity"))
}

fn has_root(entries: &Entries, text: &[u8]) -> bool {
    entries.spans.iter().any(|span| mentions(text, span, b"assign_entity_roots"))
}

fn mentions(text: &[u8], span: &Range<usize>, word: &[u8]) -> bool {
    memchr::memmem::find(&text[span.clone()], word).is_some()
}

/// Quotes the values of logged labels. Amalgam 83 logs them bare, and stored code would then run.
fn as_written(mut entry: Node) -> Node {
    if matches!(entry.kind(), op::ASSIGN_TO_ENTITIES | op::ACCUM_TO_ENTITIES)
        && let Some(labels) = entry.branch_mut().and_then(|entry| entry.children_mut().last_mut())
        && labels.as_assoc().is_some()
    {
        *labels = Node::form(op::LAMBDA, [std::mem::take(labels)]);
    }
    entry
}

fn damaged(source: &Source, fault: Diagnostic) -> Error {
    let message = format!("cannot load {}: {}", source.name(), fault.message);
    Error::from_diagnostic(ErrorKind::Syntax, Diagnostic { message, ..fault })
}
