//! Finding and opening NVIDIA's libraries. cudarc's own loader tries each suffix along the whole
//! path, so a toolkit's `libnvrtc.so` or stub `libcuda.so` would win wherever it stood.

use std::ffi::{CStr, OsStr, c_void};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

/// Declares a table of a library's functions, each of which returns a status that is 0 on success.
/// The build fails if a signature differs from cudarc's, which is generated from NVIDIA's header.
macro_rules! functions {
    ($table:ident from $header:ident { $($name:ident($($parameter:ty),*);)* }) => {
        #[allow(non_snake_case)]
        struct $table {
            $($name: unsafe extern "C" fn($($parameter),*) -> u32,)*
        }

        impl $table {
            /// The table is valid while the library is open.
            fn of(library: &Library) -> std::result::Result<Self, String> {
                $(let _: unsafe fn($($parameter),*) -> _ = $header::$name;)*
                // SAFETY: each type is that of NVIDIA's function of this name.
                Ok(Self { $($name: unsafe { library.function(stringify!($name)) }?,)* })
            }
        }
    };
}
pub(super) use functions;

pub struct Library {
    handle: libloading::Library,
    pub path: PathBuf,
}

/// The folders of `LD_LIBRARY_PATH`, in order.
pub fn user_folders() -> Vec<PathBuf> {
    let folders = std::env::var_os("LD_LIBRARY_PATH").unwrap_or_default();
    std::env::split_paths(&folders).filter(|folder| folder.is_dir()).collect()
}

impl Library {
    /// `name` is a path, or a bare name for the system's loader to find. `landmark` is a function
    /// that every version has. `None` if there is no such library.
    pub fn open(name: &Path, landmark: &str) -> Option<Result<Self, String>> {
        // SAFETY: NVIDIA's libraries are made to be opened at run time.
        let handle = match unsafe { libloading::Library::new(name) } {
            Ok(handle) => handle,
            Err(_) if name.components().count() == 1 || !name.exists() => return None,
            Err(error) => {
                let cause = std::error::Error::source(&error).unwrap_or(&error);
                return Some(Err(format!("{} cannot be loaded ({cause})", name.display())));
            }
        };
        let mut library = Self { handle, path: name.to_owned() };
        // SAFETY: the address is only looked up, and dladdr gives a C string if it succeeds.
        unsafe {
            let mut found: libc::Dl_info = std::mem::zeroed();
            if let Ok(address) = library.function::<*const c_void>(landmark)
                && libc::dladdr(address, &raw mut found) != 0
            {
                library.path = OsStr::from_bytes(CStr::from_ptr(found.dli_fname).to_bytes()).into();
            }
        }
        library.path = library.path.canonicalize().unwrap_or(library.path);
        Some(Ok(library))
    }

    /// # Safety
    /// `F` must be the function's type, and must not outlive the library.
    pub unsafe fn function<F: Copy>(&self, name: &str) -> Result<F, String> {
        // SAFETY: the caller vouches for the type.
        let found = unsafe { self.handle.get::<F>(name) };
        found
            .map(|it| *it)
            .map_err(|_| format!("{} is too old to have {name}", self.path.display()))
    }
}
