//! A scratch folder to run the program in, and its results.

use std::collections::BTreeMap;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};
use std::sync::Mutex;
use std::time::{Duration, Instant};

use netcdf::types::{IntType, NcVariableType};

pub const PROGRAM: &str = env!("CARGO_BIN_EXE_aureole");
pub const ROOT: &str = env!("CARGO_MANIFEST_DIR");

pub struct Lab(tempfile::TempDir);

pub struct Outcome {
    pub status: Option<i32>,
    pub out: String,
    pub log: String,
}

pub struct Results(netcdf::File);

/// Whether a test can go on. In CI a missing tool is a failure.
pub fn have(tool: &str, is_present: bool) -> bool {
    assert!(is_present || std::env::var_os("CI").is_none(), "this test needs {tool}");
    if !is_present {
        let test = std::thread::current().name().unwrap_or_default().to_owned();
        // Not eprintln!, which the test runner would hide.
        std::io::stderr()
            .write_all(format!("SKIPPED {test}: it needs {tool}\n").as_bytes())
            .unwrap();
    }
    is_present
}

pub fn have_program(name: &str) -> bool {
    have(name, Command::new(name).arg("--version").output().is_ok())
}

pub fn have_mpi() -> bool {
    have("the mpi feature", cfg!(feature = "mpi")) && have_program("mpirun")
}

/// Polls until something has happened. The limit only turns a hang into a failure.
pub fn wait_for(what: &str, mut has_happened: impl FnMut() -> bool) {
    let started = Instant::now();
    while !has_happened() {
        assert!(started.elapsed() < Duration::from_secs(120), "gave up waiting for {what}");
        std::thread::sleep(Duration::from_millis(2));
    }
}

/// NetCDF turns off HDF5's own printing of harmless errors, but only on the first thread to use it.
fn silence_hdf5() {
    // SAFETY: the symbol, if there is one, is H5Eset_auto2(hid_t, callback, data), and null turns it off.
    unsafe {
        let found = libc::dlsym(libc::RTLD_DEFAULT, c"H5Eset_auto2".as_ptr());
        let set_printer: Option<extern "C" fn(i64, usize, usize) -> i32> =
            std::mem::transmute(found);
        set_printer.map(|set_printer| set_printer(0, 0, 0));
    }
}

impl From<Output> for Outcome {
    fn from(output: Output) -> Self {
        let text = |bytes| String::from_utf8_lossy(bytes).into_owned();
        Self { status: output.status.code(), out: text(&output.stdout), log: text(&output.stderr) }
    }
}

impl Outcome {
    pub fn of(command: &mut Command) -> Self {
        command.output().unwrap().into()
    }

    #[track_caller]
    pub fn succeeds(self) -> Self {
        self.ends(0, &[])
    }

    /// With this status, and with each of these in its log.
    #[track_caller]
    pub fn ends(self, status: i32, phrases: &[&str]) -> Self {
        assert_eq!(self.status, Some(status), "{}{}", self.out, self.log);
        for phrase in phrases {
            assert!(self.log.contains(phrase), "no {phrase:?} in: {}", self.log);
        }
        assert!(!self.log.contains("panicked"), "{}", self.log);
        self
    }
}

impl Lab {
    pub fn new() -> Self {
        silence_hdf5();
        Self(tempfile::tempdir().unwrap())
    }

    /// With `config` in problem.toml.
    pub fn with(config: &str) -> Self {
        let lab = Self::new();
        lab.write("problem.toml", config);
        lab
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), contents).unwrap();
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }

    pub fn shell(&self, program: &str) -> Command {
        let mut command = Command::new(program);
        // The tests expect the CPU, and no launcher, wherever they are run.
        command.current_dir(self.0.path()).stdin(Stdio::null()).env("CUDA_VISIBLE_DEVICES", "");
        command
            .env("AUREOLE_CACHE", self.path("cache"))
            .env_remove("AUREOLE_SIMD")
            .env_remove("SLURM_STEP_NUM_TASKS")
            .env_remove("SLURM_JOB_ID");
        command
    }

    /// The program, with arguments split at spaces.
    pub fn command(&self, arguments: &str) -> Command {
        let mut command = self.shell(PROGRAM);
        command.args(arguments.split_whitespace());
        command
    }

    pub fn mpirun(&self, ranks: usize, arguments: &str) -> Command {
        let mut command = self.shell("mpirun");
        command.args(["--oversubscribe", "--timeout", "200", "-n", &ranks.to_string(), PROGRAM]);
        command.args(arguments.split_whitespace()).envs([
            ("OMPI_MCA_pml", "ob1"),
            ("OMPI_MCA_btl", "self,vader"),
            ("OMPI_MCA_oob_tcp_if_include", "lo"),
            ("OMPI_ALLOW_RUN_AS_ROOT", "1"),
            ("OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1"),
        ]);
        command
    }

    pub fn aureole(&self, arguments: &str) -> Outcome {
        Outcome::of(&mut self.command(arguments))
    }

    /// Runs problem.toml with these flags.
    #[track_caller]
    pub fn run(&self, flags: &str) -> Results {
        self.aureole(&format!("run problem.toml {flags}")).succeeds();
        self.results("problem.nc")
    }

    /// Runs problem.toml's pilots and one particle. Each call of what it returns puts that result
    /// back, for `--resume` to go on from.
    pub fn after_pilots(&self) -> impl Fn() {
        // Several tests start from the same configs, and their pilots take most of the time.
        static STARTS: Mutex<BTreeMap<Vec<u8>, Vec<u8>>> = Mutex::new(BTreeMap::new());
        let known = STARTS.lock().unwrap().get(&self.read("problem.toml")).cloned();
        let start = known.unwrap_or_else(|| {
            self.run("--particles 1");
            self.read("problem.nc")
        });
        STARTS.lock().unwrap().insert(self.read("problem.toml"), start.clone());
        let _ = std::fs::remove_file(self.path("problem.nc"));
        self.write("problem.nc", &start);
        move || {
            // A test may still be reading the old file.
            std::fs::remove_file(self.path("problem.nc")).unwrap();
            self.write("problem.nc", &start);
        }
    }

    pub fn results(&self, name: &str) -> Results {
        Results::open(&self.path(name))
    }
}

