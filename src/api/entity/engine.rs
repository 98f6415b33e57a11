//! An engine's settings for entities, and making one.

use std::io::Write;
use std::sync::Arc;

use super::Entity;
use crate::api::engine::Engine;
use crate::entity::WriteLog;
use crate::node::Node;
use crate::random::Random;

impl Engine {
    /// Makes an entity whose labels are an assoc's keys. Any other root is its main code.
    ///
    /// The entity keeps the settings that the engine has now, but not its permissions or variables, and
    /// the engine's own scripts cannot reach it.
    pub fn create_entity(&self, root: Node) -> Entity {
        let random = Random::numbered(self.entity.draw(None), 0);
        Entity::on_top(crate::entity::Entity::new(root).seeded(random), &self.world, self.limits)
    }

    /// Limits how many entities there may be within a script or an [`Entity`], at any depth. Making one
    /// too many gives null.
    pub fn set_max_entities(&mut self, count: usize) -> &mut Engine {
        Arc::make_mut(&mut self.world).entity_quota.entities = count;
        self
    }

    /// Limits how deep entities may nest. With 1, a script may make entities but they can contain none.
    pub fn set_max_entity_depth(&mut self, depth: usize) -> &mut Engine {
        Arc::make_mut(&mut self.world).entity_quota.depth = depth;
        self
    }

    /// Limits the bytes in an entity's id. An id that is made up takes 12.
    pub fn set_max_entity_id_len(&mut self, bytes: usize) -> &mut Engine {
        Arc::make_mut(&mut self.world).entity_quota.id_bytes = bytes;
        self
    }

    /// Logs every change to an entity, and all printing, as the steps of one `seq` form. Each step is
    /// flushed as it is made. The form is closed when the log is replaced or its last user is dropped.
    ///
    /// Other changes wait for `writer`, so it must not itself change an entity.
    pub fn set_write_log(&mut self, writer: impl Write + Send + 'static) -> &mut Engine {
        Arc::make_mut(&mut self.world).write_log = Some(Arc::new(WriteLog::new(writer)));
        self
    }
}
