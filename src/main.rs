//! The `abider` program.

fn main() -> std::process::ExitCode {
    abider::cli::main()
}
