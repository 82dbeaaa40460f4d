//! The `[run]` and `[method]` sections.

use super::domain::{DURATION, Domain, EPSILON, INDEX, POSITIVE};
use super::limits;
use super::model::{MAX_COLLOCATION_NODES, Method, Run, Scheme, Step};
use super::node::Node;
use crate::error::Result;

const TOLERANCE: Domain =
    Domain { holds: |x| (1e-5..=0.5).contains(&x), words: "a share of the peak from 1e-5 to 0.5" };

pub fn read_run(node: Node) -> Result<Run> {
    let node = node.table(&[
        "particles",
        "time",
        "seed",
        "max_events",
        "max_reflections",
        "refraction",
        "reentry",
        "ambient_index",
    ])?;
    let cap = |name, default| node.or(name, default, |node| node.count(1..=limits::EVENTS));
    Ok(Run {
        particles: node.or("particles", 1_000_000, |node| node.count(1..=limits::PARTICLES))?,
        time: node.optional_number("time", DURATION)?,
        seed: node.or("seed", 1, |node| node.count(0..=i64::MAX as u64))?,
        max_events: cap("max_events", 10_000_000)? as u32,
        max_reflections: cap("max_reflections", 10_000)? as u32,
        refracts: node.newer_or("refraction", true, |node| node.flag())?,
        reenters: node.newer_or("reentry", true, |node| node.flag())?,
        ambient_index: node.newer_or("ambient_index", 1.0, |node| node.number(INDEX))?,
    })
}

pub fn read_method(node: Node) -> Result<Method> {
    let node = node.table(&[
        "scheme",
        "tolerance",
        "epsilon",
        "step",
        "step_factor",
        "small_jumps",
        "collocation_nodes",
        "variance_reduction",
        "condense",
    ])?;
    let scheme =
        node.or("scheme", "hinge", |node| node.word(&[("hinge", "hinge"), ("euler", "euler")]))?;
    let length = node.optional_number("step", POSITIVE)?.map(Step::Length);
    let factor = node.optional_number("step_factor", POSITIVE)?.map(Step::Factor);
    if length.is_some() && factor.is_some() {
        return Err(node
            .section("step_factor")
            .refuse("`step` is also given", "keep one of the two"));
    }
    let small_jumps = node.or("small_jumps", true, |node| node.flag())?;
    let condenses = node.newer_or("condense", false, |node| node.flag())?;
    let nodes =
        node.get("collocation_nodes").map(|node| node.count(2..=MAX_COLLOCATION_NODES as u64));
    let reduces_variance = node.newer_or("variance_reduction", false, |node| {
        node.word(&[("none", false), ("auto", true)])
    })?;
    Ok(Method {
        condenses,
        reduces_variance,
        windows: None,
        has_fine_turns: false,
        scheme: if scheme == "euler" { Scheme::Euler } else { Scheme::Hinge },
        tolerance: node.number_or("tolerance", 0.01, TOLERANCE)?,
        epsilon: node.optional_number("epsilon", EPSILON)?,
        step: length.or(factor),
        small_jumps,
        collocation_nodes: nodes.transpose()?.map(|count| count as usize),
    })
}
