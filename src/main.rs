//! The `polevec` command.

fn main() -> std::process::ExitCode {
    polevec::main()
}
