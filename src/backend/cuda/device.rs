//! This rank's GPU. It is opened once and keeps its latest kernels, for the next pilot, step of a
//! fit or run of a sweep.

use std::cell::{Cell, RefCell};
use std::ffi::CStr;
use std::rc::Rc;
use std::sync::OnceLock;

use cudarc::driver::sys::CUdevice_attribute::{
    CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MAJOR, CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MINOR,
};

use super::compiler::{Compiler, OLDEST_CUDA};
use super::driver::{self, Context, Driver, Kernel, Lack};

const MOST_KERNELS: usize = 16;

pub struct Device {
    pub context: Rc<Context>,
    compiler: &'static Compiler,
    /// The newest CUDA that the driver runs.
    driver_version: (i32, i32),
    /// Each kernel with its source, from the oldest.
    kernels: RefCell<Vec<(String, Rc<Kernel>)>>,
    /// The compute capability, as in 75 for sm_75.
    architecture: i32,
    pub id: [u8; 16],
    pub description: String,
}

/// Why CUDA cannot be used.
pub struct Obstacle {
    pub why: String,
    /// Whether there is a GPU all the same, so that the user would want to know.
    pub sees_gpu: bool,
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
    /// The device lasts until the process ends.
    pub fn find(rank_on_node: usize) -> Result<&'static Self, Obstacle> {
        thread_local!(static OPENED: Cell<Option<&'static Device>> = const { Cell::new(None) });
        let device = match OPENED.get() {
            Some(device) => device,
            None => Box::leak(Box::new(Self::open(rank_on_node)?)),
        };
        OPENED.set(Some(device));
        Ok(device)
    }

    /// The function `name` of a source. The outer error is the compiler's, and the inner the driver's.
    pub fn kernel(
        &self,
        source: String,
        name: &CStr,
    ) -> Result<driver::Result<Rc<Kernel>>, String> {
        let mut kernels = self.kernels.borrow_mut();
        if let Some((_, kernel)) = kernels.iter().find(|it| it.0 == source) {
            return Ok(Ok(Rc::clone(kernel)));
        }
        let image = self.compiler.cached(&source, self.architecture)?;
        if kernels.len() == MOST_KERNELS {
            kernels.remove(0);
        }
        let loaded = Kernel::load(&self.context, &image, name).map(Rc::new);
        Ok(loaded.inspect(|kernel| kernels.push((source, Rc::clone(kernel)))))
    }

    pub fn versions(&self) -> String {
        let ((major, minor), nvrtc) = (self.driver_version, self.compiler.version);
        format!("a driver for CUDA {major}.{minor}, and NVRTC {}.{}", nvrtc.0, nvrtc.1)
    }

    /// The driver has already applied CUDA_VISIBLE_DEVICES, so a task that Slurm has given one GPU
    /// sees it as device 0, whatever its rank.
    fn open(rank_on_node: usize) -> Result<Self, Obstacle> {
        let unusable = |why: String| Obstacle { why, sees_gpu: true };
        let driver = Driver::get().map_err(|lack| match lack {
            Lack::Absent(why) => Obstacle { why, sees_gpu: was_given_a_gpu() },
            Lack::Broken(why) => unusable(why),
        })?;
        let ((major, minor), count) = (driver.version, driver.devices);
        if major < OLDEST_CUDA {
            return Err(unusable(format!(
                "the driver is for CUDA {major}.{minor}; update the driver to one for CUDA 12 or 13"
            )));
        }

        let ordinal = rank_on_node % count;
        let open = || -> Result<_, String> {
            let context = Context::new(driver, ordinal)?;
            let architecture = 10
                * context.attribute(CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MAJOR)?
                + context.attribute(CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MINOR)?;
            let description = format!(
                "GPU {ordinal} of {count} visible ({}, sm_{architecture})",
                context.name()?
            );
            Ok((context.uuid()?, context, architecture, description))
        };
        let (id, context, architecture, description) =
            open().map_err(|why| unusable(format!("GPU {ordinal} cannot be opened: {why}")))?;
        // A process keeps to one GPU, so it needs one compiler.
        static COMPILER: OnceLock<Result<Compiler, String>> = OnceLock::new();
        let compiler = COMPILER.get_or_init(|| Compiler::find(major, architecture));
        let compiler = compiler.as_ref().map_err(|why| unusable(why.clone()))?;
        let (driver_version, kernels) = (driver.version, RefCell::default());
        Ok(Self { context, compiler, driver_version, kernels, architecture, id, description })
    }
}
