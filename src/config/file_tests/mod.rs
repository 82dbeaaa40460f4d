//! The files that a config names: patterns, tables and volumes, whole and damaged.

mod nifti;
mod numpy;
mod pictures;
mod tables;

use std::path::Path;

use rand::rngs::SmallRng;
use rand::{RngExt, SeedableRng};

use super::*;
use crate::error::Error;

fn npy(shape: &[usize], values: &[u8]) -> Vec<u8> {
    let shape: String = shape.iter().map(|count| format!("{count}, ")).collect();
    let header = format!("{{'descr': '|u1', 'fortran_order': False, 'shape': ({shape}), }}");
    [b"\x93NUMPY\x01\x00\x76\x00", format!("{header:117}\n").as_bytes(), values].concat()
}

fn png(width: usize, rows: &[u8]) -> Vec<u8> {
    let mut file = Vec::new();
    let encoder = png::Encoder::new(&mut file, width as u32, (rows.len() / width) as u32);
    encoder.write_header().unwrap().write_image_data(rows).unwrap();
    file
}

/// One number of a type that is named as NumPy names it, such as i2.
fn encode(value: f64, kind: &str, is_big_endian: bool) -> Vec<u8> {
    let mut bytes = match kind {
        "f4" => (value as f32).to_le_bytes().to_vec(),
        "f8" => value.to_le_bytes().to_vec(),
        _ => (value as i64).to_le_bytes()[..kind[1..].parse().unwrap()].to_vec(),
    };
    is_big_endian.then(|| bytes.reverse());
    bytes
}

/// Four labels that reach the ends of a type, as far as f64 tells them apart.
fn labels_of(kind: &str) -> [i64; 4] {
    let bits = if kind == "f4" { 24 } else { (8 * kind[1..].parse::<u32>().unwrap()).min(52) };
    let low = if kind.starts_with('u') { 0 } else { -(1 << (bits - 1)) };
    [low, 1, low + (1 << bits) - 2, low + (1 << bits) - 1]
}

