//! Compiled kernels on disk. A file is named by all that went into it, appears whole by a rename,
//! and starts with its own checksum, so any number of ranks may share the folder. A cache that
//! cannot be read or written costs only time.

use std::path::PathBuf;
use std::time::SystemTime;
use std::{env, fs};

use sha2::{Digest, Sha256};

const MOST_FILES: usize = 256;

pub struct Entry(Option<PathBuf>);

/// `AUREOLE_CACHE`, which turns the cache off if it is empty, or the user's folder for caches.
fn folder() -> Option<PathBuf> {
    let named = |name| env::var_os(name).filter(|path| !path.is_empty()).map(PathBuf::from);
    if env::var_os("AUREOLE_CACHE").is_some() {
        return named("AUREOLE_CACHE");
    }
    Some(named("XDG_CACHE_HOME").or(named("HOME").map(|home| home.join(".cache")))?.join("aureole"))
}

impl Entry {
    pub fn of(key: &str) -> Self {
        let name: String = Sha256::digest(key).iter().map(|byte| format!("{byte:02x}")).collect();
        Self(folder().map(|folder| folder.join(name + ".kernel")))
    }

    pub fn read(&self) -> Option<Vec<u8>> {
        let bytes = fs::read(self.0.as_ref()?).ok()?;
        let (checksum, image) = bytes.split_at_checked(32)?;
        (Sha256::digest(image)[..] == *checksum).then(|| image.to_vec())
    }

    /// Stores a kernel, and removes the oldest ones once there are many.
    pub fn write(&self, image: &[u8]) -> Option<()> {
        let (path, folder) = (self.0.as_ref()?, self.0.as_ref()?.parent()?);
        fs::create_dir_all(folder).ok()?;
        let mut draft = tempfile::NamedTempFile::new_in(folder).ok()?;
        std::io::Write::write_all(&mut draft, &[&Sha256::digest(image)[..], image].concat())
            .ok()?;
        draft.persist(path).ok()?;

        let kernels = fs::read_dir(folder).ok()?.flatten().map(|entry| entry.path());
        let kernels = kernels.filter(|path| path.extension().is_some_and(|it| it == "kernel"));
        let dated = |path: PathBuf| Some((path.metadata().ok()?.modified().ok()?, path));
        let mut kernels: Vec<(SystemTime, PathBuf)> = kernels.filter_map(dated).collect();
        kernels.sort();
        kernels.iter().rev().skip(MOST_FILES).try_for_each(|(_, path)| fs::remove_file(path).ok())
    }
}
