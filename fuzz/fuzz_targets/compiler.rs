//! Native code gives what the evaluator gives, with and without budgets. The bytes steer a generator of programs.
#![no_main]

libfuzzer_sys::fuzz_target!(|choices: &[u8]| {
    amlg::check_generated(choices, 0);
});
