//! PNG pictures, written here chunk by chunk.

use std::io::Write;

use super::*;

type Chunk = (&'static [u8; 4], Vec<u8>);

fn file(chunks: &[Chunk]) -> Vec<u8> {
    let mut file = b"\x89PNG\r\n\x1a\n".to_vec();
    for (name, data) in chunks.iter().chain([&(b"IEND", Vec::new())]) {
        let (body, mut crc) = ([&name[..], data].concat(), flate2::Crc::new());
        crc.update(&body);
        file.extend(
            [&(data.len() as u32).to_be_bytes()[..], &body, &crc.sum().to_be_bytes()].concat(),
        );
    }
    file
}

fn header([width, height]: [usize; 2], depth: u8, colour: u8, is_interlaced: bool) -> Chunk {
    let size = [width, height].map(|it| (it as u32).to_be_bytes()).concat();
    (b"IHDR", [&size[..], &[depth, colour, 0, 0, is_interlaced.into()]].concat())
}

fn zlib(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::ZlibEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

/// Unfiltered rows of `pixels[x][y]`, in one pass or in Adam7's seven.
fn rows(pixels: &[Vec<Vec<u32>>], depth: u8, is_interlaced: bool) -> Vec<u8> {
    let adam7 = [
        [0, 0, 8, 8],
        [4, 0, 8, 8],
        [0, 4, 4, 8],
        [2, 0, 4, 4],
        [0, 2, 2, 4],
        [1, 0, 2, 2],
        [0, 1, 1, 2],
    ];
    let passes: &[[usize; 4]] = if is_interlaced { &adam7 } else { &[[0, 0, 1, 1]] };
    let mut bytes = Vec::new();
    for &[x, y, dx, dy] in passes.iter().filter(|pass| pass[0] < pixels.len()) {
        for y in (y..pixels[0].len()).step_by(dy) {
            let samples = pixels[x..].iter().step_by(dx).flat_map(|column| &column[y]);
            let mut bits: Vec<u8> = samples
                .flat_map(|it| (0..depth).rev().map(move |bit| (it >> bit & 1) as u8))
                .collect();
            bits.resize(bits.len().next_multiple_of(8), 0);
            bytes.push(0);
            bytes.extend(bits.chunks(8).map(|it| it.iter().fold(0, |byte, bit| byte << 1 | bit)));
        }
    }
    bytes
}

#[test]
fn any_kind_of_picture_gives_its_brightness() {
    let (folder, mut random) = (tempfile::tempdir().unwrap(), SmallRng::seed_from_u64(6));
    let kinds: [(u8, usize, &[u8]); 5] = [
        (0, 1, &[1, 2, 4, 8, 16]),
        (2, 3, &[8, 16]),
        (3, 1, &[1, 2, 4, 8]),
        (4, 2, &[8, 16]),
        (6, 4, &[8, 16]),
    ];
    for (colour, samples, depths) in kinds.into_iter().cycle().take(200) {
        let (depth, is_interlaced) =
            (depths[random.random_range(0..depths.len())], random.random());
        let shape @ [width, height] = [0; 2].map(|_| random.random_range(4..12));
        let mut pixel = || (0..samples).map(|_| random.random_range(0..1 << depth)).collect();
        let pixels: Vec<Vec<Vec<u32>>> =
            (0..width).map(|_| (0..height).map(|_| pixel()).collect()).collect();
        let palette: Vec<[u8; 4]> = (0..1 << depth.min(8)).map(|_| random.random()).collect();
        let mut chunks = vec![header(shape, depth, colour, is_interlaced)];
        if colour == 3 {
            chunks.push((b"PLTE", palette.iter().flat_map(|it| it[..3].to_vec()).collect()));
            chunks.push((b"tRNS", palette.iter().map(|it| it[3]).collect()));
        }
        let packed = zlib(&rows(&pixels, depth, is_interlaced));
        chunks.extend(packed.chunks(random.random_range(1..99)).map(|it| (b"IDAT", it.to_vec())));

        let brightness = |pixel: &Vec<u32>| {
            let own: Vec<f64> = match colour {
                3 => palette[pixel[0] as usize].map(f64::from).to_vec(),
                _ => pixel.iter().map(|&it| it.into()).collect(),
            };
            match own[..] {
                [grey] => grey * if depth < 8 { 255.0 / f64::from((1 << depth) - 1) } else { 1.0 },
                [grey, opacity] => grey * opacity,
                [red, green, blue] => red + green + blue,
                _ => (own[0] + own[1] + own[2]) * own[3],
            }
        };
        let expected = (shape, pixels.iter().flatten().map(brightness).collect());
        assert_eq!(
            pattern_of(folder.path(), "pattern.png", &file(&chunks)),
            Ok(expected),
            "{colour}, {depth}"
        );
    }
}

#[test]
fn every_checksum_of_a_picture_is_checked() {
    let folder = tempfile::tempdir().unwrap();
    let read = |bytes: &[u8]| pattern_of(folder.path(), "pattern.png", bytes);
    let packed = zlib(&[0, 1, 2, 0, 3, 4]);
    let (pixels, adler) = packed.split_at(packed.len() - 4);
    let with = |adler: &[u8]| {
        let rest = [(b"tRNS", vec![0, 2]), (b"IDAT", pixels.to_vec()), (b"IDAT", adler.to_vec())];
        file(&[&[header([2, 2], 8, 0, false)][..], &rest].concat())
    };
    let whole = with(adler);
    assert_eq!(read(&whole).unwrap().1, [255.0, 765.0, 0.0, 1020.0]);
    for place in 8..whole.len() {
        let mut bytes = whole.clone();
        bytes[place] ^= 1 << (place % 8);
        assert_refused(read(&bytes), "damaged");
        assert_refused(read(&whole[..place]), "cut short");
    }
    for wrong in [&[1, 2, 3, 4][..], &[]] {
        assert_refused(read(&with(wrong)), "its pixels fail their checksum");
    }
    assert_refused(read(b"\xff\xd8\xff\xe0"), "JPEG");
}

#[test]
fn an_oversized_picture_is_refused_from_its_header_alone() {
    let folder = tempfile::tempdir().unwrap();
    for shape @ [width, height] in [[2049, 2048], [1 << 30, 1 << 30]] {
        let bytes = file(&[header(shape, 1, 0, false), (b"IDAT", b"no pixels".to_vec())]);
        assert_refused(
            pattern_of(folder.path(), "pattern.png", &bytes),
            &format!("{width} × {height} cells"),
        );
    }
}
