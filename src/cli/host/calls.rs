//! Using a loaded entity: its labels, its code, its permissions and its seed. Values come and go as JSON.

use amlg::{Node, Permissions};

use super::{Host, Outcome, or_complain};

impl Host {
    pub(crate) fn get(&self, handle: &[u8], label: &[u8]) -> Outcome<Vec<u8>> {
        self.to_json(&self.find(handle)?.get(label).unwrap_or_default())
    }

    pub(crate) fn set(&self, handle: &[u8], label: &[u8], json: &[u8]) -> Outcome<()> {
        Ok(self.find(handle)?.set(label, self.converter.parse_json(json)?)?)
    }

    pub(crate) fn call(&self, handle: &[u8], label: &[u8], json: &[u8]) -> Outcome<Vec<u8>> {
        self.to_json(&self.run(handle, label, json)?)
    }

    /// Like [`Host::call`], for a result that need not be JSON.
    pub(crate) fn run(&self, handle: &[u8], label: &[u8], json: &[u8]) -> Outcome<Node> {
        Ok(self.find(handle)?.call(label, self.optional_json(json))?)
    }

    /// The result, and the changes as code.
    pub(crate) fn call_logged(&self, handle: &[u8], label: &[u8], json: &[u8]) -> Outcome<(Vec<u8>, Vec<u8>)> {
        let (result, changes) = self.find(handle)?.call_logged(label, self.optional_json(json))?;
        let (is_pretty, is_sorted, has_attributes) = (false.into(), false.into(), true.into());
        let log = self.apply("unparse", [changes, is_pretty, is_sorted, has_attributes])?;
        // The changes were made, so their log is due even if the result is not JSON.
        Ok((or_complain(self.to_json(&result)), log.as_bytes().unwrap_or_default().into()))
    }

    pub(crate) fn eval(&self, handle: &[u8], code: &[u8]) -> Outcome<Vec<u8>> {
        self.to_json(&self.find(handle)?.eval(&self.apply("parse", [Node::from_bytes(code)])?)?)
    }

    pub(crate) fn set_seed(&self, handle: &[u8], seed: &[u8]) -> Outcome<()> {
        Ok(self.find(handle)?.set_seed(seed)?)
    }

    pub(crate) fn permissions(&self, handle: &[u8]) -> Outcome<Vec<u8>> {
        let by_name =
            |granted: Permissions| Node::assoc(Permissions::each().map(|(name, one)| (name, granted.contains(one))));
        self.to_json(&self.lookup(handle).map(|entity| by_name(entity.permissions())).unwrap_or_default())
    }

    pub(crate) fn set_permissions(&self, handle: &[u8], json: &[u8]) -> Outcome<()> {
        let (entity, wanted) = (self.find(handle)?, self.converter.parse_json(json)?);
        let granted = Permissions::each().fold(entity.permissions(), |granted, (name, one)| {
            match wanted.as_bool().or_else(|| wanted.get(name)?.as_bool()) {
                Some(true) => granted | one,
                Some(false) => granted - one,
                None => granted,
            }
        });
        let most = self.table.read().settings.permissions();
        Ok(entity.set_permissions(granted & most)?)
    }
}
