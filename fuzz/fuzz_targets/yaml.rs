//! Any bytes load as YAML or give an error, and what loads can be written.
#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    if let Some(value) = amlg_fuzz::load(data, "yaml") {
        amlg_fuzz::check_round_trip(value, "yaml");
    }
});
