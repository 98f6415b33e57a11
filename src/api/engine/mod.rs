//! The host's handle on the evaluator.

mod capture;
mod functions;

use std::fmt;
use std::io::{self, Write};
use std::ops::ControlFlow;
use std::sync::Arc;

use crate::budget::Canceller;
use crate::data::{FileRequest, FileType};
use crate::entity::Entity;
use crate::entity::storage::EntityFile;
use crate::error::diagnostic::Warning;
use crate::error::{Error, ErrorKind, Result};
use crate::eval::{Limits, Machine, Output, Random, World};
use crate::node::{Branch, Node};
use crate::permissions::Permissions;
use crate::quirks::{Quirk, Quirks};
use crate::syntax::{self, Layout, Parsed, Sorting, Source};
use capture::Captured;

/// Which source to follow where Amalgam's manual and its releases disagree.
#[derive(Clone, Copy, PartialEq, Eq, Debug, Default)]
#[non_exhaustive]
pub enum Compat {
    /// The manual.
    #[default]
    Manual,
    /// Amalgam 83.0.5.
    V83,
}

/// Evaluates code, and keeps variables from one evaluation to the next.
///
/// ```
/// let mut engine = amlg::Engine::new();
/// engine.set("limit", 4.0);
/// let squares = engine.eval(&"(map (lambda (pow (current_value) 2)) (range 1 limit))".parse()?)?;
/// assert_eq!(squares.to_string(), "[1 4 9 16]");
/// # Ok::<(), amlg::Error>(())
/// ```
pub struct Engine {
    pub(crate) world: Arc<World>,
    pub(crate) entity: Arc<Entity>,
    /// The outermost scope, as an assoc.
    variables: Node,
    random: Random,
    /// Whether the host has chosen the seed.
    pub(crate) is_seeded: bool,
    pub(crate) limits: Limits,
    wants_fast_paths: bool,
    captured: Captured,
    /// The script that was run last, with its root, for placing errors in its functions.
    script: Option<(Source, Node)>,
}

impl Engine {
    /// An engine that prints to standard output, with a random seed and the default limits. Printing
    /// is its only permission: scripts cannot reach files, processes or the environment.
    pub fn new() -> Engine {
        let (world, limits, captured, script) = Default::default();
        let entity = Entity::new(Node::branch(Branch::empty_assoc())).seeded(Random::from_entropy());
        entity.permissions.set(Permissions::STD_OUT_AND_STD_ERR);
        let (variables, random) = (Node::branch(Branch::empty_assoc()), Random::from_entropy());
        Engine { world, entity, variables, random, is_seeded: false, limits, wants_fast_paths: true, captured, script }
    }

    /// A new engine with this one's settings and permissions, but with no variables, no entities and a random
    /// seed. The two share their output, logs, profile and [`Canceller`].
    ///
    /// ```
    /// let mut engine = amlg::Engine::new();
    /// let mut sibling = engine.set_max_steps(100).set("x", 1).sibling();
    /// assert!(sibling.get("x").is_none() && sibling.eval(&"(while .true)".parse()?).is_err());
    /// # Ok::<(), amlg::Error>(())
    /// ```
    pub fn sibling(&self) -> Engine {
        let world = Arc::new(World { tree: Default::default(), ..World::clone(&self.world) });
        let (limits, wants_fast_paths, captured) = (self.limits, self.wants_fast_paths, self.captured.clone());
        let mut sibling = Engine { world, limits, wants_fast_paths, captured, ..Engine::new() };
        sibling.set_permissions(self.permissions());
        sibling
    }

    /// Sets a variable.
    pub fn set(&mut self, name: &str, value: impl Into<Node>) -> &mut Engine {
        if let Some(variables) = self.variables.branch_mut() {
            variables.insert(&Node::text(name), value.into());
        }
        self
    }

    /// The value of a variable that the host set, or that code assigned or declared at its top level.
    pub fn get(&self, name: &str) -> Option<&Node> {
        self.variables.child(&Node::text(name))
    }

    /// The variables with their values, oldest first.
    pub fn variables(&self) -> impl Iterator<Item = (&Node, &Node)> {
        self.variables.as_branch().into_iter().flat_map(Branch::entries)
    }

