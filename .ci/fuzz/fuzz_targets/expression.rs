#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| ridgefit::internals::parsers::expression(bytes));
