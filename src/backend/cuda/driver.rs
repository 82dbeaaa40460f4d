//! NVIDIA's driver, and the context, memory and module that it lends. All work is on the default
//! stream, and every copy has ended when its call returns.

use std::cell::RefCell;
use std::ffi::{CStr, CString, c_char, c_int, c_uint, c_void};
use std::marker::PhantomData;
use std::path::PathBuf;
use std::ptr::null_mut;
use std::rc::Rc;
use std::sync::LazyLock;

use bytemuck::Pod;
use cudarc::driver::sys::{
    self, CUcontext, CUdevice, CUdevice_attribute, CUdeviceptr, CUfunction, CUmodule, CUresult,
    CUstream, CUuuid,
};

use super::library::{Library, functions, user_folders};

functions!(Functions from sys {
    cuDriverGetVersion(*mut c_int);
    cuDeviceGetCount(*mut c_int);
    cuDeviceGet(*mut CUdevice, c_int);
    cuDeviceGetName(*mut c_char, c_int, CUdevice);
    cuDeviceGetUuid_v2(*mut CUuuid, CUdevice);
    cuDeviceGetAttribute(*mut c_int, CUdevice_attribute, CUdevice);
    cuDevicePrimaryCtxRetain(*mut CUcontext, CUdevice);
    cuDevicePrimaryCtxRelease_v2(CUdevice);
    cuCtxSetCurrent(CUcontext);
    cuStreamSynchronize(CUstream);
    cuMemAlloc_v2(*mut CUdeviceptr, usize);
    cuMemFree_v2(CUdeviceptr);
    cuMemsetD8Async(CUdeviceptr, u8, usize, CUstream);
    cuMemcpyHtoDAsync_v2(CUdeviceptr, *const c_void, usize, CUstream);
    cuMemcpyDtoHAsync_v2(*mut c_void, CUdeviceptr, usize, CUstream);
    cuModuleLoadData(*mut CUmodule, *const c_void);
    cuModuleUnload(CUmodule);
    cuModuleGetFunction(*mut CUfunction, CUmodule, *const c_char);
    cuModuleGetGlobal_v2(*mut CUdeviceptr, *mut usize, CUmodule, *const c_char);
    cuOccupancyMaxActiveBlocksPerMultiprocessorWithFlags(*mut c_int, CUfunction, c_int, usize, c_uint);
    cuLaunchKernel(
        CUfunction, c_uint, c_uint, c_uint, c_uint, c_uint, c_uint, c_uint, CUstream,
        *mut *mut c_void, *mut *mut c_void
    );
});

/// Where drivers are installed, for when a stub on the user's path hides them from the loader.
const SYSTEM_FOLDERS: [&str; 5] = [
    "/usr/lib64",
    "/usr/lib/x86_64-linux-gnu",
    "/usr/lib/aarch64-linux-gnu",
    "/usr/lib/wsl/lib",
    "/usr/lib",
];
const NO_GPU: &str =
    "the NVIDIA driver sees no GPU; check CUDA_VISIBLE_DEVICES and the job's --gpus";
const DEFAULT_STREAM: CUstream = null_mut();

/// The error is the driver's own words.
pub type Result<T> = std::result::Result<T, String>;

/// Why there is no driver to use.
#[derive(Clone)]
pub enum Lack {
    /// There is no driver or no device, as on a machine with no GPU.
    Absent(String),
    Broken(String),
}

pub struct Driver {
    call: Functions,
    library: Library,
    /// The newest CUDA that it runs.
    pub version: (i32, i32),
    /// The number of devices, which is at least one.
    pub devices: usize,
}

fn check(library: &Library, status: u32) -> Result<()> {
    if status == 0 {
        return Ok(());
    }
    let mut words = std::ptr::null();
    // SAFETY: this is the function's type, with the status as a number since a new driver has
    // more of them than cudarc's enum. It gives a static C string, or null.
    let words = unsafe {
        type Explain = unsafe extern "C" fn(u32, *mut *const c_char) -> u32;
        let _ =
            library.function::<Explain>("cuGetErrorString").map(|it| it(status, &raw mut words));
        if words.is_null() { c"unknown error" } else { CStr::from_ptr(words) }
    };
    Err(format!("{} (CUDA error {status})", words.to_string_lossy()))
}

