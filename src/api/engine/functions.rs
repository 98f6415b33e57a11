//! Calls from the host into scripts, and from scripts into the host.

use std::sync::Arc;

use super::Engine;
use crate::error::{Error, ErrorKind, Result};
use crate::node::{Node, Symbol};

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
        let run = move |arguments: &Node| function(arguments).map(Into::into);
        let code = Arc::make_mut(&mut self.world).host_functions.set(name, run);
        self.set(name, code)
    }
}
