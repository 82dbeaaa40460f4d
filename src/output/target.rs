//! The place of a result: locked against other jobs, replaced atomically, and never destroyed.

use std::cell::RefCell;
use std::fs::{self, File, OpenOptions, TryLockError};
use std::io::{self, Write};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use crate::error::{Error, Result};

pub struct Target {
    /// The path as the user gave it.
    pub name: PathBuf,
    path: PathBuf,
    /// Where an older file has been moved, until a new one takes its place.
    backup: RefCell<Option<PathBuf>>,
    /// The system lets go of it when the process dies, so it is never stale.
    _lock: File,
}

pub fn with_suffix(path: &Path, suffix: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}

/// A place that cannot take a file is bad input. Any other cause, such as a full disk, is a failure.
fn unwritable(name: &Path, error: &io::Error) -> Error {
    use io::ErrorKind::{
        InvalidFilename, InvalidInput, IsADirectory, NotADirectory, NotFound, PermissionDenied,
        ReadOnlyFilesystem,
    };
    let name = name.display();
    let is_misplaced = matches!(
        error.kind(),
        NotFound
            | PermissionDenied
            | ReadOnlyFilesystem
            | NotADirectory
            | IsADirectory
            | InvalidFilename
            | InvalidInput
    );
    match is_misplaced || error.raw_os_error() == Some(libc::ELOOP) {
        true => Error::Input(format!(
            "{name}: cannot write here: {error}; choose another place with -o"
        )),
        false => Error::Failure(format!("cannot write {name}: {error}")),
    }
}

/// Writes a file that is cheap to make again. An older one is not kept, once the new one is whole.
pub fn overwrite(name: &Path, inputs: &[&Path], bytes: &[u8]) -> Result<()> {
    // A pipe or a device has nothing to keep, and must not be replaced.
    if name.exists() && !name.is_file() {
        return fs::write(name, bytes).map_err(|error| unwritable(name, &error));
    }
    Target::claim(name, inputs)?.replace_with(|draft| fs::write(draft, bytes))
}

impl Target {
    /// Checks, before any work, that the result can be written and is none of the `inputs`.
    pub fn claim(name: &Path, inputs: &[&Path]) -> Result<Self> {
        let refuse = |why: &str| Error::Input(format!("{}: {why}", name.display()));
        let unwritable = |error: io::Error| unwritable(name, &error);
        let path =
            name.canonicalize().or_else(|_| std::path::absolute(name)).map_err(unwritable)?;
        if (path.exists() && !path.is_file()) || name.as_os_str().as_encoded_bytes().ends_with(b"/")
        {
            return Err(refuse("this is not a plain file; give -o the name of one"));
        }
        if inputs.iter().any(|input| input.canonicalize().is_ok_and(|input| input == path)) {
            return Err(refuse("this file is one of the inputs; name another with -o"));
        }
        let lock = lock(&with_suffix(&path, ".lock")).map_err(|error| match error.kind() {
            io::ErrorKind::WouldBlock => {
                refuse("another job is writing this result; wait for it, or name another with -o")
            }
            _ => unwritable(error),
        })?;
        let target = Self { name: name.to_owned(), path, backup: RefCell::default(), _lock: lock };
        let tried = fs::write(target.draft(), "aureole");
        tried.and(fs::remove_file(target.draft())).map_err(unwritable)?;
        Ok(target)
    }

    pub fn exists(&self) -> bool {
        self.path.exists()
    }

    pub fn lock_file(&self) -> PathBuf {
        with_suffix(&self.path, ".lock")
    }

    fn draft(&self) -> PathBuf {
        with_suffix(&self.path, ".draft")
    }

    /// Moves an existing file to the first free name among FILE.1, FILE.2 and so on. It comes
    /// back if the new one cannot be written.
    pub fn back_up(&self) -> Result<()> {
        if !self.exists() {
            return Ok(());
        }
        let mut names = (1..).map(|number| with_suffix(&self.path, &format!(".{number}")));
        let backup =
            names.find(|name| name.symlink_metadata().is_err()).expect("the numbers do not end");
        let (name, moved) = (self.name.display(), backup.file_name().unwrap_or_default().display());
        fs::rename(&self.path, &backup).map_err(|error| unwritable(&self.name, &error))?;
        log::warn!("{name} exists; moved it to {moved}");
        self.backup.replace(Some(backup));
        Ok(())
    }

    pub fn replace<T>(&self, write: impl FnOnce(&Path) -> netcdf::Result<T>) -> Result<T> {
        self.replace_with(|draft| {
            write(draft)
                .map_err(|error| system_cause(draft).unwrap_or_else(|| io::Error::other(error)))
        })
    }

    /// Writes beside the result, syncs, and only then takes its name.
    fn replace_with<T>(&self, write: impl FnOnce(&Path) -> io::Result<T>) -> Result<T> {
        let (draft, backup) = (self.draft(), self.backup.take());
        let renamed = write(&draft).and_then(|made| {
            File::open(&draft)?.sync_all()?;
            fs::rename(&draft, &self.path).map(|()| made)
        });
        let made = renamed.map_err(|error| {
            let _ = fs::remove_file(&draft);
            let kept = match backup.map(|backup| fs::rename(backup, &self.path)) {
                Some(Ok(())) => "; the older file is intact, and has its name back",
                None if self.exists() => "; the file as last written is intact",
                _ => "",
            };
            Error::Failure(format!("cannot write {}: {error}{kept}", self.name.display()))
        })?;
        // Not every file system can sync a folder, and the rename stands without it.
        let _ = self
            .path
            .parent()
            .map(|folder| File::open(folder).and_then(|folder| folder.sync_all()));
        Ok(made)
    }
}

impl Drop for Target {
    fn drop(&mut self) {
        let _ = fs::remove_file(self.lock_file());
    }
}

fn lock(path: &Path) -> io::Result<File> {
    loop {
        let file = OpenOptions::new().create(true).append(true).open(path)?;
        match file.try_lock() {
            Err(TryLockError::WouldBlock) => return Err(io::ErrorKind::WouldBlock.into()),
            Err(TryLockError::Error(error)) => {
                log::warn!(
                    "this file system has no locks ({error}), so aim no other job at this result"
                );
                return Ok(file);
            }
            // A job that was ending may have removed the file that we opened.
            Ok(())
                if fs::metadata(path)
                    .is_ok_and(|now| file.metadata().is_ok_and(|ours| ours.ino() == now.ino())) =>
            {
                return Ok(file);
            }
            Ok(()) => {}
        }
    }
}

/// HDF5 does not say why a write failed, but one more write to the same file does.
fn system_cause(draft: &Path) -> Option<io::Error> {
    let mut file = OpenOptions::new().create(true).append(true).open(draft).ok()?;
    (0..16).find_map(|_| file.write_all(&[0; 1 << 20]).err())
}
