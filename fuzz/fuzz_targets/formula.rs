#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| polevec_fuzz::formula(text));