    /// Makes random numbers repeatable.
    pub fn set_seed(&mut self, seed: impl AsRef<[u8]>) -> &mut Engine {
        (self.random, self.is_seeded) = (Random::from_seed(seed.as_ref()), true);
        self.entity.seed(Random::numbered(self.random.clone().bits(), 1));
        self
    }

    /// Sets how many threads `||` uses. The default, 0, is one for each core.
    pub fn set_threads(&mut self, threads: usize) -> &mut Engine {
        Arc::make_mut(&mut self.world).threads = threads;
        self
    }

    /// Chooses between the manual's behaviour and a release's.
    pub fn set_compat(&mut self, compat: Compat) -> &mut Engine {
        Arc::make_mut(&mut self.world).quirks = match compat {
            Compat::Manual => Quirks::NONE,
            Compat::V83 => Quirks::ALL,
        };
        self
    }

    /// Switches the fast paths on or off. Results are the same either way, so this is for testing.
    pub fn set_fast_paths(&mut self, enabled: bool) -> &mut Engine {
        self.wants_fast_paths = enabled;
        self.update_fast_paths()
    }

    /// A fast path would hide forms from the tools that watch an evaluation.
    pub(crate) fn update_fast_paths(&mut self) -> &mut Engine {
        let world = Arc::make_mut(&mut self.world);
        world.fast_paths = self.wants_fast_paths && world.observers.is_empty();
        self
    }

    /// Sends what scripts print to `writer`, which is flushed after each evaluation.
    pub fn set_output(&mut self, writer: impl Write + Send + 'static) -> &mut Engine {
        Arc::make_mut(&mut self.world).output = Output::new(writer);
        self
    }

    /// Sets what happens to warnings. By default they are dropped.
    pub fn on_warning(&mut self, handler: impl Fn(&Warning) + Send + Sync + 'static) -> &mut Engine {
        Arc::make_mut(&mut self.world).on_warning = Arc::new(handler);
        self
    }

    /// Sets what scripts may do outside the evaluator.
    pub fn set_permissions(&mut self, permissions: Permissions) -> &mut Engine {
        self.entity.permissions.set(permissions);
        self
    }

    /// What scripts may do outside the evaluator.
    pub fn permissions(&self) -> Permissions {
        self.entity.permissions.get()
    }

    /// Limits the steps of each evaluation. A step is about one node evaluated or touched.
    pub fn set_max_steps(&mut self, steps: u64) -> &mut Engine {
        self.limits.steps = Some(steps);
        self
    }

    /// Limits the bytes that each evaluation may hold. The default is half of what the process may use.
    pub fn set_max_memory(&mut self, bytes: usize) -> &mut Engine {
        self.limits.memory = Some(bytes);
        self
    }

    /// Limits how deep opcodes may nest, through calls too. The default is five million.
    pub fn set_max_depth(&mut self, depth: usize) -> &mut Engine {
        self.limits.depth = Some(depth);
        self
    }

    /// Like [`Engine::set_max_steps`], in the unit of `call`'s `max_node_operations`. Zero is no limit.
    pub fn set_max_node_operations(&mut self, operations: u64) -> &mut Engine {
        self.limits.set_operations(operations);
        self
    }

    /// Like [`Engine::set_max_memory`], in the unit of `call`'s `max_node_allocations`. Zero is the default limit.
    pub fn set_max_node_allocations(&mut self, nodes: u64) -> &mut Engine {
        self.limits.set_allocations(nodes);
        self
    }

    /// A handle that can stop this engine's evaluations, for as long as the engine lives.
    pub fn canceller(&self) -> Canceller {
        self.world.canceller.clone()
    }

    /// Evaluates code. After an error the engine is still usable, and variables keep the values
    /// that they had by then.
    pub fn eval(&mut self, code: &Node) -> Result<Node> {
        self.evaluate(|machine| machine.run_function(code))
    }

    /// Reads a source and evaluates it in the entity that the engine has now, as a prompt does.
    pub fn eval_source(&mut self, source: &Source) -> Result<Node> {
        let mut code = Node::NULL;
        let result = self.evaluate(|machine| {
            code = machine.read_script(source)?;
            machine.run_function(&code)
        });
        result.map_err(|error| error.locate(source, &code))
    }

