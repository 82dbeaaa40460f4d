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

/// With the folder of the worked examples, whose data are made.
fn tools() -> Option<(Compiler, String)> {
    let tools = Compiler::load().ok().zip(std::env::var("AUREOLE_EXAMPLES").ok());
    if tools.is_none() {
        assert!(std::env::var_os("CI").is_none(), "this test needs NVRTC and AUREOLE_EXAMPLES");
        let words = b"SKIPPED compiling the CUDA kernel: scripts/test.sh provides NVRTC\n";
        std::io::stderr().write_all(words).unwrap();
    }
    tools
}

#[test]
fn a_gpu_newer_than_nvrtc_gets_ptx_that_leaves_the_driver_nothing_to_round() {
    let Some((compiler, _)) = tools() else { return };
    let config = Config::parse(Path::new("slab"), EXAMPLES[0].1, &[]).unwrap();
    let source = program::source(&Problem::new(&config, &accuracy::bounded(&config)).unwrap());
    let image = compiler.compile(&source, (31, 0)).unwrap().image;
    let ptx = std::ffi::CStr::from_bytes_with_nul(&image).unwrap().to_str().unwrap();
    assert!(ptx.contains(".entry transport") && ptx.contains("mul.rn.f32"));
    for loose in ["mul.f32", "add.f32", "sub.f32", ".approx", ".ftz", "div.full"] {
        assert!(!ptx.contains(loose), "{loose}");
    }
}

#[test]
fn every_shipped_config_compiles_with_no_spills_and_no_local_memory() {
    let Some((compiler, made)) = tools() else { return };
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
                compiled.image.starts_with(b"\x7fELF") && !log.contains("warning"),
                "{name}: {log}"
            );
            for waste in [" bytes stack frame", " bytes spill stores", " bytes spill loads"] {
                assert_eq!(figure(log, waste), 0, "{name}: {log}");
            }
            assert!(name != "slab" || registers <= 64, "{log}");
            std::fs::write(
                Path::new(&made).join(format!("{}.{architecture}.cubin", name.replace('/', "_"))),
                &compiled.image,
            )
            .unwrap();
        }
    }
}

#[test]
fn weights_slopes_detectors_and_several_sources_compile_with_no_warning() {
    let Some((compiler, _)) = tools() else { return };
    let text = r#"materials.m = { kernel = "henyey-greenstein", g = 0.9, scattering = 9, absorption = 1, index = 1.4 }
        regions = [{ shape = "slab", z = [0, 9], material = "m" }]
        sources = [
            { position = { shape = "plane", corner = [0, 0, 0], u = [1, 0, 0], v = [0, 1, 0], pattern.frequency = [1, 0] }, direction = [0, 0, 1] },
            { position = { shape = "ring", center = [0, 0, -1], radius = [1, 2] }, direction = { shape = "focus", point = [0, 0, 1] } },
        ]
        tallies.d = { kind = "detector", centers = [[1, 0, 0], [2, 0, 0]], radius = 1 }
        tallies.a = { kind = "absorbed", bins.z = { from = 0, to = 9, count = 9 }, derivatives = ["materials.m.g", "materials.m.absorption"] }"#;
    let mut config = Config::parse(Path::new("weights"), text, &[]).unwrap();
    let (mesh, centres) = (config.tallies[1].bins.clone(), vec![1e-9; 9]);
    config.method.windows = Some(crate::config::Windows { mesh, origin: [0.0; 2], centres }.into());
    let source = program::source(&Problem::new(&config, &[None]).unwrap());
    let log = compiler.compile(&source, (8, 0)).unwrap_or_else(|error| panic!("{error}")).log;
    println!("{log}");
    assert!(!log.contains("warning") && figure(&log, " bytes spill stores") == 0, "{log}");
}