#[track_caller]
pub fn run(config: &str, flags: &str) -> Results {
    Lab::with(config).run(flags)
}

impl Results {
    pub fn open(path: &Path) -> Self {
        Self(netcdf::open(path).unwrap())
    }

    pub fn values(&self, name: &str) -> Vec<f64> {
        self.0
            .variable(name)
            .unwrap_or_else(|| panic!("no variable {name}"))
            .get_values(..)
            .unwrap()
    }

    /// Each value with its standard error.
    pub fn estimates(&self, name: &str) -> Vec<(f64, f64)> {
        self.values(name).into_iter().zip(self.values(&format!("{name}_rmse"))).collect()
    }

    pub fn has(&self, name: &str) -> bool {
        self.0.variable(name).is_some()
    }

    /// An attribute of a variable, and the one that holds its error.
    fn with_rmse(&self, variable: &str, name: &str) -> (f64, f64) {
        let variable = self.0.variable(variable).unwrap();
        let read =
            |name| f64::try_from(variable.attribute(name).unwrap().value().unwrap()).unwrap();
        (read(name), read(&format!("{name}_rmse")))
    }

    pub fn total(&self, name: &str) -> (f64, f64) {
        self.with_rmse(name, "total")
    }

    /// Of derivatives in several parameters.
    pub fn totals(&self, name: &str) -> Vec<(f64, f64)> {
        let variable = self.0.variable(name).unwrap();
        let read = |name| match variable.attribute(name).unwrap().value().unwrap() {
            netcdf::AttributeValue::Doubles(each) => each,
            other => panic!("{other:?}"),
        };
        read("totals").into_iter().zip(read("totals_rmse")).collect()
    }

    pub fn bias(&self, name: &str) -> (f64, f64) {
        self.with_rmse(name, "bias")
    }

    pub fn unit(&self, name: &str) -> String {
        self.0
            .variable(name)
            .unwrap()
            .attribute("units")
            .unwrap()
            .value()
            .unwrap()
            .try_into()
            .unwrap()
    }

    pub fn attribute(&self, name: &str) -> netcdf::AttributeValue {
        self.0.attribute(name).unwrap().value().unwrap()
    }

    pub fn count(&self, name: &str) -> u64 {
        self.attribute(name).try_into().unwrap()
    }

    pub fn text(&self, name: &str) -> String {
        self.attribute(name).try_into().unwrap()
    }

    /// Every integer that the trajectories made.
    pub fn integers(&self) -> BTreeMap<String, Vec<i64>> {
        let sums = self
            .0
            .variables()
            .filter(|variable| variable.vartype() == NcVariableType::Int(IntType::I64));
        let counters = ["", "_escaped", "_absorbed", "_remaining", "_lost", "_trapped"]
            .map(|end| format!("particles{end}"));
        let counters = counters
            .into_iter()
            .chain(["events".to_owned()])
            .map(|name| (vec![self.count(&name) as i64], name));
        let sums = sums.map(|variable| (variable.name(), variable.get_values(..).unwrap()));
        sums.chain(counters.map(|(count, name)| (name, count))).collect()
    }

    #[track_caller]
    pub fn assert_same_integers(&self, other: &Self, what: &str) {
        let (ours, theirs) = (self.integers(), other.integers());
        let differing: Vec<&String> =
            ours.keys().filter(|&name| theirs.get(name) != Some(&ours[name])).collect();
        assert!(differing.is_empty() && ours.len() == theirs.len(), "{what}: {differing:?} differ");
    }
}
