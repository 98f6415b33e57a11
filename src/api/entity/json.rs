//! JSON, in which hosts in other languages pass arguments and take results.

use crate::api::engine::Engine;
use crate::data::{Codec, FileParameters, FileType};
use crate::error::Result;
use crate::node::Node;

impl Engine {
    /// Reads JSON as `load` does, with its warnings and within this engine's limits.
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

    /// Writes JSON as `store` does, with its warnings and within this engine's limits. Fails for what `store` refuses.
    pub fn unparse_json(&self, value: &Node) -> Result<Vec<u8>> {
        self.with_json(|codec| codec.encode(FileType::Json, value))
    }

    fn with_json<T>(&self, convert: impl FnOnce(&mut Codec) -> T) -> T {
        self.loader().with_codec("<json>", FileParameters::in_memory(self.world.quirks), convert)
    }
}
