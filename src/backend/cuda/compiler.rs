//! NVRTC. It is asked for machine code, which runs on any driver of the same major version, where
//! PTX needs a driver as new as the compiler. Only a GPU that it does not know gets PTX.

use std::cmp::Reverse;
use std::ffi::{CStr, CString, c_char, c_int};
use std::path::{Path, PathBuf};
use std::ptr::{null, null_mut};

use cudarc::nvrtc::sys::{self, nvrtcProgram};

use super::cache::Entry;
use super::library::{Library, functions, user_folders};

functions!(Functions from sys {
    nvrtcVersion(*mut c_int, *mut c_int);
    nvrtcGetNumSupportedArchs(*mut c_int);
    nvrtcGetSupportedArchs(*mut c_int);
    nvrtcCreateProgram(
        *mut nvrtcProgram, *const c_char, *const c_char, c_int, *const *const c_char,
        *const *const c_char
    );
    nvrtcCompileProgram(nvrtcProgram, c_int, *const *const c_char);
    nvrtcGetProgramLogSize(nvrtcProgram, *mut usize);
    nvrtcGetProgramLog(nvrtcProgram, *mut c_char);
    nvrtcGetCUBINSize(nvrtcProgram, *mut usize);
    nvrtcGetCUBIN(nvrtcProgram, *mut c_char);
    nvrtcGetPTXSize(nvrtcProgram, *mut usize);
    nvrtcGetPTX(nvrtcProgram, *mut c_char);
    nvrtcDestroyProgram(*mut nvrtcProgram);
});

/// The first four make the arithmetic the CPU's: nothing fused, flushed or approximated.
const OPTIONS: [&CStr; 7] = [
    c"--fmad=false",
    c"--ftz=false",
    c"--prec-div=true",
    c"--prec-sqrt=true",
    c"--std=c++17",
    c"--ptxas-options=-v",
    // Specialising leaves constants unused and code unreachable, as it is meant to.
    c"--diag-suppress=111,128,177,186,550",
];
pub const OLDEST_CUDA: i32 = 12;
/// The oldest GPUs that CUDA 12 and CUDA 13 compile for.
const OLDEST_GPUS: [i32; 2] = [50, 75];

pub struct Compiled {
    /// A CUBIN, or PTX with its final zero.
    pub image: Vec<u8>,
    /// Has the counts of registers and spills.
    pub log: String,
}

pub struct Compiler {
    call: Functions,
    library: Library,
    pub version: (i32, i32),
    /// The GPUs that it knows, as in 75 for sm_75.
    architectures: Vec<i32>,
}

/// Every `libnvrtc.so` in the folder, with any suffix, from the newest.
pub fn libraries_in(folder: &Path) -> Vec<PathBuf> {
    let numbered = |entry: std::fs::DirEntry| {
        let name = entry.file_name();
        let suffix = name.to_str()?.strip_prefix("libnvrtc.so")?;
        let numbers = suffix.split('.').skip(1).map(|number| number.parse().ok());
        Some((Reverse(numbers.collect::<Option<Vec<u32>>>()?), entry.path()))
    };
    let entries = std::fs::read_dir(folder).into_iter().flatten().flatten();
    let mut found: Vec<_> = entries.filter_map(numbered).collect();
    found.sort();
    found.into_iter().map(|(_, path)| path).collect()
}

impl Compiler {
    /// The first on the user's path, and then the system's, that suits the driver's major version
    /// and the GPU.
    pub fn find(driver: i32, architecture: i32) -> Result<Self, String> {
        if architecture < OLDEST_GPUS[0] {
            return Err(format!("this GPU is sm_{architecture}, which is too old for CUDA 12"));
        }
        let by_user = user_folders().into_iter().flat_map(|folder| libraries_in(&folder));
        let by_system = ["libnvrtc.so.13", "libnvrtc.so.12", "libnvrtc.so"].map(PathBuf::from);
        let mut passed_over = Vec::new();
        for opened in by_user.chain(by_system).filter_map(|name| Self::open(&name)) {
            match opened.and_then(|it| it.suited_to(driver, architecture)) {
                Ok(compiler) => {
                    passed_over.iter().for_each(|why| log::warn!("{why}, so it is passed over"));
                    log::info!("the CUDA compiler is {}", compiler.describe());
                    return Ok(compiler);
                }
                Err(why) if passed_over.contains(&why) => {}
                Err(why) => passed_over.push(why),
            }
        }
        if passed_over.is_empty() {
            passed_over.push("the CUDA compiler library libnvrtc was not found".into());
        }
        let takes_13 = driver >= 13 && architecture >= OLDEST_GPUS[1];
        Err(format!(
            "{}; load a module of CUDA {}, or `pip install nvidia-cuda-nvrtc-cu12` and put its \
             folder nvidia/cuda_nvrtc/lib on LD_LIBRARY_PATH",
            passed_over.join("; "),
            if takes_13 { "12 or 13" } else { "12" }
        ))
    }