impl Driver {
    /// The first `libcuda.so.1` that is no stub. `libcuda.so` is for linkers, and comes last.
    pub fn get() -> std::result::Result<&'static Self, Lack> {
        static DRIVER: LazyLock<std::result::Result<Driver, Lack>> = LazyLock::new(|| {
            let named = |name: &'static str| {
                let system = [""].into_iter().chain(SYSTEM_FOLDERS).map(PathBuf::from);
                user_folders().into_iter().chain(system).map(move |folder| folder.join(name))
            };
            let mut passed_over = None;
            for name in named("libcuda.so.1").chain(named("libcuda.so")) {
                match Library::open(&name, "cuInit").map(|it| Driver::start(it?)) {
                    Some(Ok(outcome)) => return outcome,
                    Some(Err(why)) => passed_over = passed_over.or(Some(why)),
                    None => {}
                }
            }
            let aside = passed_over.map_or(String::new(), |why| format!(": {why}"));
            Err(Lack::Absent(format!("no NVIDIA driver (libcuda.so.1) was found{aside}")))
        });
        DRIVER.as_ref().map_err(Lack::clone)
    }

    /// The outer error says why the library is no driver at all.
    fn start(library: Library) -> Result<std::result::Result<Self, Lack>> {
        let path = library.path.display().to_string();
        // SAFETY: this is the function's type, and its flags must be 0.
        let status =
            unsafe { library.function::<unsafe extern "C" fn(c_uint) -> u32>("cuInit")?(0) };
        if status == CUresult::CUDA_ERROR_STUB_LIBRARY as u32 {
            return Err(format!("{path} is the toolkit's stub"));
        }
        let broken = |why| Lack::Broken(format!("the NVIDIA driver {path} cannot start: {why}"));
        let (mut version, mut devices) = (0, 0);
        let mut count = || {
            if status == CUresult::CUDA_ERROR_NO_DEVICE as u32 {
                return Err(Lack::Absent(NO_GPU.into()));
            }
            check(&library, status).map_err(broken)?;
            let call = Functions::of(&library)
                .map_err(|why| Lack::Broken(format!("{why}; update the NVIDIA driver")))?;
            // SAFETY: both pointers are to live integers.
            unsafe {
                check(&library, (call.cuDriverGetVersion)(&raw mut version)).map_err(broken)?;
                check(&library, (call.cuDeviceGetCount)(&raw mut devices)).map_err(broken)?;
            }
            if devices > 0 { Ok(call) } else { Err(Lack::Absent(NO_GPU.into())) }
        };
        Ok(match count() {
            Ok(call) => {
                let version @ (major, minor) = (version / 1000, version % 1000 / 10);
                log::info!("the NVIDIA driver is {path}, for CUDA {major}.{minor}");
                Ok(Self { call, library, version, devices: devices as usize })
            }
            Err(lack) => {
                // A driver that has begun to start may have threads, so it stays loaded.
                std::mem::forget(library);
                Err(lack)
            }
        })
    }
}

/// Calls a function of the driver, and explains its failure.
macro_rules! call {
    ($driver:expr, $name:ident($($argument:expr),*)) => {
        check(&$driver.library, ($driver.call.$name)($($argument),*))
    };
}

/// A GPU's primary context. It is current on the thread that made it, which it cannot leave, and
/// a process uses one GPU.
pub struct Context {
    driver: &'static Driver,
    device: CUdevice,
    stays_on_thread: PhantomData<CUcontext>,
}

impl Context {
    pub fn new(driver: &'static Driver, ordinal: usize) -> Result<Rc<Self>> {
        let (mut device, mut handle) = (0, null_mut());
        // SAFETY: the pointers are to live values, and the handles are the driver's own.
        unsafe {
            call!(driver, cuDeviceGet(&raw mut device, ordinal as c_int))?;
            call!(driver, cuDevicePrimaryCtxRetain(&raw mut handle, device))?;
            let context = Rc::new(Self { driver, device, stays_on_thread: PhantomData });
            call!(driver, cuCtxSetCurrent(handle)).map(|()| context)
        }
    }

    pub fn attribute(&self, which: CUdevice_attribute) -> Result<i32> {
        let mut value = 0;
        // SAFETY: the pointer is to a live integer.
        unsafe { call!(self.driver, cuDeviceGetAttribute(&raw mut value, which, self.device)) }?;
        Ok(value)
    }

