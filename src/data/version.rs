//! The release of Amalgam that wrote a file.

use std::fmt;

#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Version(pub(super) [u32; 3]);

impl Version {
    /// The release whose formats these are.
    pub(crate) const CURRENT: Version = Version([83, 0, 5]);

    /// Reads three parts with dots between them. A part that is not a number counts as zero, and anything
    /// from a `-` on is ignored.
    pub(crate) fn parse(text: &[u8]) -> Option<Version> {
        let parts = str::from_utf8(text).ok()?.split('-').next()?.split('.').take(4);
        parts.map(|part| part.parse().unwrap_or(0)).collect::<Vec<u32>>().try_into().ok().map(Version)
    }

    /// Why code of this release may not run as it did there.
    pub(crate) fn doubt(self) -> Option<&'static str> {
        match self.0 {
            [0, 0, 0] => Some("this was written by a build that has no version"),
            parts if parts > Version::CURRENT.0 => Some("this was written by a newer version of Amalgam"),
            [major, ..] if major < Version::CURRENT.0[0] => {
                Some("this was written by an older major version of Amalgam")
            }
            _ => None,
        }
    }
}

impl fmt::Display for Version {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [major, minor, patch] = self.0;
        write!(formatter, "{major}.{minor}.{patch}")
    }
}
