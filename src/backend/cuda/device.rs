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

impl Device {
    /// The driver has already applied CUDA_VISIBLE_DEVICES, so a task that Slurm has given one GPU
    /// sees it as device 0, whatever its rank.
    pub fn find(rank_on_node: usize) -> Result<Self, Obstacle> {
        let is_hidden =
            std::env::var("CUDA_VISIBLE_DEVICES").is_ok_and(|list| list.is_empty() || list == "-1");
        let has_device_file = !is_hidden && std::fs::File::open("/dev/nvidia0").is_ok();
        let absent = |why: &str| Obstacle { why: why.to_owned(), sees_gpu: has_device_file };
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
            Err(error) => {
                return Err(absent(&format!("the NVIDIA driver cannot start: {}", explain(error))));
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
