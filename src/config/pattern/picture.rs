//! The brightness of a PNG picture.

use std::io::{self, Cursor, Read};
use std::path::Path;

use flate2::Crc;
use flate2::read::ZlibDecoder;

use super::size::{MOST_CELLS, check_size};
use crate::config::encoding::format_of;

const SIGNATURE: &[u8] = b"\x89PNG\r\n\x1a\n";
/// A pixel has at most 8 bytes, and a row has one more.
const MOST_BYTES: u64 = 16 * MOST_CELLS as u64;

/// The picture's width, and the sum of each pixel's stored colours, times its opacity.
pub fn read(path: &Path) -> Result<(usize, Vec<f64>), String> {
    let mut file = Vec::new();
    std::fs::File::open(path)
        .and_then(|it| it.take(MOST_BYTES).read_to_end(&mut file))
        .map_err(|why| format!("cannot be read: {why}"))?;
    let Some(chunks) = file.strip_prefix(SIGNATURE) else {
        return Err(format!("it is {}", format_of(&file).unwrap_or("no PNG picture")));
    };
    check_chunks(chunks)?;

    let invalid = |_| "its chunks break the rules of PNG, though their checksums hold".to_owned();
    let mut decoder = png::Decoder::new(Cursor::new(&file));
    decoder.set_transformations(png::Transformations::EXPAND);
    decoder.set_ignore_text_chunk(true);
    decoder.set_ignore_iccp_chunk(true);
    let mut reader = decoder.read_info().map_err(invalid)?;
    let mut bytes = vec![0; reader.output_buffer_size().unwrap_or(0)];
    let frame = reader.next_frame(&mut bytes).map_err(invalid)?;
    let (samples, width) = (frame.color_type.samples(), frame.bit_depth as usize / 8);
    let pixel = |pixel: &[u8]| {
        let sample = |it: &[u8]| it.iter().fold(0.0, |sum, &byte| 256.0 * sum + f64::from(byte));
        let mut own = pixel.chunks(width).map(sample);
        let opacity = if samples % 2 == 0 { own.next_back().unwrap_or(1.0) } else { 1.0 };
        opacity * own.sum::<f64>()
    };
    Ok((
        frame.width as usize,
        bytes[..frame.buffer_size()].chunks(samples * width).map(pixel).collect(),
    ))
}

/// Checks the size and every checksum. The decoder stops at the last pixel, before zlib's checksum,
/// and passes over a damaged chunk of transparency.
fn check_chunks(mut rest: &[u8]) -> Result<(), String> {
    let word = |bytes: &[u8], at: usize| {
        let word = bytes.get(at..).and_then(<[u8]>::first_chunk);
        word.map(|&it| u32::from_be_bytes(it) as usize).ok_or("it is cut short, or damaged")
    };
    let mut pixels = Vec::new();
    loop {
        // A chunk is its length, its name, its data, and the CRC of those two.
        let end = 8 + word(rest, 0)?;
        let (expected, mut crc) = (word(rest, end)?, Crc::new());
        let (name, data) = (&rest[4..8], &rest[8..end]);
        crc.update(&rest[4..end]);
        if crc.sum() as usize != expected {
            return Err("it is damaged: a chunk fails its checksum".into());
        }
        match name {
            b"IHDR" => check_size([word(data, 0)?, word(data, 4)?])?,
            b"IDAT" => pixels.extend_from_slice(data),
            b"IEND" => break,
            _ => {}
        }
        rest = &rest[end + 4..];
    }
    let unpacked = io::copy(&mut ZlibDecoder::new(&pixels[..]).take(MOST_BYTES), &mut io::sink());
    let is_whole = unpacked.is_ok_and(|bytes| bytes < MOST_BYTES);
    is_whole.then_some(()).ok_or("it is damaged: its pixels fail their checksum".into())
}
