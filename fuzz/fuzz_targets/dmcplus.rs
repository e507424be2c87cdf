#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| polevec_fuzz::dmcplus(bytes));
