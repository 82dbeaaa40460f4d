//! The real NVRTC on the real kernel. scripts/test.sh runs this with CUDA 12 and with CUDA 13.

use std::io::Write;
use std::path::Path;

use super::compiler::Compiler;
use super::program;
use crate::accuracy;
use crate::config::Config;
use crate::config::examples::EXAMPLES;
use crate::problem::Problem;

/// The number before `words` in the assembler's log.
fn figure(log: &str, words: &str) -> u32 {
    log[..log.find(words).unwrap()].split_whitespace().next_back().unwrap().parse().unwrap()
}

#[test]
fn every_shipped_config_compiles_with_no_spills_and_no_local_memory() {
    // The folder of the worked examples, with their data made.
    let (Ok(compiler), Ok(made)) = (Compiler::load(), std::env::var("AUREOLE_EXAMPLES")) else {
        assert!(std::env::var_os("CI").is_none(), "this test needs NVRTC and AUREOLE_EXAMPLES");
        return std::io::stderr()
            .write_all(b"SKIPPED compiling the CUDA kernel: scripts/test.sh provides NVRTC\n")
            .unwrap();
    };
    let built_in =
        EXAMPLES.iter().map(|(name, text)| (*name, Config::parse(Path::new(name), text, &[])));
    let with_data = ["skin", "atmosphere"]
        .map(|name| (name, Config::load(&Path::new(&made).join(format!("{name}.toml")), &[])));
    for (name, config) in built_in.chain(with_data) {
        let config = config.unwrap();
        let source = program::source(&Problem::new(&config, &accuracy::bounded(&config)).unwrap());
        for capability in [(7, 5), (8, 0), (9, 0)] {
            let compiled = compiler
                .compile(&source, capability)
                .unwrap_or_else(|error| panic!("{name}: {error}"));
            let (log, architecture) =
                (&compiled.log, format!("sm_{}{}", capability.0, capability.1));
            let registers = figure(log, " registers");
            println!("NVRTC {:?}, {name}, {architecture}: {registers} registers", compiler.version);
            assert!(
                compiled.cubin.starts_with(b"\x7fELF") && !log.contains("warning"),
                "{name}: {log}"
            );
            for waste in [" bytes stack frame", " bytes spill stores", " bytes spill loads"] {
                assert_eq!(figure(log, waste), 0, "{name}: {log}");
            }
            assert!(name != "slab" || registers <= 64, "{log}");
            std::fs::write(
                Path::new(&made).join(format!("{}.{architecture}.cubin", name.replace('/', "_"))),
                &compiled.cubin,
            )
            .unwrap();
        }
    }
}
