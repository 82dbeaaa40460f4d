//! Bad input is refused before any work, with its place and its mend; untidy input is understood.

use crate::lab::Lab;
use crate::scenes::{PAPER_SLAB, TISSUE, layers};

/// Text of the slab's config, what replaces it, and what the message must say.
const MISTAKES: &[(&str, &str, &[&str])] = &[
    (
        "alpha = 1.0",
        "alpah = 1.0",
        &[":11: materials.tissue.alpah: unknown key", "did you mean `alpha`"],
    ),
    ("alpha = 1.0", "alpha = 2", &[":11: materials.tissue.alpha", "below 2"]),
    ("alpha = 1.0", "alpha = nan", &[":11:", "nan is not allowed"]),
    ("alpha = 1.0", "alpha = 1,5", &[":11:", "decimal comma"]),
    ("alpha = 1.0", "alpha = \"1,5\"", &[":11:", "decimal comma"]),
    ("alpha = 1.0", "alpha = .5", &[":11:", "a digit on each side"]),
    ("alpha = 1.0", "", &[":9: materials.tissue.alpha: this key is missing"]),
    ("alpha = 1.0", "alpha = 1\ng = 0.9", &[":12: materials.tissue.g: unknown key"]),
    ("\"singular\"", "“singular”", &[":10:", "curly quotes"]),
    ("\"singular\"", "\"singlar\"", &[":10:", "did you mean `singular`"]),
    ("direction = [0, 0, 1]", "direction = [0, 0, 0]", &[":21: source.direction", "zero vector"]),
    (
        "material = \"tissue\"",
        "material = \"tisue\"",
        &[":17: regions.0.material", "did you mean `tissue`"],
    ),
    ("z = [-5, 40]", "z = [40, -5]", &[":16: regions.0.z", "low below high"]),
    ("z = [-5, 40]", "z = [-5,5, 40]", &[":16:", "decimal comma"]),
    ("[[regions]]", "[regions]", &[":14:", "double brackets"]),
    ("particles = 2e7", "particles = 2.5", &[":5: run.particles", "whole number"]),
    ("count = 128", "count = 100000", &["tallies.transmitted.bins", "GB of memory", "fewer bins"]),
    ("count = 250", "count = 1e9", &["bins.t.count", "100000"]),
    ("from = 40, to = 45", "from = 40, to = 40.001", &["bins.t", "single precision"]),
    ("heading = \"+\"", "", &["tallies.transmitted.heading", "missing"]),
    ("tallies.reflected_total", "tallies.\"a/b\"", &["NetCDF", "start with a letter"]),
    (
        "tallies.reflected_total",
        "tallies.reflected_rmse",
        &["`reflected_rmse`", "tally reflected", "rename"],
    ),
    ("tallies.reflected_total", "tallies.epsilon", &["the result file itself"]),
    ("[run]", "[units]\nlength = \"MM\"\n[run]", &["units.length", "\"mm\""]),
];

#[test]
fn mistakes_are_refused_with_their_line_and_mend() {
    for (right, wrong, phrases) in MISTAKES {
        assert!(PAPER_SLAB.contains(right), "{right}");
        let lab = Lab::with(&PAPER_SLAB.replace(right, wrong));
        lab.aureole("run problem.toml").ends(2, phrases).ends(2, &["error: problem.toml"]);
        assert_eq!(std::fs::read_dir(lab.path("")).unwrap().count(), 1, "{wrong} left a file");
    }
}

#[test]
fn a_stationary_problem_must_end() {
    let stationary = PAPER_SLAB.replace("time = 318.31", "");
    let lab = Lab::with(&stationary.replace("[-5, 40]", "[-inf, inf]"));
    lab.aureole("run problem.toml")
        .ends(2, &["problem.toml:4: run.time", "neither escape nor be absorbed"]);
    lab.aureole("check problem.toml --set materials.tissue.absorption=0.1").succeeds();
    Lab::with(&format!("{stationary}[tallies.u]\nkind = \"fluence\""))
        .aureole("check problem.toml")
        .ends(2, &["tallies.u", "infinite"]);
}

#[test]
fn time_bins_after_the_end_are_warned_of() {
    Lab::with(PAPER_SLAB)
        .aureole("check problem.toml --set run.time=42")
        .ends(0, &["tallies.transmitted_time.bins.t", "after the run ends"]);
}

#[test]
fn a_grid_beyond_the_free_memory_is_refused() {
    let lab = Lab::with(&PAPER_SLAB.replace("count = 128", "count = 20000"));
    let script = "ulimit -v 2000000; exec \"$0\" run problem.toml";
    let outcome =
        crate::lab::Outcome::of(lab.shell("sh").args(["-c", script, crate::lab::PROGRAM]));
    outcome.ends(2, &["problem.toml:", ".bins", "GB of memory", "fewer bins"]);
}

