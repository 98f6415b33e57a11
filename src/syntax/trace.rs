//! The forms that were running when an error arose, and where they were written.

use super::Layout;
use crate::error::{Error, Location, Source};
use crate::node::Node;

const SHOWN_BYTES: usize = 60;

impl Error {
    /// Takes the form that was running, then the calls that led to it, innermost first.
    pub(crate) fn with_trace(self, forms: Vec<Node>) -> Error {
        self.with_opaque_trace(forms)
    }

    /// Turns the trace into notes, with positions for the forms that are part of `root`, which was
    /// read from `source`.
    pub(crate) fn locate(mut self, source: &Source, root: &Node) -> Error {
        let (trace, diagnostic) = (self.take_trace::<Vec<Node>>().unwrap_or_default(), self.diagnostic_mut());
        for (index, form) in trace.iter().enumerate() {
            let location = location_of(form, source, root);
            if index > 0 {
                let text = Layout::INLINE.abridge(form, SHOWN_BYTES);
                let more = if text.len() == SHOWN_BYTES { "…" } else { "" };
                let place = location.as_ref().map(|location| format!(" at {location}")).unwrap_or_default();
                diagnostic.notes.push(format!("in {}{more}{place}", String::from_utf8_lossy(&text)));
            }
            diagnostic.location = diagnostic.location.take().or(location);
        }
        self
    }
}

fn location_of(form: &Node, source: &Source, root: &Node) -> Option<Location> {
    let start = (form.as_branch()?.origin as usize).checked_sub(1).filter(|&start| start < source.text().len())?;
    let is_in_root = root.distinct_nodes().any(|node| node.as_branch().is_some() && node.address() == form.address());
    is_in_root.then(|| Location { source: source.clone(), span: start..start + 1, hint: String::new() })
}
