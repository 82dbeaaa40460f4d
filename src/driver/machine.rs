//! The cores and the memory that a rank may use, and the memory that it will need.

use std::{env, fs};

use super::engine::Resources;
use super::ranks::{Among, Ranks};
use crate::backend::Choice;
use crate::backend::cpu::Cpu;
use crate::config::Config;
use crate::error::Result;
use crate::output::numbers::memory;
use crate::tally::ledger::{PAGE, page_words};
use crate::tally::{Layout, Slot};

/// The program, its libraries and HDF5's buffers.
const BASE_BYTES: u64 = 30_000_000;
/// An allowance for NVIDIA's driver and compiler. It was not measured on a GPU.
const CUDA_BYTES: u64 = 500_000_000;
/// What a thread holds while it compresses a chunk of each variable.
const PACKING_BYTES: usize = 8 << 20;

/// One bit for each core that the process may run on.
type Cores = [u64; 32];

fn field(path: &str, name: &str) -> Option<String> {
    let text = fs::read_to_string(path).ok()?;
    text.lines().find_map(|line| Some(line.strip_prefix(name)?.trim().to_owned()))
}

/// Reads a list of cores such as `0-3,8`.
fn parse_cores(list: &str) -> Option<Cores> {
    let mut cores = Cores::default();
    for range in list.trim().split(',') {
        let (first, last) = range.split_once('-').unwrap_or((range, range));
        for core in first.parse::<usize>().ok()?..=last.parse().ok()? {
            *cores.get_mut(core / 64)? |= 1 << (core % 64);
        }
    }
    Some(cores)
}

/// This rank's fair share of the cores that it may run on. Every rank must call it.
pub fn share_of_cores(ranks: &Ranks) -> usize {
    let usable = std::thread::available_parallelism().map_or(1, usize::from);
    let ours = field("/proc/self/status", "Cpus_allowed_list:").and_then(|list| parse_cores(&list));
    let neighbours = ranks.gather(Among::ThisNode, ours.unwrap_or([!0; 32]));
    let Some(ours) = ours else { return (usable / neighbours.len()).max(1) };

    let has = |cores: &Cores, core: usize| cores[core / 64] >> (core % 64) & 1 == 1;
    let allowed: Vec<usize> = (0..64 * ours.len()).filter(|&core| has(&ours, core)).collect();
    let sharers = |&core: &usize| neighbours.iter().filter(|cores| has(cores, core)).count() as f64;
    // A container's quota can be below the number of cores allowed.
    let quota = usable as f64 / allowed.len() as f64;
    let share = quota * allowed.iter().map(|core| 1.0 / sharers(core)).sum::<f64>();
    let granted = env::var("SLURM_CPUS_PER_TASK").ok().and_then(|count| count.parse().ok());

    let online = fs::read_to_string("/sys/devices/system/cpu/online")
        .ok()
        .and_then(|list| parse_cores(&list));
    let online =
        online.map_or(0, |cores| cores.iter().map(|word| word.count_ones() as usize).sum());
    let was_meant =
        granted == Some(1) || (neighbours.len() > 1 && env::var_os("SLURM_JOB_ID").is_some());
    if ranks.launcher.is_some() && allowed.len() == 1 && neighbours.len() < online && !was_meant {
        log::warn!(
            "the launcher has pinned this rank to one core of {online}; to use them all, give mpirun \
             --bind-to none, or srun --cpus-per-task"
        );
    }
    ((share + 1e-6) as usize).min(granted.unwrap_or(usize::MAX)).max(1)
}

fn first_number(text: String) -> Option<u64> {
    text.split_whitespace().next()?.parse().ok()
}

/// What the system and the job's control group leave the ranks of this node together.
fn free_memory() -> Option<u64> {
    let system = field("/proc/meminfo", "MemAvailable:")
        .and_then(first_number)
        .map(|kilobytes| kilobytes * 1024);
    let groups = fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
    let limits = groups
        .lines()
        .filter_map(|line| line.split_once(':')?.1.split_once(':'))
        .flat_map(|(kind, group)| {
            let file = if kind == "memory" { "memory.limit_in_bytes" } else { "memory.max" };
            let folders = std::path::Path::new(group).ancestors();
            folders.filter_map(move |folder| {
                fs::read_to_string(format!("/sys/fs/cgroup/{kind}/{}/{file}", folder.display()))
                    .ok()
            })
        });
    limits.filter_map(first_number).chain(system).min()
}

/// The peak resident memory of rank 0 and of any other rank, in bytes, if every bin scores.
pub fn predict_memory(config: &Config, layout: &Layout, resources: Resources) -> [u64; 2] {
    let has_gpu = resources.backend == Choice::Cuda;
    let sums = 8
        * (layout.len + if has_gpu { 0 } else { resources.threads * Cpu::sums_per_thread(layout) });
    let of_ledger = |slot: &Slot| {
        8 * page_words(slot.words(), slot.score.parts())
            * (slot.tally.values() as usize).div_ceil(PAGE)
    };
    let ledgers: usize = layout.batched().map(of_ledger).sum();
    let packing = if layout.tiled.is_empty() { 0 } else { resources.threads * PACKING_BYTES };
    // The summary may read the values and errors of every tally, once the sums are gone.
    let estimates: usize =
        layout.slots.iter().map(|slot| 2 * 8 * slot.replica_len() / slot.limbs.max(1)).sum();
    // A volume is held as it was read, and the transport loop adds the blocks of its cells.
    let volumes: usize = config.inputs().iter().map(|input| input.bytes + input.added_bytes).sum();
    // A GPU keeps its rank's ledgers, which only pass through the host.
    let tallies =
        [(sums + ledgers + packing).max(estimates), sums + if has_gpu { 0 } else { ledgers }];
    tallies.map(|bytes| BASE_BYTES + u64::from(has_gpu) * CUDA_BYTES + (bytes + volumes) as u64)
}

pub fn check_memory(
    ranks: &Ranks,
    config: &Config,
    layout: &Layout,
    resources: Resources,
) -> Result<()> {
    let ([root, other], (_, neighbours)) =
        (predict_memory(config, layout, resources), ranks.rank_and_size(Among::ThisNode));
    let on_node = if ranks.is_with_root { root } else { other } + other * (neighbours as u64 - 1);
    let address_space = field("/proc/self/limits", "Max address space").and_then(first_number);
    let claims = [
        (on_node, free_memory(), neighbours),
        (if ranks.is_root() { root } else { other }, address_space, 1),
    ];
    let Some((needed, Some(free), sharers)) =
        claims.into_iter().find(|it| it.1.is_some_and(|free| it.0 > free))
    else {
        return Ok(());
    };
    let largest = layout.slots.iter().max_by_key(|slot| slot.range().len());
    let key = largest.map_or(vec!["regions"], |slot| vec!["tallies", &slot.tally.name, "bins"]);
    let (whose, mend) = match (sharers, resources.backend) {
        (1, _) => (String::new(), "use fewer bins"),
        (_, Choice::Cuda) => (
            format!(" for the {sharers} ranks on this node"),
            "ask for more memory, as with sbatch's --mem-per-cpu, or use fewer bins",
        ),
        _ => (
            format!(" for the {sharers} ranks on this node"),
            "use fewer bins, or one rank with many threads",
        ),
    };
    let problem =
        format!("the run needs {} of memory{whose}, and {} is free", memory(needed), memory(free));
    Err(config.document.refuse(&key, &problem, mend))
}
