//! MCML's input, in its first version. Lengths are in cm.

use std::path::Path;

use crate::config::{limits, read_text};
use crate::error::{Error, Result};

#[derive(Clone, Debug, PartialEq)]
pub struct Mcml {
    /// The output's name, with no folder.
    pub output: String,
    pub photons: u64,
    /// dz and dr.
    pub steps: [f64; 2],
    /// The numbers of bins along z, r and the angle.
    pub counts: [usize; 3],
    /// The indices above and below.
    pub ambient: [f64; 2],
    /// n, μa, μs, g and d.
    pub layers: Vec<[f64; 5]>,
}

/// A line from 1, and what is wrong there.
type Fault = (usize, String);
/// What a number stands for, and its least and greatest values.
type Field = (&'static str, f64, f64);

const INDEX: Field = ("the refractive index", 0.01, 100.0);

struct Lines<'a> {
    rest: std::vec::IntoIter<(usize, Vec<&'a str>)>,
    line: usize,
}

impl<'a> Lines<'a> {
    fn words(&mut self, wanted: &str) -> std::result::Result<Vec<&'a str>, Fault> {
        let ended = || {
            (
                self.line,
                format!("the file ends before {wanted}; check the numbers of runs and of layers"),
            )
        };
        let (line, words) = self.rest.next().ok_or_else(ended)?;
        self.line = line;
        Ok(words)
    }

    /// Words may follow the numbers, as in MCML; more numbers may not.
    fn numbers<const N: usize>(
        &mut self,
        fields: [Field; N],
    ) -> std::result::Result<[f64; N], Fault> {
        let names = fields.map(|field| field.0).join(", ");
        let words = self.words(&names)?;
        let numbers: Vec<f64> = words.iter().map_while(|word| word.parse().ok()).collect();
        let hint = if words.iter().any(|word| word.contains(',')) {
            "use decimal points, and spaces between numbers"
        } else {
            "check this line and the counts above it"
        };
        let numbers: [f64; N] = numbers
            .try_into()
            .map_err(|_| (self.line, format!("this line should hold {names}; {hint}")))?;
        for (number, (name, least, most)) in numbers.iter().zip(fields) {
            let is_count = name.starts_with("the number");
            if !(least..=most).contains(number) || (is_count && number.fract() != 0.0) {
                let kind = if is_count { "a whole number" } else { "a number" };
                return Err((
                    self.line,
                    format!("{name} is {number}; give {kind} from {least:?} to {most:?}"),
                ));
            }
        }
        Ok(numbers)
    }

    fn run(&mut self) -> std::result::Result<Mcml, Fault> {
        let words = self.words("the name of the output")?;
        let output = words[0].rsplit(['/', '\\', ':']).next().unwrap_or_default();
        let has_format = words.get(1).is_some_and(|word| word.starts_with(['A', 'a', 'B', 'b']));
        if output.trim_matches('.').is_empty()
            || output.contains(char::is_control)
            || (words.len() > 1 && !has_format)
        {
            return Err((
                self.line,
                "this line should hold the output's name; write one such as `out.mco A`".into(),
            ));
        }
        if output != words[0] {
            log::warn!("{:?} is written as {output}, in the current folder", words[0]);
        }
        let [photons] = self.numbers([("the number of photons", 1.0, limits::PARTICLES as f64)])?;
        let steps = self.numbers(["dz", "dr"].map(|name| (name, 1e-9, 1e9)))?;
        let counts = self.numbers(
            ["the number of dz", "the number of dr", "the number of da"]
                .map(|name| (name, 1.0, 32767.0)),
        )?;
        let [count] =
            self.numbers([("the number of layers", 1.0, limits::REGIONS as f64 - 2.0)])?;
        let [above] = self.numbers([INDEX])?;
        let layer =
            [INDEX, ("mua", 0.0, 1e12), ("mus", 0.0, 1e12), ("g", -1.0, 1.0), ("d", 0.0, 1e11)];
        let layers = (0..count as usize)
            .map(|_| self.numbers(layer))
            .collect::<std::result::Result<Vec<_>, _>>()?;
        if layers.iter().any(|layer| layer[4] == 0.0) {
            return Err((self.line, "a layer down to this one has no thickness; remove it".into()));
        }
        let [below] = self.numbers([INDEX])?;
        Ok(Mcml {
            output: output.into(),
            photons: photons as u64,
            steps,
            counts: counts.map(|it| it as usize),
            ambient: [above, below],
            layers,
        })
    }
}

pub fn read(path: &Path) -> Result<Vec<Mcml>> {
    parse(&read_text(path, "an MCML input")?.text)
        .map_err(|(line, why)| Error::Input(format!("{}:{line}: {why}", path.display())))
}

pub fn parse(text: &str) -> std::result::Result<Vec<Mcml>, Fault> {
    // DOS ends a file with ^Z.
    let words = text.lines().map(|line| {
        line.split(['#', '\x1a']).next().unwrap_or("").split_whitespace().collect::<Vec<_>>()
    });
    let rest: Vec<_> = (1..).zip(words).filter(|(_, words)| !words.is_empty()).collect();
    if let Some((line, _)) = rest.first().filter(|it| it.1[0].to_lowercase().starts_with("mcmli")) {
        let problem = "this is MCML's second format (mcmli2.0), and only the first is read; \
                       write its layers in that one, whose version is 1.0";
        return Err((*line, problem.into()));
    }
    let mut lines = Lines { rest: rest.into_iter(), line: 1 };
    lines.numbers([("the file's version", 1.0, 1.0)])?;
    let [count] = lines.numbers([("the number of runs", 1.0, 32767.0)])?;
    let mut runs = Vec::<Mcml>::new();
    for _ in 0..count as usize {
        let line = lines.rest.as_slice().first().map_or(0, |next| next.0);
        let run = lines.run()?;
        if runs.iter().any(|earlier| earlier.output == run.output) {
            return Err((line, format!("an earlier run also writes {}; rename one", run.output)));
        }
        runs.push(run);
    }
    if let Some((line, _)) = lines.rest.next() {
        log::warn!("the number of runs is {count}, so line {line} and those after it are not read");
    }
    Ok(runs)
}

impl Mcml {
    /// The faces of the layers, free of the rounding of their sums.
    pub fn depths(&self) -> Vec<f64> {
        let sums = self.layers.iter().scan(0.0, |depth, layer| {
            *depth += layer[4];
            format!("{depth:.14e}").parse().ok()
        });
        [0.0].into_iter().chain(sums).collect()
    }

    pub fn starts_with_glass(&self) -> bool {
        self.layers[0][1..3] == [0.0; 2]
    }
}
