fn main() -> std::process::ExitCode {
    ridgefit::main()
}
