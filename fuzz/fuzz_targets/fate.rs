//! Any bytes lower from Fate or give an error.
#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    if let Err(error) = amlg_fuzz::engine().lower_fate(&amlg::Source::new("input", data)) {
        error.report();
    }
});
