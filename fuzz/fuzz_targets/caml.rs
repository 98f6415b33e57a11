//! Any bytes, alone or after a valid header, load as a `.caml` entity or give an error.
#![no_main]

const HEADER: &[u8] = b"caml\0\0\0\x53\0\0\0\0\0\0\0\x05";

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    amlg_fuzz::load(data, "caml");
    amlg_fuzz::load(&[HEADER, data].concat(), "caml");
});
