//! Every config that the project ships or shows is valid.

use std::path::{Path, PathBuf};

use crate::lab::{Lab, Outcome, ROOT, have};
use crate::scenes::{TISSUE, layers};

fn files(folder: &Path, extension: &str) -> Vec<PathBuf> {
    let entries = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let found =
        entries.flat_map(|path| if path.is_dir() { files(&path, extension) } else { vec![path] });
    found.filter(|path| path.extension().is_some_and(|found| found == extension)).collect()
}

/// scripts/test.sh names a Python that has xarray and the CF checker.
fn python() -> Option<String> {
    let python = std::env::var("AUREOLE_PYTHON").ok();
    have("AUREOLE_PYTHON, which scripts/test.sh sets", python.is_some());
    python
}

#[test]
fn every_config_in_configs_is_valid_and_listed() {
    let (lab, configs) = (Lab::new(), Path::new(ROOT).join("configs"));
    let examples = lab.aureole("example").succeeds().out;
    for path in files(&configs, "toml") {
        let (text, maker) =
            (std::fs::read_to_string(&path).unwrap(), path.with_file_name("make_data.py"));
        if maker.exists() {
            let Some(python) = python() else { continue };
            Outcome::of(lab.shell(&python).arg(maker).arg(".")).succeeds();
        } else {
            let name =
                path.strip_prefix(&configs).unwrap().with_extension("").display().to_string();
            assert!(examples.contains(&name));
            assert_eq!(lab.aureole(&format!("example {name}")).succeeds().out, text);
        }
        lab.write("problem.toml", text);
        lab.aureole("check problem.toml --particles 1000 --set method.tolerance=0.1").succeeds();
    }
}

/// A block marked `toml` is a whole config; one marked `toml part` is added to the smallest one.
#[test]
fn every_config_in_the_manual_is_valid() {
    let (lab, mut checked) = (Lab::new(), 0);
    for path in files(&Path::new(ROOT).join("docs"), "md")
        .into_iter()
        .chain([Path::new(ROOT).join("README.md")])
    {
        let page = std::fs::read_to_string(&path).unwrap();
        for block in page.split("```toml").skip(1).map(|rest| &rest[..rest.find("```").unwrap()]) {
            let source = "\n[source]\nposition = [0, 0, 0]\ndirection = [0, 0, 1]";
            lab.write(
                "problem.toml",
                block
                    .strip_prefix(" part")
                    .map_or(block.to_owned(), |part| format!("{part}{source}")),
            );
            let outcome = lab.aureole("check problem.toml --particles 100");
            assert_eq!(outcome.status, Some(0), "{}: {}", path.display(), outcome.log);
            checked += 1;
        }
    }
    assert!(checked >= 3);
}

#[test]
fn results_open_in_xarray_with_no_warning_and_pass_the_cf_checker() {
    let Some(python) = python() else { return };
    let lab = Lab::new();
    lab.write(
        "shapes.toml",
        format!(
            "{}units = {{ length = \"mm\", time = \"ns\" }}",
            crate::scenes::every_feature(&lab)[0].1
        ),
    );
    lab.write("slab.toml", crate::scenes::PAPER_SLAB);
    lab.write("infinite.toml", include_str!("../../configs/infinite.toml"));
    for command in [
        "run shapes.toml --particles 1000",
        "run slab.toml --particles 1000",
        "spectral infinite.toml",
    ] {
        lab.aureole(command).succeeds();
    }
    let results = ["shapes.nc", "slab.nc", "infinite_spectral.nc"];
    let open = "import sys, warnings, netCDF4, xarray\nwarnings.simplefilter('error')\nfor name in sys.argv[1:]: xarray.load_dataset(name)";
    assert_eq!(Outcome::of(lab.shell(&python).args(["-c", open]).args(results)).succeeds().log, "");
    let checker = Path::new(&python).with_file_name("compliance-checker");
    Outcome::of(lab.shell(checker.to_str().unwrap()).args(["--test", "cf:1.11"]).args(results))
        .succeeds();
}

#[test]
fn completions_name_the_commands() {
    for shell in ["bash", "zsh", "fish"] {
        assert!(
            Lab::new().aureole(&format!("completions {shell}")).succeeds().out.contains("converge")
        );
    }
}

#[test]
fn a_result_that_xarray_has_saved_again_still_opens_and_resumes() {
    let Some(python) = python() else { return };
    let lab = Lab::with(&format!("title = \"Haut µ\"\n{}", layers(&[(1.0, TISSUE)])));
    lab.run("--particles 100");
    let save = "import xarray; xarray.load_dataset('problem.nc').to_netcdf('again.nc')";
    Outcome::of(lab.shell(&python).args(["-c", save])).succeeds();
    assert!(lab.aureole("show again.nc").succeeds().out.starts_with("Haut µ"));
    lab.aureole("run problem.toml -o again.nc --resume --particles 200")
        .ends(0, &["resuming at 100"]);
}

#[test]
fn the_package_manager_is_heard_only_when_it_fails() {
    let lab = Lab::new();
    let apt = "#!/bin/sh\necho chatter; echo chatter >&2; case $* in *broken*) exit 9;; esac";
    let script = "mkdir -p bin; printf '%s' \"$1\" >bin/apt-get; printf '#!/bin/sh\\nexec \"$@\"' >bin/sudo
        chmod +x bin/*; PATH=$PWD/bin:$PATH; source \"$0/scripts/setup.sh\"; install_packages \"$2\"";
    let install = |package| Outcome::of(lab.shell("bash").args(["-c", script, ROOT, apt, package]));
    let quiet = install("sound").ends(0, &["Installing with apt: sound"]);
    assert!(!quiet.log.contains("chatter") && quiet.out.is_empty());
    install("broken").ends(1, &["chatter", "could not be installed"]);
}
