//! Finding this rank's GPU.

use std::sync::Arc;

use cudarc::driver::{CudaContext, DriverError, sys};

use super::compiler::Compiler;

pub struct Device {
    pub context: Arc<CudaContext>,
    pub compiler: Compiler,
    pub capability: (i32, i32),
    pub id: [u8; 16],
    pub description: String,
}

/// Why CUDA cannot be used.
pub struct Obstacle {
    pub why: String,
    /// Whether there is a GPU all the same, so that the user would want to know.
    pub sees_gpu: bool,
}

pub fn explain(error: DriverError) -> String {
    let words = error.error_string().map(|words| words.to_string_lossy().into_owned());
    format!("{} ({:?})", words.unwrap_or_default(), error.0)
}

/// Slurm hides the device files of the GPUs that a task does not hold, so any one counts.
fn was_given_a_gpu() -> bool {
    let names_some =
        |name| std::env::var(name).ok().map(|it| !["", "-1", "NoDevFiles"].contains(&&*it));
    let is_gpu = |entry: std::fs::DirEntry| {
        let number = entry
            .file_name()
            .to_str()
            .and_then(|name| name.strip_prefix("nvidia")?.parse::<u32>().ok());
        number.is_some() && std::fs::File::open(entry.path()).is_ok()
    };
    let is_granted = ["SLURM_STEP_GPUS", "SLURM_JOB_GPUS"].map(names_some).contains(&Some(true));
    names_some("CUDA_VISIBLE_DEVICES") != Some(false)
        && (is_granted || std::fs::read_dir("/dev").into_iter().flatten().flatten().any(is_gpu))
}

impl Device {
    /// The driver has already applied CUDA_VISIBLE_DEVICES, so a task that Slurm has given one GPU
    /// sees it as device 0, whatever its rank.
    pub fn find(rank_on_node: usize) -> Result<Self, Obstacle> {
        let absent = |why: &str| Obstacle { why: why.to_owned(), sees_gpu: was_given_a_gpu() };
        let unusable = |why: String| Obstacle { why, sees_gpu: true };
        // SAFETY: this only tries to load NVIDIA's library. Without it, any other call would panic.
        if !unsafe { sys::is_culib_present() } {
            return Err(absent("no NVIDIA driver (libcuda) was found"));
        }
        let count = match CudaContext::device_count() {
            Ok(count @ 1..) => count as usize,
            Ok(_) | Err(DriverError(sys::CUresult::CUDA_ERROR_NO_DEVICE)) => {
                return Err(absent(
                    "the NVIDIA driver sees no GPU; check CUDA_VISIBLE_DEVICES and the job's --gpus",
                ));
            }
            Err(DriverError(sys::CUresult::CUDA_ERROR_STUB_LIBRARY)) => {
                return Err(absent("libcuda is the toolkit's stub, and no driver"));
            }
            Err(error) => {
                return Err(unusable(format!(
                    "the NVIDIA driver cannot start: {}",
                    explain(error)
                )));
            }
        };

        let mut driver_version = 0;
        // SAFETY: the library is present, and the pointer is to a live integer.
        let _ = unsafe { sys::cuDriverGetVersion(&raw mut driver_version) };
        let compiler = Compiler::load().map_err(unusable)?;
        let (driver, wanted) = (driver_version / 1000, compiler.version.0);
        if driver < wanted {
            let mend = "update the driver, or put an older libnvrtc first on LD_LIBRARY_PATH";
            return Err(unusable(format!(
                "the driver is for CUDA {driver} and libnvrtc is CUDA {wanted}; {mend}"
            )));
        }

        let ordinal = rank_on_node % count;
        let open = || -> Result<Self, DriverError> {
            let context = CudaContext::new(ordinal)?;
            let (capability, id) =
                (context.compute_capability()?, bytemuck::cast(context.uuid()?.bytes));
            let description = format!(
                "GPU {ordinal} of {count} visible ({}, sm_{}{})",
                context.name()?,
                capability.0,
                capability.1
            );
            Ok(Self { context, compiler, capability, id, description })
        };
        open().map_err(|error| {
            unusable(format!("GPU {ordinal} cannot be opened: {}", explain(error)))
        })
    }
}
