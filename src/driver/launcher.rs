//! What started this process, as its environment tells.

use std::env;

use crate::error::{Error, Result};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Launcher {
    /// `None` where the launcher does not say.
    pub tasks: Option<usize>,
    pub task: usize,
    /// Whether it offers the wiring that MPI_Init needs.
    pub has_wiring: bool,
}

fn first_number(names: &[&str]) -> Option<usize> {
    names.iter().find_map(|name| env::var(name).ok()?.parse().ok())
}

impl Launcher {
    /// `AUREOLE_MPI=off` ignores a launcher, and `on` trusts one that is not known here.
    pub fn detect() -> Option<Self> {
        let choice = env::var("AUREOLE_MPI").unwrap_or_default();
        let wired_task = first_number(&["OMPI_COMM_WORLD_RANK", "PMIX_RANK", "PMI_RANK"]);
        let tasks = first_number(&["OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS"]);
        let has_wiring = wired_task.is_some() || choice == "on";
        let task = wired_task.or(first_number(&["SLURM_PROCID"])).unwrap_or(0);
        (choice != "off" && (has_wiring || tasks.is_some())).then_some(Self {
            tasks,
            task,
            has_wiring,
        })
    }

    /// Refuses tasks that would each run the whole job, unaware of the others.
    pub fn check_joined(self, ranks: usize) -> Result<()> {
        let Some(tasks) = self.tasks.filter(|&tasks| tasks != ranks) else { return Ok(()) };
        let mend = match cfg!(feature = "mpi") {
            true => {
                "use `srun --mpi=pmix`, or the mpirun of the MPI library that Aureole was built with"
            }
            false => "build Aureole with its `mpi` feature",
        };
        Err(Error::Input(format!(
            "{tasks} tasks were started, but as unrelated copies and not as one MPI job; {mend}. \
             If each is meant to run alone, with its own --seed and -o, set AUREOLE_MPI=off"
        )))
    }
}
