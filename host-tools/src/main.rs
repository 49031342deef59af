//! The `drumhead` command.

use std::process::ExitCode;

fn main() -> ExitCode {
    drumhead_tools::bindings::main(std::env::args_os().skip(1).collect()).into()
}
