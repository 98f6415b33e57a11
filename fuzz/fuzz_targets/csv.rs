//! Any bytes load as CSV or give an error.
#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    amlg_fuzz::load(data, "csv");
});