/// The faces, and the label of each voxel, of a file that is already in the folder.
fn voxels(folder: &Path, keys: &str, labels: &[i64]) -> Result<([Vec<f64>; 3], Vec<i64>)> {
    let mapping: Vec<String> =
        labels.iter().map(|label| format!(r#""{label}" = "vacuum""#)).collect();
    let text = format!(
        r#"units.length = "mm"
        source = {{ position = [0, 0, 0], direction = [0, 0, 1] }}
        regions = [{{ shape = "voxels", {keys}, materials = {{ {} }} }}]"#,
        mapping.join(", ")
    );
    let config = Config::parse(&folder.join("test.toml"), &text, &[])?;
    let Fill::Voxels { labels: volume, .. } = &config.regions[0].fill else { panic!("{keys}") };
    Ok((volume.edges.clone(), volume.values.iter().map(|&it| labels[usize::from(it)]).collect()))
}

fn pattern_of(folder: &Path, name: &str, contents: &[u8]) -> Result<([usize; 2], Vec<f64>)> {
    let config = config_with(folder, name, contents)?;
    let Position::Plane { pattern: Some(it), .. } = &config.source.position else {
        panic!("{name}")
    };
    Ok((it.shape, it.values.clone()))
}

#[track_caller]
fn assert_refused<T>(outcome: Result<T>, phrase: &str) {
    let Err(Error::Input(message)) = outcome else { panic!("not refused for {phrase}") };
    assert!(message.contains(phrase), "no {phrase} in: {message}");
    assert_plain(&message);
}

/// One line, with none of Rust's debug text.
#[track_caller]
fn assert_plain(message: &str) {
    let marks = ["\n", " { ", "\\u{", "\\t", "Error", "Some(", "::"];
    assert!(!marks.iter().any(|mark| message.contains(mark)), "{message}");
}

fn csv(width: usize, rows: &[u8]) -> Vec<u8> {
    let line = |row: &[u8]| row.iter().map(u8::to_string).collect::<Vec<_>>().join(",") + "\n";
    rows.chunks(width).map(line).collect::<String>().into_bytes()
}

/// With the file as the source's pattern, or else as a volume.
fn config_with(folder: &Path, name: &str, contents: &[u8]) -> Result<Config> {
    std::fs::write(folder.join(name), contents).unwrap();
    let (mut position, mut regions) = ("[0, 0, 0]".to_owned(), String::new());
    if name.starts_with("pattern") {
        let sides = "corner = [0, 0, 0], u = [1, 0, 0], v = [0, 1, 0]";
        position = format!(r#"{{ shape = "plane", {sides}, pattern.file = "{name}" }}"#);
    } else {
        let spacing = if name.ends_with(".npy") { "spacing = 1," } else { "" };
        regions = format!(
            r#"regions = [{{ shape = "voxels", file = "{name}", {spacing} materials = ["vacuum", "m"] }}]"#
        );
    }
    let text = format!(
        r#"materials.m = {{ kernel = "none", absorption = 1 }}
        source = {{ position = {position}, direction = [0, 0, 1] }}
        {regions}"#
    );
    Config::parse(&folder.join("test.toml"), &text, &[])
}

#[test]
fn any_pattern_reads_alike_from_a_picture_a_table_and_an_array() {
    let (folder, mut random) = (tempfile::tempdir().unwrap(), SmallRng::seed_from_u64(1));
    for _ in 0..50 {
        let shape @ [along_u, along_v] = [0; 2].map(|_| random.random_range(2..7));
        let rows: Vec<u8> = (0..along_u * along_v).map(|_| random.random_range(1..=255)).collect();
        let by_u = (0..along_u).flat_map(|u| rows[u..].iter().step_by(along_u).copied());
        let by_u: Vec<u8> = by_u.collect();
        let files = [
            ("pattern.png", png(along_u, &rows)),
            ("pattern.csv", csv(along_u, &rows)),
            ("pattern.npy", npy(&shape, &by_u)),
        ];
        for (name, contents) in files {
            let config = config_with(folder.path(), name, &contents).unwrap();
            let Position::Plane { pattern, .. } = &config.source.position else { panic!("{name}") };
            let pattern = pattern.as_ref().unwrap();
            assert_eq!(pattern.shape, shape, "{name}");
            assert!(
                pattern.values.iter().copied().eq(by_u.iter().map(|&it| f64::from(it))),
                "{name}"
            );
        }
    }
}

#[test]
fn damaged_patterns_and_volumes_are_read_or_refused_by_name_and_never_panic() {
    let (folder, mut random) = (tempfile::tempdir().unwrap(), SmallRng::seed_from_u64(2));
    let values: Vec<u8> = (0..24).map(|cell| cell % 2).collect();
    let files = [
        ("pattern.png", png(4, &values)),
        ("pattern.csv", csv(4, &values)),
        ("pattern.npy", npy(&[4, 6], &values)),
        ("labels.npy", npy(&[2, 3, 4], &values)),
        ("labels.nii", nifti::Image::of_bytes([2, 3, 4], &values).single()),
    ];
    for (name, whole) in files {
        config_with(folder.path(), name, &whole).unwrap();
        let mut refused = 0;
        for _ in 0..1000 {
            let mut bytes = whole.clone();
            for _ in 0..random.random_range(1..4) {
                let byte = [0, 0xff, 0x7f, b'9', b',', random.random()][random.random_range(0..6)];
                bytes[random.random_range(0..whole.len())] = byte;
            }
            bytes.truncate(random.random_range(0..8 * whole.len()));
            let outcome = config_with(folder.path(), name, &bytes);
            if let Err(error) = outcome.and_then(|config| crate::problem::check(&config)) {
                let is_named = matches!(&error, Error::Input(it) if it.contains("test.toml"));
                assert!(is_named, "{name}: {error}");
                assert_plain(&error.to_string());
                refused += 1;
            }
        }
        assert!(refused > 100, "{name}: {refused}");
    }
}