    /// `None` if there is no such library.
    pub fn open(name: &Path) -> Option<Result<Self, String>> {
        let ask = |library: Library| {
            let call = Functions::of(&library)?;
            let (mut major, mut minor, mut count) = (0, 0, 0);
            // SAFETY: the pointers are to live integers, and the list has the length asked for.
            let architectures = unsafe {
                if (call.nvrtcVersion)(&raw mut major, &raw mut minor) != 0
                    || (call.nvrtcGetNumSupportedArchs)(&raw mut count) != 0
                {
                    return Err(format!("{} is a stub", library.path.display()));
                }
                let mut known = vec![0; count.max(0) as usize];
                (call.nvrtcGetSupportedArchs)(known.as_mut_ptr());
                known
            };
            Ok(Self { call, library, version: (major, minor), architectures })
        };
        Library::open(name, "nvrtcVersion").map(|library| ask(library?))
    }

    fn suited_to(self, driver: i32, architecture: i32) -> Result<Self, String> {
        let why = match self.version.0 {
            ..OLDEST_CUDA => "is too old".to_owned(),
            major if major > driver => format!("is too new for a driver of CUDA {driver}"),
            _ if self.architectures.iter().all(|&known| known > architecture) => {
                format!("is too new for sm_{architecture}, which needs an older version")
            }
            _ => return Ok(self),
        };
        Err(format!("{} {why}", self.describe()))
    }

    pub fn describe(&self) -> String {
        format!("{} (NVRTC {}.{})", self.library.path.display(), self.version.0, self.version.1)
    }

    /// The image, from the cache if it is there.
    pub fn cached(&self, source: &str, architecture: i32) -> Result<Vec<u8>, String> {
        let entry = Entry::of(&format!("{}{architecture}{OPTIONS:?}{source}", self.describe()));
        if let Some(image) = entry.read() {
            log::debug!("the kernel is from the cache");
            return Ok(image);
        }
        let Compiled { image, log } = self.compile(source, architecture)?;
        log::debug!("compiled the kernel\n{}", log.trim());
        entry.write(&image);
        Ok(image)
    }

    pub fn compile(&self, source: &str, architecture: i32) -> Result<Compiled, String> {
        let call = &self.call;
        // The options put an explicit rounding on each operation, which the driver must keep.
        let (target, size_of_image, get_image) =
            match self.architectures.iter().filter(|&&known| known <= architecture).max() {
                Some(&older) if older < architecture => {
                    (format!("compute_{older}"), call.nvrtcGetPTXSize, call.nvrtcGetPTX)
                }
                _ => (format!("sm_{architecture}"), call.nvrtcGetCUBINSize, call.nvrtcGetCUBIN),
            };
        let [source, option] = [source, &format!("--gpu-architecture={target}")]
            .map(|text| CString::new(text).expect("it is text"));
        let options: Vec<_> = OPTIONS.into_iter().chain([&*option]).map(CStr::as_ptr).collect();
        let (mut program, name) = (null_mut(), c"transport.cu".as_ptr());
        // SAFETY: the strings outlive the program, each buffer has the size that NVRTC asked for,
        // and NVRTC refuses a program that it failed to create.
        let (status, log, image) = unsafe {
            (call.nvrtcCreateProgram)(&raw mut program, source.as_ptr(), name, 0, null(), null());
            let status = (call.nvrtcCompileProgram)(program, options.len() as _, options.as_ptr());
            let parts = [
                (call.nvrtcGetProgramLogSize, call.nvrtcGetProgramLog),
                (size_of_image, get_image),
            ];
            let [log, image] = parts.map(|(get_size, get)| {
                let mut size = 0;
                (get_size(program, &raw mut size) == 0 && size > 0).then_some(())?;
                let mut bytes = vec![0_u8; size];
                (get(program, bytes.as_mut_ptr().cast()) == 0).then_some(bytes)
            });
            (call.nvrtcDestroyProgram)(&raw mut program);
            (status, log.unwrap_or_default(), image)
        };
        let log = String::from_utf8_lossy(&log).trim_end_matches('\0').to_owned();
        if let (0, Some(image)) = (status, image) {
            return Ok(Compiled { image, log });
        }
        let mend = if status == sys::nvrtcResult::NVRTC_ERROR_BUILTIN_OPERATION_FAILURE as u32 {
            "put the libnvrtc-builtins of that version on LD_LIBRARY_PATH"
        } else {
            "put another libnvrtc first on LD_LIBRARY_PATH, or use --backend cpu"
        };
        Err(format!(
            "{} could not compile the kernel for {target} (error {status}); {mend}\n{}",
            self.describe(),
            log.trim()
        ))
    }
}
