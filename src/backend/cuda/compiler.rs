//! NVRTC. It is asked for machine code, which runs on any driver of the same major version, where
//! PTX needs a driver as new as the compiler. Only a GPU that it does not know gets PTX.

use std::ffi::CString;

use cudarc::nvrtc::result::{self, NvrtcError};
use cudarc::nvrtc::sys;

use super::cache::Entry;

/// The first four make the arithmetic the CPU's: nothing fused, flushed or approximated.
const OPTIONS: [&str; 7] = [
    "--fmad=false",
    "--ftz=false",
    "--prec-div=true",
    "--prec-sqrt=true",
    "--std=c++17",
    "--ptxas-options=-v",
    // Specialising leaves constants unused and code unreachable, as it is meant to.
    "--diag-suppress=111,128,177,186,550",
];

pub struct Compiled {
    /// A CUBIN, or PTX with its final zero.
    pub image: Vec<u8>,
    /// Has the counts of registers and spills.
    pub log: String,
}

/// Exists only once the library has been found; cudarc would panic without it.
pub struct Compiler {
    pub version: (i32, i32),
}

struct Program(sys::nvrtcProgram);

impl Drop for Program {
    fn drop(&mut self) {
        // SAFETY: the program was created, and nothing else destroys it.
        let _ = unsafe { result::destroy_program(self.0) };
    }
}

impl Compiler {
    pub fn load() -> Result<Self, String> {
        let mend = "load a CUDA 12 or 13 module, or `pip install nvidia-cuda-nvrtc-cu12` and put its lib \
                    folder on LD_LIBRARY_PATH";
        // SAFETY: this only tries to load NVIDIA's library.
        if !unsafe { sys::is_culib_present() } {
            return Err(format!("the CUDA compiler library libnvrtc was not found; {mend}"));
        }
        let (mut major, mut minor) = (0, 0);
        // SAFETY: the library is present, and both pointers are to live integers.
        let status = unsafe { sys::nvrtcVersion(&raw mut major, &raw mut minor) };
        if status.result().is_err() || major < 12 {
            return Err(format!("libnvrtc is version {major}.{minor}, which is too old; {mend}"));
        }
        Ok(Self { version: (major, minor) })
    }

    /// The image, from the cache if it is there.
    pub fn cached(&self, source: &str, capability: (i32, i32)) -> Result<Vec<u8>, String> {
        let entry = Entry::of(&format!("{:?}{capability:?}{OPTIONS:?}{source}", self.version));
        if let Some(image) = entry.read() {
            log::debug!("the kernel is from the cache");
            return Ok(image);
        }
        let Compiled { image, log } = self.compile(source, capability)?;
        log::debug!("compiled the kernel\n{}", log.trim());
        entry.write(&image);
        Ok(image)
    }

    pub fn compile(&self, source: &str, (major, minor): (i32, i32)) -> Result<Compiled, String> {
        let wanted = 10 * major + minor;
        self.build(source, "sm", wanted).or_else(|error| {
            // The options put an explicit rounding on each operation, which the driver must keep.
            let known = self.architectures();
            let nearest = known.iter().filter(|&&older| older < wanted && !known.contains(&wanted));
            nearest.max().map_or(Err(error), |&older| self.build(source, "compute", older))
        })
    }

    fn architectures(&self) -> Vec<i32> {
        let mut count = 0;
        // SAFETY: the library is present, and the list has the length that it asked for.
        unsafe {
            let _ = sys::nvrtcGetNumSupportedArchs(&raw mut count);
            let mut known = vec![0; count.max(0) as usize];
            sys::nvrtcGetSupportedArchs(known.as_mut_ptr()).result().map_or(Vec::new(), |()| known)
        }
    }

    /// `form` is `sm` for machine code, and `compute` for PTX.
    fn build(&self, source: &str, form: &str, architecture: i32) -> Result<Compiled, String> {
        let source = CString::new(source).expect("the source is text");
        let target = format!("--gpu-architecture={form}_{architecture}");
        let options: Vec<&str> = OPTIONS.into_iter().chain([target.as_str()]).collect();
        let mut log = String::new();
        let mut build = || -> Result<Vec<u8>, NvrtcError> {
            let program = Program(result::create_program(&source, Some(c"transport.cu"))?);
            // SAFETY: the program is live, and the buffer has the size that NVRTC asked for.
            unsafe {
                let compiled = result::compile_program(program.0, &options);
                let text = result::get_program_log(program.0)?;
                log = String::from_utf8_lossy(bytemuck::cast_slice(&text))
                    .trim_end_matches('\0')
                    .to_owned();
                compiled?;
                if form == "compute" {
                    return Ok(bytemuck::cast_slice(&result::get_ptx(program.0)?).to_vec());
                }
                let mut size = 0;
                sys::nvrtcGetCUBINSize(program.0, &raw mut size).result()?;
                let mut cubin = vec![0_u8; size];
                sys::nvrtcGetCUBIN(program.0, cubin.as_mut_ptr().cast()).result()?;
                Ok(cubin)
            }
        };
        match build() {
            Ok(image) => Ok(Compiled { image, log }),
            Err(NvrtcError(status)) => Err(format!(
                "NVRTC {}.{} could not compile the kernel for {form}_{architecture} ({status:?}); \
                 if this GPU is too old for it, use an older version of CUDA\n{}",
                self.version.0,
                self.version.1,
                log.trim()
            )),
        }
    }
}