    pub fn name(&self) -> Result<String> {
        let mut name = [0_u8; 256];
        // SAFETY: the buffer is longer than the length that is given.
        unsafe { call!(self.driver, cuDeviceGetName(name.as_mut_ptr().cast(), 255, self.device)) }?;
        Ok(CStr::from_bytes_until_nul(&name).unwrap_or_default().to_string_lossy().into_owned())
    }

    pub fn uuid(&self) -> Result<[u8; 16]> {
        let mut id = CUuuid { bytes: [0; 16] };
        // SAFETY: the pointer is to a live value.
        unsafe { call!(self.driver, cuDeviceGetUuid_v2(&raw mut id, self.device)) }?;
        Ok(bytemuck::cast(id.bytes))
    }

    fn wait(&self) -> Result<()> {
        // SAFETY: the context is current.
        unsafe { call!(self.driver, cuStreamSynchronize(DEFAULT_STREAM)) }
    }

    /// # Safety
    /// The device must have room for the bytes at `to`.
    unsafe fn upload(&self, to: CUdeviceptr, bytes: &[u8]) -> Result<()> {
        if bytes.is_empty() {
            return Ok(());
        }
        let from = bytes.as_ptr().cast();
        // SAFETY: the copy ends while the bytes are still borrowed.
        unsafe { call!(self.driver, cuMemcpyHtoDAsync_v2(to, from, bytes.len(), DEFAULT_STREAM)) }?;
        self.wait()
    }
}

impl Drop for Context {
    fn drop(&mut self) {
        // SAFETY: it was retained, and whatever lives in it holds a reference to it.
        let _ = unsafe { call!(self.driver, cuDevicePrimaryCtxRelease_v2(self.device)) };
    }
}

/// An array on the GPU.
pub struct Buffer<T> {
    context: Rc<Context>,
    address: CUdeviceptr,
    len: usize,
    element: PhantomData<T>,
}

impl<T: Pod> Buffer<T> {
    pub fn zeroed(context: &Rc<Context>, len: usize) -> Result<Self> {
        // The driver refuses to allocate nothing.
        let (mut address, len) = (0, len.max(1));
        // SAFETY: the pointer is to a live integer.
        unsafe { call!(context.driver, cuMemAlloc_v2(&raw mut address, len * size_of::<T>())) }?;
        let mut buffer = Self { context: Rc::clone(context), address, len, element: PhantomData };
        buffer.clear(0, len).map(|()| buffer)
    }

    pub fn of(context: &Rc<Context>, values: &[T]) -> Result<Self> {
        Self::joined(context, &[values])
    }

    /// The `parts`, one after another.
    pub fn joined(context: &Rc<Context>, parts: &[&[T]]) -> Result<Self> {
        let (mut buffer, mut start) =
            (Self::zeroed(context, parts.iter().map(|it| it.len()).sum())?, 0);
        for part in parts {
            buffer.write(start, part)?;
            start += part.len();
        }
        Ok(buffer)
    }

    /// The address to give a kernel.
    pub fn address(&self) -> CUdeviceptr {
        self.address
    }

    fn span(&self, start: usize, len: usize) -> (CUdeviceptr, usize) {
        assert!(start + len <= self.len, "a copy stays inside its buffer");
        (self.address + (start * size_of::<T>()) as u64, len * size_of::<T>())
    }

    fn write(&mut self, start: usize, values: &[T]) -> Result<()> {
        let (to, _) = self.span(start, values.len());
        // SAFETY: the span is inside the buffer.
        unsafe { self.context.upload(to, bytemuck::cast_slice(values)) }
    }

    /// Copies values to the host, and leaves zeros in their place.
    pub fn take(&mut self, start: usize, values: &mut [T]) -> Result<()> {
        let ((from, bytes), to) = (self.span(start, values.len()), values.as_mut_ptr().cast());
        // SAFETY: the span is inside the buffer, and the copy ends while the values are borrowed.
        unsafe {
            call!(self.context.driver, cuMemcpyDtoHAsync_v2(to, from, bytes, DEFAULT_STREAM))
        }?;
        self.context.wait().and_then(|()| self.clear(start, values.len()))
    }

    fn clear(&mut self, start: usize, len: usize) -> Result<()> {
        let (to, bytes) = self.span(start, len);
        // SAFETY: the span is inside the buffer.
        unsafe { call!(self.context.driver, cuMemsetD8Async(to, 0, bytes, DEFAULT_STREAM)) }
    }
}