    /// Runs a machine in the engine's scope, with fresh budgets.
    pub(crate) fn evaluate(&mut self, run: impl FnOnce(&mut Machine) -> Result<Node>) -> Result<Node> {
        let mut machine = Machine::new(self.world.clone(), self.entity.clone(), self.random.fork(), self.limits);
        let variables = std::mem::replace(&mut self.variables, Node::branch(Branch::empty_assoc()));
        self.world.observers.on_start();
        let result = machine.in_scope_from(variables, |machine| {
            machine.scopes.mark_hosts();
            let result = run(machine);
            self.variables = machine.scope_at(0).unwrap_or_default();
            result
        });
        let result = self.world.observers.on_finish(result);
        self.world.canceller.reset();
        let flushed = self.world.output.flush();
        let result = result.map_err(|error| match &self.script {
            Some((source, root)) => error.locate(source, root),
            None => error,
        });
        result.and_then(|value| Ok(flushed.map(|()| value)?))
    }

    /// Runs a source file as a script. If its root is an assoc, its keys become the labels that
    /// code can read, and the value of its null key is what runs; without one, the assoc is the result.
    /// The source's name is the path that `@(load …)` starts from.
    ///
    /// If the name ends in `.caml`, the source is a stored entity, and runs with all that it contains.
    pub fn run(&mut self, source: &Source) -> Result<Node> {
        let root = self.install(source)?;
        match root.as_assoc().map(|_| root.child(Node::null())) {
            Some(None) => Ok(root.clone()),
            main => self.eval(main.flatten().unwrap_or(&root)),
        }
    }

    /// Makes a script the engine's entity, without running it, and gives its root.
    pub(crate) fn install(&mut self, source: &Source) -> Result<Node> {
        self.world.observers.on_start();
        let read = self.read_entity(source);
        let (entity, root) = self.world.observers.on_finish(read).inspect_err(|_| self.world.canceller.reset())?;
        entity.permissions.set(self.permissions());
        self.entity = entity;
        self.world.tree.forget_dropped();
        Ok(root)
    }

    /// The entity that a script runs as, and the script's root.
    fn read_entity(&mut self, source: &Source) -> Result<(Arc<Entity>, Node)> {
        let mut machine = Machine::new(self.world.clone(), self.entity.clone(), self.random.clone(), self.limits);
        let request = FileRequest::new(&Node::text(source.name()), Node::null(), Node::NULL);
        if let Some(request) = request.filter(|request| request.file_type == FileType::Caml) {
            let entity = machine.decode_entity(&EntityFile::of_script(request), source.to_bytes())?.entity;
            self.script = None;
            return Ok((entity.clone(), entity.root()));
        }
        let root = machine.read_script(source)?;
        self.script = Some((source.clone(), root.clone()));
        Ok((Entity::new(root.clone()).seeded(self.entity.random()), root))
    }

    /// Writes a value as `amlg eval` shows it: over several lines, and with its attributes.
    pub fn show(&self, value: &Node, mut writer: impl Write) -> io::Result<()> {
        let sorting = if self.world.follows(Quirk::UnsortedKeys) { Sorting::None } else { Sorting::Keys };
        let (mut text, mut outcome) = (Vec::new(), Ok(()));
        Layout { pretty: true, sorting, attributes: true, ..Layout::INLINE }.write(value, &mut text, &mut |text| {
            outcome = writer.write_all(text);
            text.clear();
            if outcome.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        });
        outcome.and_then(|()| writer.write_all(&text)).and_then(|()| writer.flush())
    }
}

impl fmt::Debug for Engine {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut engine = formatter.debug_struct("Engine");
        engine.field("variables", &self.variables).field("permissions", &self.permissions()).finish_non_exhaustive()
    }
}

impl Default for Engine {
    fn default() -> Engine {
        Engine::new()
    }
}

/// Parses a source file. When `lenient`, even broken brackets are only a warning.
fn read(source: &Source, lenient: bool, on_warning: &dyn Fn(&Warning)) -> Result<Node> {
    let Parsed { root, problems } = syntax::parse(source.text());
    for problem in problems {
        let diagnostic = problem.diagnose(source);
        if problem.is_error() && !lenient {
            return Err(Error::from_diagnostic(ErrorKind::Syntax, diagnostic));
        }
        on_warning(&Warning(diagnostic));
    }
    Ok(root)
}

/// Parses one form.
impl std::str::FromStr for Node {
    type Err = Error;

    fn from_str(text: &str) -> Result<Node> {
        read(&Source::new("<text>", text), false, &|_| {})
    }
}
