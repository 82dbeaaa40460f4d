//! MCML's output, in its layout and by its conventions: the specular part is apart, and the last bin
//! of each axis also holds what lies beyond it. Some readers count lines, so each is where MCML has it.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use libm::sin;

use super::input::Mcml;
use crate::output::Report;
use crate::tally::measures;

/// Writes a number as C's `%12.4E` does.
fn scientific(value: f64) -> String {
    let text = format!("{value:.4E}");
    let (digits, power) = text.split_once('E').unwrap_or((&text, "0"));
    format!("{:>12}", format!("{digits}E{:+03}", power.parse::<i32>().unwrap_or(0)))
}

/// One value to a line, and then an empty line.
fn column(name: &str, unit: &str, values: &[f64]) -> String {
    let lines: String = values.iter().map(|&value| scientific(value) + "\n").collect();
    format!("{name} # {unit}\n{lines}\n")
}

/// Five comments, and five values to a line. An empty line follows only if the last one is full.
fn table(name: &str, unit: &str, inner: &str, values: &[f64]) -> String {
    let row = |r: &str| format!("# [{r}][0], [{r}][1], ... [{r}][n{inner}-1]\n");
    let cells = values.iter().enumerate();
    let cells: String =
        cells.map(|(i, &it)| scientific(it) + if i % 5 == 4 { " \n" } else { " " }).collect();
    format!(
        "# [r][{inner}], {unit}\n{}{}# ...\n{}{name}\n{cells}\n",
        row("0"),
        row("1"),
        row("nr-1")
    )
}

/// Puts into the last of each row what the row lacks of its `whole`.
fn overflow(cells: &mut [f64], whole: &[f64], index: impl Fn(usize, usize) -> usize) {
    let last = cells.len() / whole.len() - 1;
    for (row, whole) in whole.iter().enumerate() {
        let rest = whole - (0..last).map(|bin| cells[index(row, bin)]).sum::<f64>();
        // What is left within the rounding of the sums is nothing.
        let own = &mut cells[index(row, last)];
        *own = if rest > *own + 1e-6 * whole { rest } else { *own };
    }
}

impl Mcml {
    fn specular(&self) -> f64 {
        let fresnel = |a: f64, b: f64| ((a - b) / (a + b)).powi(2);
        let first = fresnel(self.ambient[0], self.layers[0][0]);
        let below = self.layers.get(1).map_or(self.ambient[1], |layer| layer[0]);
        let second = if self.starts_with_glass() { fresnel(self.layers[0][0], below) } else { 0.0 };
        first + (1.0 - first).powi(2) * second / (1.0 - first * second)
    }

    fn heading(&self, photons: u64) -> String {
        let ([dz, dr], [nz, nr, na]) = (self.steps, self.counts);
        let layers = self
            .layers
            .iter()
            .map(|[n, mua, mus, g, d]| format!("{n:?}\t{mua:?}\t{mus:?}\t{g:?}\t{d:?}\n"));
        format!(
            "A1 \t# The version of the format.\n\n####\n# The sections are\n# InParm, RAT,\n\
             # A_l, A_z, Rd_r, Rd_a, Tt_r, Tt_a,\n# A_rz, Rd_ra and Tt_ra.\n####\n\n\
             # Written by Aureole. The NetCDF result has the error bars.\n\n\
             InParm \t# Lengths are in cm.\n{} \tA\n{photons} \t# photons\n{dz:?}\t{dr:?}\t# dz, dr\n{nz}\t{nr}\t{na}\t# their counts, and that of da\n\n\
             {}\t# layers\n#n\tmua\tmus\tg\td\n{:?}\t# above\n{}{:?}\t# below\n\n",
            self.output,
            self.layers.len(),
            self.ambient[0],
            layers.collect::<String>(),
            self.ambient[1]
        )
    }

