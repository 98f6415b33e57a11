//! The places where `--compat 83` follows Amalgam 83.0.5 and the default does not.

macro_rules! quirks {
    ($($quirk:ident),* $(,)?) => {
        /// One such place. Each has a row in the first table of docs/differences.md, which says what it changes.
        #[derive(Clone, Copy)]
        pub(crate) enum Quirk { $($quirk),* }

        const NAMES: &[&str] = &[$(stringify!($quirk)),*];
    };
}

quirks! {
    SortKeepsKeys,
    LastSortedAscend,
    TargetShowsResults,
    WeaveSkipsShorter,
    ZipSumsAsNumbers,
    UnsortedKeys,
    CrLfLineEnds,
    OmittedEmptyKey,
    MixByOneChance,
    MixKeepsFirstLeaf,
    NullMatchesFalse,
    InstalledLocalesOnly,
    InexactNumbers,
    QuotedEmptyIsNull,
    ExponentsInJson,
    FewerExtensions,
    SilentConversions,
    SilentBytesInCode,
    LenientSyntax,
}

/// The quirks that are followed. The default is none.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) struct Quirks(u32);

impl Quirks {
    pub(crate) const NONE: Quirks = Quirks(0);
    pub(crate) const ALL: Quirks = Quirks((1 << NAMES.len()) - 1);

    #[inline]
    pub(crate) fn contains(self, quirk: Quirk) -> bool {
        self.0 >> quirk as u32 & 1 == 1
    }
}

#[test]
fn the_docs_list_each_quirk_once() {
    let lines = include_str!("../docs/differences.md").lines();
    let table = lines.skip_while(|line| !line.starts_with("|---")).skip(1).take_while(|line| line.starts_with('|'));
    let listed: Vec<_> = table.map(|row| row.split('`').nth(1).unwrap_or(row)).collect();
    assert_eq!(listed, NAMES);
}
