//! The real NVRTC on the real kernel. scripts/test.sh lists the folders of several versions in
//! `AUREOLE_NVRTC`.

use std::io::Write;
use std::path::Path;

use bytemuck::Zeroable;

use super::compiler::{Compiler, libraries_in};
use super::program;
use crate::accuracy;
use crate::config::Config;
use crate::config::examples::EXAMPLES;
use crate::problem::Problem;

/// The number before `words` in what the assembler says of the transport kernel.
fn figure(log: &str, words: &str) -> u32 {
    let log = &log[log.find("entry function 'transport'").unwrap()..];
    log[..log.find(words).unwrap()].split_whitespace().next_back().unwrap().parse().unwrap()
}

/// From the oldest, with the folder of the worked examples, whose data are made.
fn tools() -> Option<(Vec<Compiler>, String)> {
    let [Ok(folders), Ok(made)] = ["AUREOLE_NVRTC", "AUREOLE_EXAMPLES"].map(std::env::var) else {
        assert!(std::env::var_os("CI").is_none(), "this test needs NVRTC and AUREOLE_EXAMPLES");
        let words = b"SKIPPED compiling the CUDA kernel: scripts/test.sh provides NVRTC\n";
        std::io::stderr().write_all(words).unwrap();
        return None;
    };
    let open = |folder: &str| Compiler::open(&libraries_in(folder.as_ref())[0]).unwrap().unwrap();
    let compilers: Vec<Compiler> = folders.split(':').map(open).collect();
    let versions: Vec<_> = compilers.iter().map(|it| it.version).collect();
    assert!(matches!(versions[..], [(12, 0), (12, 1..), (13, _)]), "{versions:?}");
    Some((compilers, made))
}

fn slab() -> Problem {
    let config = Config::parse(Path::new("slab"), EXAMPLES[0].1, &[]).unwrap();
    Problem::new(&config, &accuracy::bounded(&config)).unwrap()
}

#[test]
fn a_gpu_newer_than_nvrtc_gets_ptx_that_leaves_the_driver_nothing_to_round() {
    let Some((compilers, _)) = tools() else { return };
    for compiler in compilers {
        let image = compiler.compile(&program::source(&slab()), 310).unwrap().image;
        let ptx = std::ffi::CStr::from_bytes_with_nul(&image).unwrap().to_str().unwrap();
        assert!(ptx.contains(".entry transport") && ptx.contains("mul.rn.f32"));
        for loose in ["mul.f32", "add.f32", "sub.f32", ".approx", ".ftz", "div.full"] {
            assert!(!ptx.contains(loose), "{loose}");
        }
    }
}

#[test]
fn arrays_that_together_would_overflow_constant_memory_compile() {
    fn fill<T: Zeroable + Clone>(array: &mut Vec<T>, bytes: usize) {
        array.resize(bytes / size_of::<T>(), T::zeroed());
    }
    let Some((compilers, _)) = tools() else { return };
    for (compiler, bytes) in compilers.iter().zip([23_000, 32_000, 70_000]) {
        let mut problem = slab();
        fill(&mut problem.media, bytes);
        fill(&mut problem.laws, bytes);
        fill(&mut problem.terms, bytes);
        compiler.compile(&program::source(&problem), 80).unwrap_or_else(|error| panic!("{error}"));
    }
}

#[test]
fn every_shipped_config_compiles_with_no_spills_and_no_local_memory() {
    let Some((compilers, made)) = tools() else { return };
    let built_in =
        EXAMPLES.iter().map(|(name, text)| (*name, Config::parse(Path::new(name), text, &[])));
    let with_data = ["skin", "atmosphere", "cloud", "photoacoustic"]
        .map(|name| (name, Config::load(&Path::new(&made).join(format!("{name}.toml")), &[])));
    for (number, (name, config)) in built_in.chain(with_data).enumerate() {
        let config = config.unwrap();
        let source = program::source(&Problem::new(&config, &accuracy::bounded(&config)).unwrap());
        // Each config meets each compiler and each GPU, in pairs that change from one to the next.
        for (architecture, compiler) in
            [75, 80, 90].into_iter().zip(compilers.iter().cycle().skip(number))
        {
            let compiled = compiler
                .compile(&source, architecture)
                .unwrap_or_else(|error| panic!("{name}: {error}"));
            let (log, what) =
                (&compiled.log, format!("{}, {name}, sm_{architecture}", compiler.describe()));
            let registers = figure(log, " registers");
            println!("{what}: {registers} registers");
            assert!(
                compiled.image.starts_with(b"\x7fELF") && !log.contains("warning"),
                "{what}: {log}"
            );
            for waste in [" bytes stack frame", " bytes spill stores", " bytes spill loads"] {
                assert_eq!(figure(log, waste), 0, "{what}: {log}");
            }
            assert!(name != "slab" || registers <= 64, "{what}: {log}");
            let file = format!("{}.sm_{architecture}.cubin", name.replace('/', "_"));
            std::fs::write(Path::new(&made).join(file), &compiled.image).unwrap();
        }
    }
}

#[test]
fn weights_derivatives_detectors_and_several_sources_compile_with_no_warning() {
    let Some((compilers, _)) = tools() else { return };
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
    for compiler in &compilers[1..] {
        let log = compiler.compile(&source, 80).unwrap_or_else(|error| panic!("{error}")).log;
        assert!(!log.contains("warning") && figure(&log, " bytes spill stores") == 0, "{log}");
    }
}