#[test]
fn mistakes_on_the_command_line_are_blamed_on_it() {
    let lab = Lab::with(PAPER_SLAB);
    lab.aureole("run problem.toml --set materials.tissue.alpha=3")
        .ends(2, &["(--set materials.tissue.alpha=3)", "below 2"]);
    lab.aureole("run problem.toml --set regions.1.z=[0,1]").ends(2, &["regions is a list of 1"]);
    lab.aureole("run problem.toml --set run=5").ends(2, &["set one of its keys"]);
    lab.aureole("run problem.toml --max-time soon").ends(2, &["such as 90s"]);
    lab.aureole("run missing.toml").ends(2, &["missing.toml", "check the path"]);
    lab.aureole("example slub").ends(2, &["did you mean `slab`"]);
    lab.write("huge.toml", "#".repeat(5 << 20));
    lab.aureole("check huge.toml").ends(2, &["at most 4 MiB"]);
}

#[test]
fn configs_as_people_save_and_type_them_give_the_clean_result() {
    let clean = PAPER_SLAB
        .replace("2e7", "10000")
        .replace("seed = 1", "[method]\ntolerance = 0.2")
        .replace("\n\n[materials", "\n[materials");
    let utf16 = |to_bytes: fn(u16) -> [u8; 2], text: &str| -> Vec<u8> {
        text.encode_utf16().flat_map(to_bytes).collect()
    };
    let marked = format!("\u{feff}{}", clean.replace('\n', "\r\n"));
    let variants = [
        marked.clone().into_bytes(),
        utf16(u16::to_le_bytes, &marked),
        utf16(u16::to_be_bytes, &marked),
        utf16(u16::to_le_bytes, &clean),
        clean.replace("10000", "1e4").replace("alpha = 1.0", "alpha = 1").into_bytes(),
        clean.replace("10000", "10_000").replace("128", "128.0").into_bytes(),
        clean.replace("\"singular\"", "\"Singular\"").replace("\"slab\"", "\"SLAB\"").into_bytes(),
    ];
    let lab = Lab::with(&clean);
    let expected = lab.run("");
    for (index, variant) in variants.iter().enumerate() {
        lab.write("problem.toml", variant);
        lab.run("").assert_same_integers(&expected, &format!("variant {index}"));
    }
    lab.write("problem.toml", clean.replace(" = ", "\u{a0}=\u{202f}"));
    lab.run("").assert_same_integers(&expected, "no-break spaces");
    // cp1252, cp1251, GBK, and Shift-JIS with a second byte that is a backslash.
    for odd in
        [&b"caf\xe9"[..], b"\xf2\xea\xe0\xed\xfc", b"\xd7\xe9\xd6\xaf", b"\x82\xb1\x82\xcc\x95\x5c"]
    {
        lab.write(
            "problem.toml",
            [b"# ", odd, b"\n", clean.as_bytes(), b"origin = [0, 0] # ", odd].concat(),
        );
        assert!(!lab.aureole("run problem.toml").succeeds().log.contains("UTF-8"));
        lab.results("problem.nc").assert_same_integers(&expected, "a legacy comment");

        let (before, after) = clean.split_once("The paper's slab").unwrap();
        lab.write("problem.toml", [before.as_bytes(), odd, after.as_bytes()].concat());
        lab.aureole("run problem.toml").ends(0, &["line 2 is not UTF-8", "the title was read as"]);
        lab.write(
            "problem.toml",
            [clean.as_bytes(), b"[materials.'", odd, b"']\nkernel = 'none'"].concat(),
        );
        lab.aureole("run problem.toml")
            .ends(2, &["line 58 is not UTF-8", "save the file as UTF-8"]);
    }
}

#[test]
fn units_may_be_in_any_case_that_has_one_meaning() {
    let lab = Lab::with(&layers(&[(1.0, TISSUE)]));
    let results = lab.run("--particles 10 --set units.length=CM --set units.time=NS");
    assert_eq!([results.text("length_unit"), results.text("time_unit")], ["cm", "ns"]);
    lab.aureole("check problem.toml --set units.length=Mm").ends(2, &["units.length", "\"mm\""]);
}

#[test]
fn tally_names_may_be_in_any_script_and_either_unicode_form() {
    let config = layers(&[(1.0, TISSUE)]).replace("reflected", "\"re\u{301}fle\u{301}chi\"");
    let lab = Lab::with(&config.replace("transmitted", "\"透過_प्रकाश\""));
    let results = lab.run("--particles 100");
    assert!(results.has("réfléchi_rmse") && results.has("透過_प्रकाश"));
    lab.aureole("show problem.nc --csv re\u{301}fle\u{301}chi").succeeds();
    lab.run("--resume --particles 200");
    lab.write("problem.toml", config.replace("transmitted", "\"réfléchi\""));
    lab.aureole("check problem.toml").ends(2, &["rename the tally"]);
}
