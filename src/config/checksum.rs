//! The checksum that stands for a file's numbers in a problem's identity.

use sha2::{Digest, Sha256};

/// Stands for many numbers in a problem's identity, wherever their file lies.
pub fn digest(numbers: &[f64]) -> String {
    let bytes = Sha256::digest(bytemuck::cast_slice(numbers));
    bytes.iter().take(12).fold("sha256:".to_owned(), |text, byte| text + &format!("{byte:02x}"))
}
