//! NIfTI files, written here from the standard's own offsets.

use std::io::Write;

use rand::seq::SliceRandom;

use super::*;

const DATATYPES: [(&str, f64); 10] = [
    ("u1", 2.0),
    ("i2", 4.0),
    ("i4", 8.0),
    ("f4", 16.0),
    ("f8", 64.0),
    ("i1", 256.0),
    ("u2", 512.0),
    ("u4", 768.0),
    ("i8", 1024.0),
    ("u8", 1280.0),
];

#[derive(Clone)]
pub struct Image {
    is_second: bool,
    is_big_endian: bool,
    dim: [f64; 8],
    datatype: (&'static str, f64),
    pixdim: [f64; 4],
    /// Between the header and the voxels.
    gap: usize,
    has_extension: bool,
    scaling: [f64; 2],
    codes: [f64; 2],
    /// b, c, d and the offset.
    qform: [f64; 6],
    sform: [[f64; 4]; 3],
    unit: f64,
    stored: Vec<f64>,
}

impl Image {
    /// In voxels of 1 mm.
    pub fn of_bytes(shape: [usize; 3], values: &[u8]) -> Self {
        Self {
            is_second: false,
            is_big_endian: false,
            dim: [3, shape[0], shape[1], shape[2], 1, 1, 1, 1].map(|it| it as f64),
            datatype: DATATYPES[0],
            pixdim: [1.0; 4],
            gap: 0,
            has_extension: false,
            scaling: [0.0; 2],
            codes: [0.0, 2.0],
            qform: [0.0; 6],
            sform: [[1.0, 0.0, 0.0, 0.0], [0.0, 1.0, 0.0, 0.0], [0.0, 0.0, 1.0, 0.0]],
            unit: 2.0,
            stored: values.iter().map(|&it| it.into()).collect(),
        }
    }

    /// Its `bitpix` is left 0.
    fn header(&self, is_pair: bool) -> Vec<u8> {
        let size = if self.is_second { 540 } else { 348 };
        let offset = self.gap + if is_pair { 0 } else { size + 4 };
        let fields: [(_, &[f64]); 10] = [
            ([(0, "i4"), (0, "i4")], &[size as f64]),
            ([(40, "i2"), (16, "i8")], &self.dim),
            ([(70, "i2"), (12, "i2")], &[self.datatype.1]),
            ([(76, "f4"), (104, "f8")], &self.pixdim),
            ([(108, "f4"), (168, "i8")], &[offset as f64]),
            ([(112, "f4"), (176, "f8")], &self.scaling),
            ([(123, "u1"), (500, "i4")], &[self.unit + 8.0]),
            ([(252, "i2"), (344, "i4")], &self.codes),
            ([(256, "f4"), (352, "f8")], &self.qform),
            ([(280, "f4"), (400, "f8")], self.sform.as_flattened()),
        ];
        let mut header = vec![0; size];
        let mut put = |at: usize, bytes: &[u8]| header[at..at + bytes.len()].copy_from_slice(bytes);
        for (places, values) in fields {
            let (at, kind) = places[usize::from(self.is_second)];
            put(at, &self.encoded(values, kind));
        }
        let mark = if is_pair { 'i' } else { '+' };
        match self.is_second {
            true => put(4, format!("n{mark}2\0\r\n\x1a\n").as_bytes()),
            false => put(344, format!("n{mark}1").as_bytes()),
        }
        header
    }

    fn encoded(&self, values: &[f64], kind: &str) -> Vec<u8> {
        values.iter().flat_map(|&it| encode(it, kind, self.is_big_endian)).collect()
    }

    fn data(&self) -> Vec<u8> {
        let mut gap = self.encoded(&[self.gap as f64, 6.0], "i4");
        gap.resize(self.gap, b'x');
        [gap, self.encoded(&self.stored, self.datatype.0)].concat()
    }

