//! NumPy's arrays.

use super::*;

fn saved(version: u8, descr: &str, by_columns: bool, shape: &str, data: &[u8]) -> Vec<u8> {
    let order = if by_columns { "True" } else { "False" };
    let header = format!("{{'descr': {descr}, 'fortran_order': {order}, 'shape': ({shape}), }} \n");
    let length = encode(header.len() as f64, if version == 1 { "u2" } else { "u4" }, false);
    [&b"\x93NUMPY"[..], &[version, 0], &length, header.as_bytes(), data].concat()
}

fn read(folder: &Path, contents: &[u8], labels: &[i64]) -> Result<Vec<i64>> {
    std::fs::write(folder.join("v.npy"), contents).unwrap();
    voxels(folder, r#"file = "v.npy", spacing = 1"#, labels).map(|(_, labels)| labels)
}

#[test]
fn any_type_order_and_version_gives_the_same_labels() {
    let (folder, mut random) = (tempfile::tempdir().unwrap(), SmallRng::seed_from_u64(5));
    let kinds = ["b1", "u1", "u2", "u4", "u8", "i1", "i2", "i4", "i8", "f4", "f8"];
    for kind in kinds.into_iter().cycle().take(330) {
        let shape @ [nx, ny, nz] = [0; 3].map(|_| random.random_range(1..5));
        let labels = if kind == "b1" { vec![0, 1] } else { labels_of(kind).to_vec() };
        let array =
            ndarray::Array3::from_shape_fn(shape, |_| labels[random.random_range(0..labels.len())]);
        let (by_columns, is_big_endian) = random.random();
        let stored = if by_columns { array.t() } else { array.view() };
        let data: Vec<u8> =
            stored.iter().flat_map(|&it| encode(it as f64, kind, is_big_endian)).collect();
        let descr = format!("'{}{kind}'", if is_big_endian { '>' } else { '<' });
        let file = saved(
            random.random_range(1..=3),
            &descr,
            by_columns,
            &format!("{nx}, {ny}, {nz}"),
            &data,
        );
        assert_eq!(
            read(folder.path(), &file, &labels).unwrap(),
            array.as_slice().unwrap(),
            "{descr}"
        );
        assert_refused(
            read(folder.path(), &file[..random.random_range(6..file.len())], &labels),
            "cut short",
        );
    }
}

#[test]
fn half_precision_is_read() {
    let data = [0x0001_u16, 0x3555, 0x3c00, 0x7bff].map(u16::to_le_bytes).concat();
    let file = saved(1, "'<f2'", false, "2, 2", &data);
    let (_, values) =
        pattern_of(tempfile::tempdir().unwrap().path(), "pattern.npy", &file).unwrap();
    assert_eq!(values, [1.0 / 16_777_216.0, 0.333251953125, 1.0, 65504.0]);
}

#[test]
fn an_array_that_is_no_volume_is_refused_with_the_true_cause() {
    let folder = tempfile::tempdir().unwrap();
    let headers = [
        ("'<c8'", "1, 1, 1", "complex"),
        ("'|O'", "1, 1, 1", "Python objects"),
        ("'<U2'", "1, 1, 1", "no numbers"),
        ("[('a', '<i4')]", "1, 1, 1", "records"),
        ("'|u1'", "2, 3", "2 × 3"),
        ("'|u1'", "2, 0, 3", "2 × 0 × 3"),
        ("'<f8'", "1000, 1000, 1000", "cut short"),
        ("'|u1'", "2, 3 4", "header is damaged"),
    ];
    for (descr, shape, phrase) in headers {
        assert_refused(read(folder.path(), &saved(1, descr, false, shape, &[0; 16]), &[0]), phrase);
    }
    assert_refused(read(folder.path(), b"PK\x03\x04", &[0]), "zip archive");
}
