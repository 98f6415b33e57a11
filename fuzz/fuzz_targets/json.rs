//! Any bytes load as JSON or give an error, and what loads can be written.
#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    if let Some(value) = amlg_fuzz::load(data, "json") {
        amlg_fuzz::check_round_trip(value, "json");
    }
});