    /// `None` if the report lacks a tally that the translation gave it.
    pub fn output_of(&self, report: &Report) -> Option<String> {
        let ([dz, dr], [nz, nr, na]) = (self.steps, self.counts);
        let find = |name: &str| report.estimates.iter().find(|estimate| estimate.name == name);
        let shares = |name: &str, count: usize| {
            let estimate = find(name).filter(|it| it.real.values.len() == count)?;
            Some(
                estimate
                    .real
                    .values
                    .iter()
                    .zip(measures(&estimate.dimensions))
                    .map(|(value, size)| value * size)
                    .collect::<Vec<f64>>(),
            )
        };
        let (absorbed, mut by_depth, field) =
            (shares("absorbed", 1)?, shares("A_z", nz)?, shares("A_rz", nr * nz)?);
        // Ours has r varying fastest.
        let mut field: Vec<f64> = (0..nr * nz).map(|i| field[i % nz * nr + i / nz]).collect();
        if let Some(by_ring) = shares("A_r", nr) {
            overflow(&mut field, &by_ring, |r, z| r * nz + z);
        }
        overflow(&mut by_depth, &absorbed, |_, z| z);
        overflow(&mut field, &by_depth, |z, r| r * nz + z);
        let (depths, mut by_layer) = (self.depths(), vec![0.0; self.layers.len()]);
        for (z, share) in by_depth.iter().enumerate() {
            by_layer[depths[1..self.layers.len()]
                .partition_point(|&face| face <= (z as f64 + 0.5) * dz)] += share;
        }

        let normal = find("Rd_normal")?.moduli().next()?;
        let ghost = match self.starts_with_glass() {
            true => Some(normal.0 - self.specular())
                .filter(|rest| *rest > 5.0 * normal.1)
                .unwrap_or(0.0),
            false => normal.0,
        };
        let mut faces = [("Rd", ghost), ("Tt", 0.0)]
            .map(|(face, ghost)| {
                let (mut by_angle, mut cells) =
                    (shares(&format!("{face}_a"), na)?, shares(&format!("{face}_ra"), nr * na)?);
                if face == "Rd" {
                    cells.chunks_mut(na).chain([&mut by_angle[..]]).for_each(<[f64]>::reverse);
                }
                (by_angle[0], cells[0]) = (by_angle[0] + ghost, cells[0] + ghost);
                overflow(&mut cells, &by_angle, |angle, r| r * na + angle);
                Some((by_angle, cells))
            })
            .into_iter();
        let [(back, back_cells), (on, on_cells)] = [faces.next()??, faces.next()??];

        let da = FRAC_PI_2 / na as f64;
        let (ring, angle) =
            (|r: usize| TAU * dr * dr * (r as f64 + 0.5), |a: usize| (a as f64 + 0.5) * da);
        let per = |values: &[f64], size: &dyn Fn(usize) -> f64| -> Vec<f64> {
            values.iter().enumerate().map(|(i, it)| it / size(i)).collect()
        };
        let rings = |cells: &[f64]| -> Vec<f64> {
            cells.chunks(na).enumerate().map(|(r, it)| it.iter().sum::<f64>() / ring(r)).collect()
        };
        let angles = |shares: &[f64]| per(shares, &|a| TAU * da * sin(angle(a)));
        let both = |cells: &[f64]| {
            per(cells, &|i| ring(i / na) * 2.0 * PI * sin(da / 2.0) * sin(2.0 * angle(i % na)))
        };
        let arrays = [
            column("A_l", "in each layer", &by_layer),
            column("A_z", "per cm", &per(&by_depth, &|_| dz)),
            column("Rd_r", "per cm2", &rings(&back_cells)),
            column("Rd_a", "per sr", &angles(&back)),
            column("Tt_r", "per cm2", &rings(&on_cells)),
            column("Tt_a", "per sr", &angles(&on)),
            table("A_rz", "per cm3", "z", &per(&field, &|i| ring(i / nz) * dz)),
            table("Rd_ra", "per cm2 and sr", "a", &both(&back_cells)),
            table("Tt_ra", "per cm2 and sr", "a", &both(&on_cells)),
        ];
        let totals = [
            ("specular", self.specular()),
            ("diffusely reflected", back.iter().sum()),
            ("absorbed", absorbed[0]),
            ("transmitted", on.iter().sum()),
        ];
        let mut text =
            self.heading(report.run.as_ref()?.particles()) + "RAT # shares of the beam\n";
        text.extend(
            totals.map(|(name, share)| format!("{:<14}\t# {name}\n", scientific(share).trim())),
        );
        Some(text + "\n" + &arrays.concat())
    }
}