impl<T> Drop for Buffer<T> {
    fn drop(&mut self) {
        let _ = self.context.wait();
        // SAFETY: it was allocated, and no work that uses it is left.
        let _ = unsafe { call!(self.context.driver, cuMemFree_v2(self.address)) };
    }
}

/// The name and the bytes of each of a module's arrays that the host fills.
pub type Globals = Vec<(&'static str, Vec<u8>)>;

/// A loaded module, and one function of it.
pub struct Kernel {
    context: Rc<Context>,
    module: CUmodule,
    function: CUfunction,
    /// What its arrays hold now.
    globals: RefCell<Globals>,
}

impl Kernel {
    /// `image` is what NVRTC made.
    pub fn load(context: &Rc<Context>, image: &[u8], name: &CStr) -> Result<Self> {
        let (driver, mut module) = (context.driver, null_mut());
        // SAFETY: the image is a whole CUBIN or ends in a zero, and the pointers are to live values.
        unsafe {
            call!(driver, cuModuleLoadData(&raw mut module, image.as_ptr().cast()))?;
            let mut kernel = Self {
                context: Rc::clone(context),
                module,
                function: null_mut(),
                globals: RefCell::default(),
            };
            call!(driver, cuModuleGetFunction(&raw mut kernel.function, module, name.as_ptr()))?;
            Ok(kernel)
        }
    }

    /// Fills the module's arrays, unless they hold these bytes already.
    pub fn fill(&self, globals: &Globals) -> Result<()> {
        if *self.globals.borrow() != *globals {
            self.globals.take();
            globals.iter().try_for_each(|(name, bytes)| self.set(name, bytes))?;
            self.globals.replace(globals.clone());
        }
        Ok(())
    }

    fn set(&self, global: &str, bytes: &[u8]) -> Result<()> {
        let (driver, name) = (self.context.driver, CString::new(global).expect("a name is text"));
        let (mut to, mut room) = (0, 0);
        // SAFETY: the pointers are to live values.
        unsafe {
            call!(
                driver,
                cuModuleGetGlobal_v2(&raw mut to, &raw mut room, self.module, name.as_ptr())
            )
        }
        .map_err(|why| format!("its array {global} was not found: {why}"))?;
        if room < bytes.len() {
            return Err(format!("its array {global} holds {room} bytes, and not {}", bytes.len()));
        }
        // SAFETY: the global has room.
        unsafe { self.context.upload(to, bytes) }
    }

    /// How many blocks one multiprocessor holds at once.
    pub fn resident_blocks(&self, threads: u32) -> Result<u32> {
        let (driver, mut blocks) = (self.context.driver, 0);
        let ask = driver.call.cuOccupancyMaxActiveBlocksPerMultiprocessorWithFlags;
        // SAFETY: the function is loaded, and the pointer is to a live integer.
        let status = unsafe { ask(&raw mut blocks, self.function, threads as c_int, 0, 0) };
        check(&driver.library, status).map(|()| blocks as u32)
    }

    /// # Safety
    /// The function's parameters must be `first` and then these buffers, each as large as it expects.
    pub unsafe fn launch<T: Pod, const N: usize>(
        &self,
        blocks: u32,
        threads: u32,
        first: &mut T,
        mut buffers: [CUdeviceptr; N],
    ) -> Result<()> {
        let mut parameters: Vec<*mut c_void> = vec![std::ptr::from_mut(first).cast()];
        parameters.extend(buffers.iter_mut().map(|it| std::ptr::from_mut(it).cast()));
        let (driver, function, given) =
            (self.context.driver, self.function, parameters.as_mut_ptr());
        // SAFETY: the caller vouches for the parameters, which the driver copies before it returns.
        unsafe {
            call!(
                driver,
                cuLaunchKernel(
                    function,
                    blocks,
                    1,
                    1,
                    threads,
                    1,
                    1,
                    0,
                    DEFAULT_STREAM,
                    given,
                    null_mut()
                )
            )
        }
    }
}

impl Drop for Kernel {
    fn drop(&mut self) {
        let _ = self.context.wait();
        // SAFETY: it was loaded, and no work that uses it is left.
        let _ = unsafe { call!(self.context.driver, cuModuleUnload(self.module)) };
    }
}
