//! The `drumhead` command.

fn main() -> std::process::ExitCode {
    drumhead_tools::run(std::env::args_os())
}
