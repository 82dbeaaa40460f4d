//! The cores and the memory that a rank may use, and the memory that it will need.

use std::{env, fs};

use super::ranks::{Among, Ranks};
use crate::backend::cpu::Cpu;
use crate::config::Config;
use crate::error::Result;
use crate::output::numbers::memory;
use crate::tally::{Layout, Spread};

/// The program, its libraries and HDF5's buffers.
const BASE_BYTES: u64 = 30_000_000;
/// NetCDF keeps 16 MiB of each of the seven variables of a large tally while it writes them.
const CHUNK_CACHE_BYTES: usize = 7 << 24;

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

/// What the system, the job's control group and the limit on address space leave us.
fn free_memory() -> Option<u64> {
    let first_number = |text: String| text.split_whitespace().next()?.parse::<u64>().ok();
    let system = field("/proc/meminfo", "MemAvailable:")
        .and_then(first_number)
        .map(|kilobytes| kilobytes * 1024);
    let address_space = field("/proc/self/limits", "Max address space").and_then(first_number);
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
    limits.filter_map(first_number).chain(system).chain(address_space).min()
}

/// The peak resident memory of rank 0, in bytes, if every bin scores. The other ranks need less.
pub fn predict_memory(config: &Config, layout: &Layout, threads: usize) -> u64 {
    let sums = 8 * (layout.len + threads * Cpu::sums_per_thread(layout));
    let ledgers = layout.slots.iter().filter(|slot| slot.spread == Spread::Batches);
    let ledgers: usize = ledgers
        .map(|slot| 8 * (slot.replica_len() + 2 * slot.replica_len() / slot.limbs.max(1)))
        .sum();
    // The summary reads the values and errors of every tally, once the sums are gone.
    let estimates: usize =
        layout.slots.iter().map(|slot| 2 * 8 * slot.replica_len() / slot.limbs.max(1)).sum();
    // A volume is held as it was read, and again as the transport loop reads it.
    let volumes: usize =
        config.inputs().iter().map(|input| input.bytes + input.bytes.max(2 * input.cells)).sum();
    let chunked = layout.slots.iter().filter(|slot| slot.spread == Spread::Batches).count();
    BASE_BYTES + ((sums + ledgers + chunked * CHUNK_CACHE_BYTES).max(estimates) + volumes) as u64
}

pub fn check_memory(ranks: &Ranks, config: &Config, layout: &Layout, threads: usize) -> Result<()> {
    let (each, (_, neighbours)) =
        (predict_memory(config, layout, threads), ranks.rank_and_size(Among::ThisNode));
    let Some(free) = free_memory().filter(|&free| each * neighbours as u64 > free) else {
        return Ok(());
    };
    let largest = layout.slots.iter().max_by_key(|slot| slot.range().len());
    let key = largest.map_or(vec!["regions"], |slot| vec!["tallies", &slot.tally.name, "bins"]);
    let (ranks, mend) = match neighbours {
        1 => (String::new(), "use fewer bins"),
        _ => (
            format!(" for each of the {neighbours} ranks on this node"),
            "use fewer bins, or one rank with many threads",
        ),
    };
    let problem =
        format!("the run needs {} of memory{ranks}, and {} is free", memory(each), memory(free));
    Err(config.document.refuse(&key, &problem, mend))
}
