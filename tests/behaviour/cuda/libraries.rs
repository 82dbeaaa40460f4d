//! Which of several copies of NVIDIA's libraries the program loads.

use super::{DRIVER, have_tools, on_stand_in};
use crate::lab::{Lab, Outcome};
use crate::scenes::{TISSUE, layers};

/// Folders of copies of the stand-in, as toolkits, wheels and drivers lay them out.
fn site() -> Lab {
    let lab = Lab::with(&layers(&[(1.0, TISSUE)]));
    let folders: [(&str, &[&str], &str, &str); 7] = [
        ("driver", &["libcuda.so.1"], "version", ""),
        ("stubs", &["libcuda.so", "libcuda.so.1", "libnvrtc.so"], "stub", ""),
        ("toolkit11", &["libnvrtc.so", "libnvrtc.so.11.2"], "version", "11 8"),
        ("toolkit12", &["libnvrtc.so", "libnvrtc.so.12"], "version", "12 2"),
        ("toolkit13", &["libnvrtc.so", "libnvrtc.so.13"], "version", "13 1"),
        ("wheel", &["libnvrtc.so.12", "libnvrtc.alt.so.12"], "version", "12 9"),
        ("unlinked", &["libnvrtc.so.12.6.85"], "version", "12 6"),
    ];
    for (folder, libraries, file, contents) in folders {
        std::fs::create_dir(lab.path(folder)).unwrap();
        lab.write(&format!("{folder}/{file}"), contents);
        for name in libraries {
            let copy = lab.path(&format!("{folder}/{name}"));
            let original =
                if name.contains("nvrtc") { "false/libnvrtc.so.12" } else { "libcuda.so.1" };
            std::fs::copy(format!("{}/{original}", *DRIVER), copy).unwrap();
        }
    }
    lab
}

/// The run ends when the driver cannot load what the false compiler has made.
fn run(lab: &Lab, folders: &str, driver: &str) -> Outcome {
    let path = std::env::join_paths(folders.split(' ').map(|it| lab.path(it))).unwrap();
    let settings = [("LD_LIBRARY_PATH", path.to_str().unwrap()), ("STAND_IN_VERSION", driver)];
    on_stand_in(lab.command("run problem.toml --particles 10 --backend cuda"), &settings)
}

#[test]
fn the_first_libnvrtc_that_suits_and_the_real_driver_are_loaded_and_logged() {
    if !have_tools() {
        return;
    }
    let lab = site();
    let cases = [
        ("wheel toolkit13 driver", "13000", "wheel/libnvrtc.so.12 (NVRTC 12.9)", ""),
        ("toolkit13 wheel driver", "13000", "toolkit13/libnvrtc.so.13 (NVRTC 13.1)", ""),
        ("driver wheel toolkit12", "12040", "wheel/libnvrtc.so.12 (NVRTC 12.9)", ""),
        ("unlinked toolkit12 driver", "12040", "unlinked/libnvrtc.so.12.6.85 (NVRTC 12.6)", ""),
        (
            "toolkit13 wheel driver",
            "12040",
            "wheel/libnvrtc.so.12",
            "too new for a driver of CUDA 12",
        ),
        ("toolkit11 wheel driver", "12040", "wheel/libnvrtc.so.12", "(NVRTC 11.8) is too old"),
        ("stubs toolkit12 driver", "12040", "toolkit12/libnvrtc.so.12", "libnvrtc.so is a stub"),
    ];
    let root = lab.path("").canonicalize().unwrap().display().to_string();
    for (folders, version, compiler, warning) in cases {
        let cuda = if version == "13000" { "13.0" } else { "12.4" };
        let phrases = [
            &format!("driver is {root}/driver/libcuda.so.1, for CUDA {cuda}"),
            &format!("compiler is {root}/{compiler}"),
            warning,
            "loading the kernel failed",
        ];
        let log = run(&lab, folders, version).ends(1, &phrases).log;
        assert_eq!(log.contains("passed over"), !warning.is_empty(), "{log}");
    }
}

#[test]
fn libraries_that_cannot_serve_are_named_with_a_mend_that_works() {
    if !have_tools() {
        return;
    }
    let lab = site();
    run(&lab, "stubs wheel", "12040").ends(1, &["stubs/libcuda.so.1 is the toolkit's stub"]);
    run(&lab, "driver toolkit13", "12040").ends(1, &["(NVRTC 13.1) is too new", "of CUDA 12, or"]);
    run(&lab, "driver wheel", "11080").ends(1, &["for CUDA 11.8; update the driver"]);
    lab.write("wheel/libnvrtc.so.12", "a download that failed");
    run(&lab, "driver wheel", "13000").ends(1, &["libnvrtc.so.12 cannot be loaded", "12 or 13"]);
}
