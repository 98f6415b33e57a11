//! JSON, in which hosts in other languages pass arguments and take results.

use crate::api::engine::Engine;
use crate::data::{Flaw, json};
use crate::diagnostic::Diagnostic;
use crate::error::{Error, ErrorKind, Result};
use crate::node::Node;
use crate::syntax::Source;

impl Engine {
    /// Reads JSON as `load` does, within this engine's limits.
    ///
    /// ```
    /// let engine = amlg::Engine::new();
    /// let point = engine.parse_json(r#"{"x": 1, "tags": [true, null]}"#)?;
    /// assert_eq!(point.to_string(), "{x 1 tags [.true .null]}");
    /// assert_eq!(engine.unparse_json(&point)?, br#"{"x":1,"tags":[true,null]}"#);
    /// # Ok::<(), amlg::Error>(())
    /// ```
    pub fn parse_json(&self, text: impl AsRef<[u8]>) -> Result<Node> {
        json::read(&mut self.loader(), text.as_ref())?.map_err(|Flaw { message, offset }| {
            let source = Source::new("<json>", text.as_ref());
            Error::from_diagnostic(ErrorKind::Syntax, Diagnostic::new(message).at(&source, offset..offset + 1, ""))
        })
    }

    /// Writes JSON as `store` does, within this engine's limits. Fails for code and for cycles.
    pub fn unparse_json(&self, value: &Node) -> Result<Vec<u8>> {
        let unwritable = |reason| std::io::Error::new(std::io::ErrorKind::InvalidData, reason).into();
        json::write(&mut self.loader(), value, false)?.map_err(|reason| unwritable(reason.0))
    }
}
