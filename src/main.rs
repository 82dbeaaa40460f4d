fn main() -> std::process::ExitCode {
    aureole::main()
}
