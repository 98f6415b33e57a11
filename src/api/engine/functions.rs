//! Calls from the host into scripts, and from scripts into the host.
//!
//! To a script, a host function is the code `(apply "host function NAME" (args))`. The engine knows
//! that string by its address, so code that was not handed the function cannot forge it.

use std::sync::Arc;

use ahash::AHashMap;

use super::Engine;
use crate::error::{Error, ErrorKind, Result};
use crate::eval::{Eval, Machine};
use crate::node::{Node, Symbol};
use crate::opcodes::{Opcode, op};

type Failure = Box<dyn std::error::Error + Send + Sync>;

/// By the addresses of their labels.
pub(crate) type HostFunctions = AHashMap<usize, Arc<HostFunction>>;

pub(crate) struct HostFunction<F: ?Sized = dyn Fn(&Node) -> Result<Node, Failure> + Send + Sync> {
    name: String,
    /// Too long to be stored inline, so it has an address.
    label: Node,
    run: F,
}

impl Engine {
    /// Calls the function in a variable, or in a label of the script that was [run](Engine::run).
    /// The arguments are an assoc, or `()` for none.
    ///
    /// ```
    /// use amlg::{Engine, Source};
    ///
    /// let mut engine = Engine::new();
    /// engine.run(&Source::new("shapes.amlg", "{area (* width height)}"))?;
    /// assert_eq!(engine.call("area", [("width", 3), ("height", 4)])?.as_number(), Some(12.0));
    /// # Ok::<(), amlg::Error>(())
    /// ```
    pub fn call(&mut self, function: &str, arguments: impl Into<Node>) -> Result<Node> {
        let arguments = arguments.into();
        if arguments.as_assoc().is_none() && !arguments.is_null() {
            return Err(Error::expected("an assoc of named arguments", &arguments));
        }
        self.evaluate(|machine| {
            let missing = || Error::new(ErrorKind::Undefined, format!("there is no variable or label `{function}`"));
            let code = machine.lookup(&Symbol::of(&Node::text(function))).ok_or_else(missing)?;
            machine.in_scope_from(arguments, |machine| machine.run_function(&code))
        })
    }

    /// Sets a variable to a Rust function, which scripts `call` like any other. It gets the
    /// arguments as an assoc. Under `||` it may run on several threads at once. If it fails, the
    /// evaluation ends with [`ErrorKind::Host`], and the failure is that error's `source`.
    ///
    /// ```
    /// use std::collections::HashMap;
    ///
    /// let prices = HashMap::from([("tea", 3.5), ("cake", 4.0)]);
    /// let mut engine = amlg::Engine::new();
    /// engine.set_function("price", move |arguments| {
    ///     let item: &str = (&arguments["item"]).try_into()?;
    ///     Ok(*prices.get(item).ok_or("not on the menu")?)
    /// });
    /// assert_eq!(engine.eval(&r#"(* 2 (call price {item "tea"}))"#.parse()?)?.as_number(), Some(7.0));
    /// # Ok::<(), amlg::Error>(())
    /// ```
    pub fn set_function<T: Into<Node>>(
        &mut self,
        name: &str,
        function: impl Fn(&Node) -> Result<T, Box<dyn std::error::Error + Send + Sync>> + Send + Sync + 'static,
    ) -> &mut Engine {
        let functions = &mut Arc::make_mut(&mut self.world).host_functions;
        // Setting a name again drops the old closure, and copies of the variable reach the new one.
        let earlier = functions.values().find(|function| function.name == name);
        let label = earlier.map_or_else(|| Node::from(format!("host function {name}")), |old| old.label.clone());
        let run = move |arguments: &Node| function(arguments).map(Into::into);
        functions.insert(label.address(), Arc::new(HostFunction { name: name.into(), label: label.clone(), run }));
        self.set(name, Node::form(op::APPLY, [label, Node::form(const { Opcode::known("args") }, [])]))
    }
}

impl Machine {
    /// What `apply` does with a head that names no opcode.
    pub(crate) fn apply_host_function(&mut self, head: &Node, arguments: &Node) -> Eval {
        let function = self.world.host_functions.get(&head.address());
        let Some(function) = function.filter(|function| function.label.bits() == head.bits()).cloned() else {
            return Ok(Node::NULL);
        };
        let arguments = self.eval(arguments)?;
        let result = (function.run)(&arguments).map_err(|failure| {
            let message = format!("the host function `{}` failed: {failure}", function.name);
            self.error(ErrorKind::Host, message).caused_by(failure)
        })?;
        // The host may have taken any time, so every limit is due.
        self.checkpoint()?;
        Ok(result)
    }
}