    pub fn single(&self) -> Vec<u8> {
        [self.header(false), vec![self.has_extension.into(), 0, 0, 0], self.data()].concat()
    }
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn read(name: &str, contents: &[u8], labels: &[i64]) -> Result<([Vec<f64>; 3], Vec<i64>)> {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join(name), contents).unwrap();
    voxels(folder.path(), &format!(r#"file = "{name}""#), labels)
}

/// Saves it in one of the ways that people do, and gives a name that it can be opened by.
fn save(image: &Image, folder: &Path, random: &mut SmallRng) -> String {
    let files = match random.random() {
        true => vec![("v.1.nii", image.single())],
        false => vec![("v.1.hdr", image.header(true)), ("v.1.img", image.data())],
    };
    let (is_upper, mut names) = (random.random_bool(0.2), Vec::new());
    for (name, bytes) in files {
        let (head, tail) = bytes.split_at(random.random_range(0..bytes.len()));
        let (ending, bytes) = match random.random_range(0..4) {
            0 => (".gz", gzip(&bytes)),
            1 => (".gz", [gzip(head), gzip(tail), vec![0; 9]].concat()),
            _ => ("", bytes.clone()),
        };
        let name = format!("{name}{ending}");
        names.push(if is_upper { name.to_uppercase() } else { name });
        std::fs::write(folder.join(&names[names.len() - 1]), bytes).unwrap();
    }
    names.swap_remove(random.random_range(0..names.len()))
}

/// The qfac and the (b, c, d) of a matrix of signed unit vectors, found by trying each of the cube's turns.
fn quaternion(matrix: [[f64; 3]; 3]) -> (f64, [f64; 3]) {
    use nalgebra::{Matrix3, Quaternion, UnitQuaternion};
    let mut matrix = Matrix3::from_fn(|row, column| matrix[row][column]);
    let qfac = matrix.determinant();
    matrix.column_mut(2).scale_mut(qfac);
    let parts = (0..81).map(|it| [27, 9, 3, 1].map(|place| f64::from(it / place % 3 - 1)));
    let mut turns = parts
        .filter(|it| it[0] >= 0.0 && *it != [0.0; 4])
        .map(|[a, b, c, d]| UnitQuaternion::new_normalize(Quaternion::new(a, b, c, d)));
    let turn = turns.find(|it| (it.to_rotation_matrix().matrix() - matrix).norm() < 1e-9).unwrap();
    (qfac, [turn.i, turn.j, turn.k])
}

#[test]
fn any_way_of_saving_a_volume_gives_its_labels_in_their_places() {
    let mut random = SmallRng::seed_from_u64(3);
    for case in 0..600 {
        let shape: [usize; 3] = [0; 3].map(|_| random.random_range(1..5));
        let sizes = [0; 3].map(|_| f64::from(random.random_range(1..20)) / 10.0);
        let low = [0; 3].map(|_| f64::from(random.random_range(-50..50)));
        // The file's axis for each of x, y and z, and whether it runs backwards.
        let (mut along, flips): (_, [bool; 3]) = ([0, 1, 2], random.random());
        along.shuffle(&mut random);
        let axis_of = [0, 1, 2].map(|own| along.iter().position(|&it| it == own).unwrap());
        let own_shape = axis_of.map(|axis| shape[axis]);

        let mut image = Image::of_bytes(own_shape, &[]);
        (image.is_second, image.is_big_endian) = random.random();
        image.datatype = DATATYPES[case % 10];
        image.dim[0] = random.random_range(3..=7).into();
        image.gap = 16 * random.random_range(0..3);
        image.has_extension = image.gap > 0 && random.random();
        let (unit, per_mm) =
            [(0.0, 1.0), (1.0, 1e-3), (2.0, 1.0), (3.0, 1e3)][random.random_range(0..4)];
        image.unit = unit;
        let turn = [0, 1, 2].map(|axis| {
            [0, 1, 2]
                .map(|own| f64::from(own == along[axis]) * if flips[axis] { -1.0 } else { 1.0 })
        });
        let first = [0, 1, 2].map(|axis| {
            let centre = if flips[axis] { shape[axis] as f64 - 0.5 } else { 0.5 };
            per_mm * (low[axis] + centre * sizes[axis])
        });
        if random.random() {
            image.codes = [random.random_range(0..2), random.random_range(1..=5)].map(f64::from);
            image.sform = [0, 1, 2].map(|axis| {
                let [p, q, r] = turn[axis].map(|it| it * sizes[axis] * per_mm);
                [p, q, r, first[axis]]
            });
        } else {
            let ((qfac, [b, c, d]), [p, q, r]) =
                (quaternion(turn), axis_of.map(|it| sizes[it] * per_mm));
            (image.codes, image.pixdim) = ([1.0, 0.0], [qfac, p, q, r]);
            image.qform = [b, c, d, first[0], first[1], first[2]];
        }

        let is_scaled = random.random_bool(0.3);
        let labels = if is_scaled { [0, 1, 2, 7] } else { labels_of(image.datatype.0) };
        let step = random.random_range(0.1..0.9);
        image.scaling = if is_scaled {
            [step, -1.3]
        } else {
            [[0.0, 5.0], [f64::NAN; 2], [1.0, 0.0]][case % 3]
        };
        let cells = 0..shape.iter().product();
        let expected: Vec<i64> = cells.map(|_| labels[random.random_range(0..4)]).collect();
        for (k, j, i) in ndarray::indices([own_shape[2], own_shape[1], own_shape[0]]) {
            let [x, y, z] = [0, 1, 2].map(|axis| {
                let index = [i, j, k][along[axis]];
                if flips[axis] { shape[axis] - 1 - index } else { index }
            });
            let label = expected[(x * shape[1] + y) * shape[2] + z] as f64;
            image.stored.push(match (is_scaled, image.datatype.0.starts_with('f')) {
                (true, true) => (label + 1.3) / step,
                (true, false) => ((label + 1.3) / step).round(),
                _ => label,
            });
        }

        let folder = tempfile::tempdir().unwrap();
        let name = save(&image, folder.path(), &mut random);
        let (edges, found) = voxels(folder.path(), &format!(r#"file = "{name}""#), &labels)
            .unwrap_or_else(|error| panic!("case {case}: {error}"));
        assert_eq!(found, expected, "case {case}");
        for (axis, edges) in edges.iter().enumerate() {
            let is_near =
                |(i, edge): (usize, &f64)| (edge - low[axis] - i as f64 * sizes[axis]).abs() < 1e-4;
            assert!(
                edges.len() == shape[axis] + 1 && edges.iter().enumerate().all(is_near),
                "case {case}"
            );
        }
    }
}

fn sample() -> Image {
    let mut random = SmallRng::seed_from_u64(4);
    Image::of_bytes([6, 5, 10], &[0; 300].map(|_| random.random_range(0..2)))
}

#[test]
fn no_damage_to_a_gzipped_volume_changes_it_in_silence() {
    let whole = gzip(&sample().single());
    let expected = read("v.nii.gz", &whole, &[0, 1]).unwrap();
    // Bytes 4 to 9 are the date and the system, which have no checksum.
    for place in 10..whole.len() {
        let mut bytes = whole.clone();
        bytes[place] ^= 1 << (place % 8);
        match read("v.nii.gz", &bytes, &[0, 1]) {
            Ok(found) => assert_eq!(found, expected, "byte {place}"),
            refusal => assert_refused(refusal, "its gzip stream"),
        }
        assert_refused(read("v.nii.gz", &whole[..place], &[0, 1]), "cut short");
    }
}

#[test]
fn a_volume_that_cannot_be_used_is_refused_with_the_true_cause() {
    type Change = fn(&mut Image);
    let changes: [(Change, &str); 12] = [
        (|it| (it.dim[0], it.dim[4]) = (4.0, 0.0), "dim[4] is 0"),
        (|it| (it.dim[0], it.dim[5]) = (5.0, 3.0), "dim[5] is 3"),
        (|it| it.dim[2] = -5.0, "dim[2] is -5"),
        (|it| it.dim[0] = 9.0, "dim[0] is 9"),
        (|it| it.dim[1] = 5000.0, "5000 × 5 × 10"),
        (|it| it.datatype.1 = 32.0, "complex"),
        (|it| it.datatype.1 = 128.0, "RGB"),
        (|it| it.stored.truncate(299), "299 of 300 bytes"),
        (|it| it.scaling = [1.0, f64::NAN], "scl_inter"),
        (|it| it.scaling = [0.5, 0.0], "a label must be a whole number"),
        (|it| it.sform[0][2] = 0.011, "oblique, by 0.11 voxels"),
        (|it| (it.codes, it.qform[0]) = ([1.0, 0.0], 1.1), "quaternion"),
    ];
    for (change, phrase) in changes {
        for (is_second, is_big_endian) in [(false, true), (true, false)] {
            let mut image = Image { is_second, is_big_endian, ..sample() };
            change(&mut image);
            assert_refused(read("v.nii", &image.single(), &[0, 1]), phrase);
        }
    }
    let (single, second) = (sample().single(), Image { is_second: true, ..sample() }.single());
    let files: [(&str, &[u8], &str); 9] = [
        ("v.hdr", &sample().header(true), "v.img is missing"),
        ("v.img.gz", &gzip(&[0; 300]), "v.hdr.gz is missing"),
        ("v.hdr", &[&single[..344], &[0; 4]].concat(), "Analyze 7.5"),
        ("v.nii", &[&second[..8], &second[9..]].concat(), "line ends"),
        ("v.nii", &single[..200], "cut short"),
        ("v.nii", &[], "empty"),
        ("v.nii.bz2", b"BZh91AY&SY", "bzip2"),
        ("v.npz", b"PK\x03\x04 and so on", "zip archive"),
        (
            "v.nii",
            &[&single[..108], &100_f32.to_le_bytes(), &single[112..]].concat(),
            "vox_offset is 100",
        ),
    ];
    for (name, contents, phrase) in files {
        assert_refused(read(name, contents, &[0, 1]), phrase);
    }
}

#[test]
fn an_offset_of_zero_a_slight_tilt_and_a_negative_size_change_nothing() {
    let expected = read("v.nii", &sample().single(), &[0, 1]).unwrap();
    let (mut unset, mut tilted) = (sample().single(), sample());
    unset[108..112].fill(0);
    tilted.sform[0][2] = 0.009;
    let negative = Image { codes: [1.0, 0.0], pixdim: [0.0, -1.0, 1.0, 1.0], ..sample() };
    for bytes in [unset, tilted.single(), negative.single()] {
        assert_eq!(read("v.nii", &bytes, &[0, 1]).unwrap(), expected);
    }
}
