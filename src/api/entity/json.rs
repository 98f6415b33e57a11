//! JSON, in which hosts in other languages pass arguments and take results.

use crate::api::engine::Engine;
use crate::data::{Codec, FileParameters, FileType};
use crate::error::Result;
use crate::node::Node;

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
        self.with_json(|codec| codec.read_json(text.as_ref()))
    }

    /// Writes JSON as `store` does, within this engine's limits. Fails for code and for cycles.
    pub fn unparse_json(&self, value: &Node) -> Result<Vec<u8>> {
        self.with_json(|codec| codec.encode(FileType::Json, value))
    }

    /// A host's values pass without warnings.
    fn with_json<T>(&self, convert: impl FnOnce(&mut Codec) -> T) -> T {
        let mut parameters = FileParameters::new(self.world.compat_83);
        parameters.strict = Some(false);
        self.loader().with_codec("<json>", parameters, convert)
    }
}
