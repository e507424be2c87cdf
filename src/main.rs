//! The `polevec` command.
fn main() {}
