//! Calls from scripts into the host.
//!
//! To a script, a host function is the code `(apply "host function NAME" (args))`. The engine knows
//! that string by its address, so code that was not handed the function cannot forge it.

use std::sync::Arc;

use ahash::AHashMap;

use super::{Eval, Machine};
use crate::error::ErrorKind;
use crate::node::Node;
use crate::opcodes::{Opcode, op};

type Failure = Box<dyn std::error::Error + Send + Sync>;

/// By the addresses of their labels.
#[derive(Clone, Default)]
pub(crate) struct HostFunctions(AHashMap<usize, Arc<HostFunction>>);

struct HostFunction<F: ?Sized = dyn Fn(&Node) -> Result<Node, Failure> + Send + Sync> {
    name: String,
    /// Too long to be stored inline, so it has an address.
    label: Node,
    run: F,
}

impl HostFunctions {
    /// Gives the code that calls the function. Setting a name again drops the old closure, and the
    /// code that was given for it reaches the new one.
    pub(crate) fn set(
        &mut self,
        name: &str,
        run: impl Fn(&Node) -> Result<Node, Failure> + Send + Sync + 'static,
    ) -> Node {
        let earlier = self.0.values().find(|function| function.name == name);
        let label = earlier.map_or_else(|| Node::from(format!("host function {name}")), |old| old.label.clone());
        self.0.insert(label.address(), Arc::new(HostFunction { name: name.into(), label: label.clone(), run }));
        Node::form(op::APPLY, [label, Node::form(const { Opcode::known("args") }, [])])
    }
}

impl Machine {
    /// What `apply` does with a head that names no opcode.
    pub(crate) fn apply_host_function(&mut self, head: &Node, arguments: &Node) -> Eval {
        let function = self.world.host_functions.0.get(&head.address());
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
