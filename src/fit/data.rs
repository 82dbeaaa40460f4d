//! Measurements of one tally, each matched to its bin.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use super::histogram::Times;
use super::quantity::Quantity;
use super::response::Response;
use crate::config::{Config, CsvTable, Flaw, nearest_bin, stored_name, suggest};
use crate::error::{Error, Result};
use crate::output::numbers::short;
use crate::problem;
use crate::tally::{Dimension, Estimate, Series};

/// A point may be this share of its bin's width from the centre, as rounded centres are.
const SLACK: f64 = 0.1;
const MOST_POINTS: usize = 1 << 16;
const ERROR_HEADINGS: [&str; 6] = ["rmse", "error", "err", "sigma", "stderr", "uncertainty"];

#[derive(Clone, Copy, PartialEq)]
pub struct Point {
    pub bin: usize,
    pub quantity: Quantity,
    pub value: f64,
    /// For a count, only a rough one: the model gives its variance.
    pub error: f64,
}

/// A fit's file keeps a hash of this text, so it must not change.
impl std::fmt::Debug for Point {
    fn fmt(&self, text: &mut std::fmt::Formatter) -> std::fmt::Result {
        let Self { bin, quantity, value, error } = self;
        let name = if *quantity == Quantity::Value { "Point" } else { quantity.heading() };
        write!(text, "{name} {{ bin: {bin}, value: {value:?}, error: {error:?} }}")
    }
}

/// The flags that describe the data, each as the user wrote it.
#[derive(Clone, Copy, Default)]
pub struct Measurements<'a> {
    pub data: &'a [String],
    pub responses: &'a [String],
    pub counts: &'a [String],
    pub scales: &'a [String],
    pub shifts: &'a [String],
    pub backgrounds: &'a [String],
    pub relative_error: Option<f64>,
}

/// What lies between a tally and its data.
#[derive(Default)]
pub struct Instrument {
    pub response: Option<Response>,
    pub shifts: bool,
    /// Whether the data are Poisson counts.
    pub counts: bool,
}

impl Instrument {
    pub fn moves_light(&self) -> bool {
        self.shifts || self.response.is_some()
    }
}

pub struct DataSet {
    pub path: PathBuf,
    /// The number of the tally in the config, and its name.
    pub tally: usize,
    pub owner: String,
    /// What was measured: the tally, or a ratio that it gives.
    pub outline: Estimate,
    /// At least one point, in the order of their bins.
    pub points: Vec<Point>,
    pub instrument: Instrument,
}

/// Where the errors of the points come from, if not from the table.
#[derive(Clone, Copy, PartialEq)]
pub enum Errors {
    Given,
    Relative(f64),
    Poisson,
}

/// The bin or the instant that a coordinate names.
fn place_along(dimension: &Dimension, at: f64) -> std::result::Result<usize, String> {
    let points = &dimension.points;
    let between: Vec<f64> = points.windows(2).map(|pair| (pair[0] + pair[1]) / 2.0).collect();
    let (place, width) = match &dimension.edges {
        Some(edges) => {
            let place = nearest_bin(edges, at);
            (place, edges[place + 1] - edges[place])
        }
        None => {
            let place = between.partition_point(|&edge| edge < at);
            let gaps = between.iter().map(|edge| 2.0 * (edge - points[place]).abs());
            (place, gaps.fold(points[place].abs() / 10.0, f64::min))
        }
    };
    if (at - points[place]).abs() <= SLACK * width {
        return Ok(place);
    }
    let (name, nearest) = (dimension.name, short(points[place], 6));
    let unit = if dimension.unit == "1" { String::new() } else { format!(" {}", dimension.unit) };
    Err(format!(
        "{name} = {at} is the centre of no bin, and the nearest is {nearest}{unit}; give the tally the bins of the data, in the same unit"
    ))
}

/// The headings that the leading column of an estimate's data may have.
fn leading_headings(outline: &Estimate) -> Vec<&str> {
    match outline.imaginary {
        Some(_) => vec!["real", "amplitude", "imag", "phase"],
        None if outline.owner == outline.name => vec!["value", "counts"],
        None => vec!["value", outline.name.rsplit('_').next().unwrap_or("value")],
    }
}

/// A measured quantity, with the column of its values and any of its errors.
type Column = (Quantity, usize, Option<usize>);

fn columns(sheet: &CsvTable, outline: &Estimate) -> std::result::Result<Vec<Column>, Flaw> {
    let shared = sheet.column(&ERROR_HEADINGS)?;
    let mut columns = Vec::new();
    if outline.imaginary.is_none() {
        let quantity =
            if outline.owner == outline.name { Quantity::Value } else { Quantity::Ratio };
        let found = leading_headings(outline).into_iter().map(|it| sheet.column(&[it]));
        let found = found.filter_map(std::result::Result::transpose).next().transpose()?;
        columns.extend(found.map(|values| (quantity, values, shared)));
    }
    let forms = [[Quantity::Real, Quantity::Imaginary], [Quantity::Amplitude, Quantity::Phase]];
    for form in forms.into_iter().filter(|_| outline.imaginary.is_some()) {
        // The two forms say the same, so only the first that is there counts.
        for quantity in if columns.is_empty() { &form[..] } else { &[] } {
            let own = ERROR_HEADINGS.map(|it| format!("{}_{it}", quantity.heading()));
            let errors = sheet.column(&own.each_ref().map(String::as_str))?;
            let errors = errors.or(shared.filter(|_| *quantity != Quantity::Phase));
            columns.extend(sheet.column(&[quantity.heading()])?.map(|it| (*quantity, it, errors)));
        }
    }
    let refuse = |why: &str| Err((sheet.heading_line, why.to_owned()));
    for &(quantity, values, errors) in &columns {
        let says = |column: usize, word: &str| sheet.headings[column].contains(word);
        if errors.is_some_and(|column| says(column, "%")) {
            return refuse("the errors are in percent; give them in the unit of the values");
        }
        let mut both = errors.into_iter().chain([values]);
        if quantity == Quantity::Phase && both.any(|it| says(it, "deg") || says(it, "°")) {
            return refuse("the phase is in degrees; give it and its error in radians");
        }
    }
    Ok(columns)
}

/// A point's error. `size` is the modulus of its row.
fn error_of(
    (quantity, value, size): (Quantity, f64, f64),
    given: Option<f64>,
    errors: Errors,
) -> std::result::Result<f64, String> {
    let error = match (errors, given) {
        (Errors::Poisson, _) if value < 0.0 => {
            return Err(format!(
                "the count {value} is negative; give the raw counts, and fit the dark ones with --background"
            ));
        }
        (Errors::Poisson, _) => value.max(1.0).sqrt(),
        (_, Some(given)) => given,
        (Errors::Relative(share), _) => {
            share * if quantity == Quantity::Phase { 1.0 } else { size }
        }
        (Errors::Given, _) => {
            let own = format!("{}_", quantity.heading());
            let own = if quantity.is_of_transform() { &own } else { "" };
            return Err(format!(
                "this point has no error; add a column `{own}error`, or give --relative-error or --counts"
            ));
        }
    };
    if error <= 0.0 {
        return Err(format!(
            "this point's error is {error}; give a positive one, or remove the row"
        ));
    }
    if error < 1e-100 || value.abs().max(error) > 1e100 || value.abs() > 1e12 * error {
        return Err(
            "this point or its error is too large or too small to weigh; mend or remove the row"
                .into(),
        );
    }
    Ok(error)
}

/// Reads a table's points, and also returns the lines that have no value.
pub fn points(
    sheet: &CsvTable,
    tally: &Estimate,
    errors: Errors,
) -> std::result::Result<(Vec<Point>, Vec<usize>), Flaw> {
    let (heading, columns) = (|why: String| (sheet.heading_line, why), columns(sheet, tally)?);
    let mut axes = Vec::new();
    for dimension in &tally.dimensions {
        let (name, column) = (dimension.name, sheet.column(&[dimension.name])?);
        if column.is_none() && dimension.points.len() > 1 {
            return Err(heading(format!(
                "there is no column `{name}`; add the centre of each point's bin along it"
            )));
        }
        axes.push((dimension, column));
    }
    let (mut points, mut gaps, mut lines) = (Vec::new(), Vec::new(), HashMap::new());
    for (row, &(line, _)) in sheet.rows.iter().enumerate() {
        let mut bin = 0;
        for &(dimension, column) in &axes {
            let at =
                column.map_or(Ok(Some(dimension.points[0])), |column| sheet.number(row, column))?;
            let at = at.ok_or((
                line,
                format!("this row has no {}; add it, or remove the row", dimension.name),
            ))?;
            bin = bin * dimension.points.len()
                + place_along(dimension, at).map_err(|why| (line, why))?;
        }
        let mut own = Vec::new();
        for &(quantity, values, given) in &columns {
            let given = given.filter(|_| errors != Errors::Poisson);
            if let Some(value) = sheet.number(row, values)? {
                own.push((
                    quantity,
                    value,
                    given.map(|it| sheet.number(row, it)).transpose()?.flatten(),
                ));
            }
        }
        if own.is_empty() {
            gaps.push(line);
            continue;
        }
        let sizes = own.iter().filter(|it| it.0 != Quantity::Phase);
        let size = sizes.fold(0.0, |size: f64, it| size.hypot(it.1));
        // A transform at 0 is real, so `show --csv` gives its other part as 0 ± 0.
        own.retain(|it| !matches!(it, (Quantity::Imaginary | Quantity::Phase, 0.0, Some(0.0))));
        for (quantity, value, given) in own {
            let error =
                error_of((quantity, value, size), given, errors).map_err(|why| (line, why))?;
            points.push(Point { bin, quantity, value, error });
        }
        if let Some(earlier) = lines.insert(bin, line) {
            return Err((
                line,
                format!("line {earlier} has the same bin; keep one, or give their mean"),
            ));
        }
        if points.len() > MOST_POINTS {
            return Err((
                line,
                format!("there are over {MOST_POINTS} points; join them in wider bins"),
            ));
        }
    }
    if points.is_empty() {
        return Err(heading("no row has a measurement; add some".into()));
    }
    points.sort_by_key(|point| point.bin);
    Ok((points, gaps))
}

/// Everything that a config's runs estimate and that may have data, with the number of its tally.
/// An estimate that another tally owns is a ratio to that tally, and has one more dimension, its last.
fn measurable(config: &Config) -> Result<Vec<(usize, Estimate)>> {
    let slots = problem::layout(config)?.slots;
    let own = slots.iter().filter(|it| !it.tally.is_derivatives() && !it.tally.is_counts());
    let outlines = own.map(|slot| Estimate {
        imaginary: (slot.score.parts() == 2).then(Series::default),
        ..Estimate::blank(&slot.tally, config.units.as_ref())
    });
    let numbered =
        |it: Estimate| Some((config.tallies.iter().position(|tally| tally.name == it.owner)?, it));
    Ok(outlines.filter_map(numbered).collect())
}

/// The set that a flag names, which must have plain values if the flag `needs_plain` ones.
pub fn set_named(sets: &[DataSet], flag: &str, name: &str, needs_plain: bool) -> Result<usize> {
    let refuse = |why: &str| Err(Error::Input(format!("--{flag} {name}: {why}")));
    match sets.iter().position(|set| set.outline.name == stored_name(name)) {
        None => refuse("it has no data; name a tally of --data"),
        Some(set) if needs_plain && !sets[set].is_plain() => {
            refuse("a transform or a ratio cannot have this; remove the flag")
        }
        Some(set) => Ok(set),
    }
}

impl Measurements<'_> {
    /// Reads every data set, with its instrument.
    pub fn read(&self, config: &Config) -> Result<Vec<DataSet>> {
        let mut sets = Vec::<DataSet>::new();
        for text in self.data {
            let set = DataSet::read(text, config, self)?;
            if sets.iter().any(|other| other.outline.name == set.outline.name) {
                return Err(Error::Input(format!(
                    "--data {text}: this tally has data already; join the two files"
                )));
            }
            sets.push(set);
        }
        for name in self.counts {
            set_named(&sets, "counts", name, true)?;
        }
        let shifts = self.shifts.iter().map(|name| Ok(("shift", name, &**name, None)));
        let responses = self.responses.iter().map(|text| match text.split_once('=') {
            Some((name, path)) => Ok(("response", text, name, Some(Path::new(path)))),
            None => Err(format!("--response {text}: write TALLY=FILE, as in probe=pulse.csv")),
        });
        for each in responses.chain(shifts) {
            let (flag, text, name, path) = each.map_err(Error::Input)?;
            let refuse = |why: &str| Error::Input(format!("--{flag} {text}: {why}"));
            let place = set_named(&sets, flag, name, true)?;
            let set = &mut sets[place];
            let axis =
                set.outline.dimensions.iter().find(|it| it.name == "t" && it.edges.is_some());
            let axis =
                axis.ok_or_else(|| refuse("this tally is no time histogram; give it bins.t"))?;
            match path {
                Some(_) if set.instrument.response.is_some() => {
                    return Err(refuse("this tally has a response already; keep one"));
                }
                Some(path) => set.instrument.response = Some(Response::read(path, &axis.unit)?),
                None => set.instrument.shifts = true,
            }
            Times::of(set).expect("it has bins of t").check(config).map_err(|why| refuse(&why))?;
        }
        Ok(sets)
    }
}

impl DataSet {
    /// Reads the data set that `TALLY=FILE` names.
    fn read(text: &str, config: &Config, given: &Measurements) -> Result<Self> {
        let refuse = |why: String| Error::Input(format!("--data {text}: {why}"));
        let (name, path) = text
            .split_once('=')
            .ok_or_else(|| refuse("write TALLY=FILE, as in reflected=rings.csv".into()))?;
        let all = measurable(config)?;
        let Some((tally, outline)) = all.iter().find(|it| it.1.name == stored_name(name)).cloned()
        else {
            let names: Vec<&str> = all.iter().map(|it| &*it.1.name).collect();
            let mend = suggest(name, &names, &format!("it has {}", names.join(", ")));
            return Err(refuse(format!(
                "{} has no such tally; {mend}",
                config.document.path.display()
            )));
        };
        if name == "fit" || name.starts_with("fit_") {
            return Err(refuse(
                "the result has its own variables of this name; rename the tally".into(),
            ));
        }
        let is_plain = outline.imaginary.is_none() && outline.owner == outline.name;
        let counts = given.counts.iter().any(|it| stored_name(it) == outline.name);
        if counts && !is_plain {
            return Err(refuse("a transform or a ratio has no counts; remove --counts".into()));
        }
        let errors = given.relative_error.map_or(Errors::Given, Errors::Relative);
        let (path, headings) = (Path::new(path), leading_headings(&outline));
        let read = |leading: &str| CsvTable::read(path, "a table of data", leading);
        let sheet = read(headings[0])
            .or_else(|error| headings[1..].iter().find_map(|it| read(it).ok()).ok_or(error))?;
        let (points, gaps) =
            points(&sheet, &outline, if counts { Errors::Poisson } else { errors })
                .map_err(|flaw| CsvTable::refuse(path, flaw))?;
        if let Some(line) = gaps.first() {
            let others = match gaps.len() - 1 {
                0 => String::new(),
                1 => "; so is 1 more".into(),
                more => format!("; so are {more} more"),
            };
            log::warn!("{}:{line}: this row has no value, and is left out{others}", path.display());
        }
        if let Some(point) = points.iter().find(|it| counts && it.value.fract() != 0.0) {
            log::warn!(
                "{}: {} is no whole count; the errors are right only for raw counts",
                path.display(),
                point.value
            );
        }
        let (owner, instrument) =
            (outline.owner.clone(), Instrument { counts, ..Instrument::default() });
        Ok(Self { path: path.to_owned(), tally, owner, outline, points, instrument })
    }

    pub fn paths(&self) -> impl Iterator<Item = &Path> {
        self.instrument.response.iter().map(|it| &*it.path).chain([&*self.path])
    }

    /// Whether the data are a real tally's own values.
    pub fn is_plain(&self) -> bool {
        self.points[0].quantity == Quantity::Value
    }

    /// The faintest point that stands out from its error, as a share of the brightest.
    pub fn floor(&self) -> Option<f64> {
        let sizes = || self.points.iter().filter(|it| it.value > 3.0 * it.error).map(|it| it.value);
        let least = sizes().reduce(f64::min).filter(|_| self.is_plain())?;
        Some((least / sizes().fold(0.0, f64::max)).max(1e-30)).filter(|_| self.points.len() > 1)
    }

    /// How much of a steady background each point holds. Where a value is its bin's whole content
    /// along t, that is the bin's width over the narrowest one's.
    pub fn exposures(&self) -> Vec<f64> {
        let is_whole = |it: &Dimension| it.name == "t" && it.is_integrated;
        let is_whole = self.instrument.counts || self.outline.dimensions.iter().any(is_whole);
        let Some(times) = Times::of(self).filter(|_| is_whole) else {
            return vec![1.0; self.points.len()];
        };
        let (ends, narrowest) =
            (self.points.iter().map(|it| times.locate(it.bin).1), times.narrowest());
        ends.map(|[from, to]| (to - from) / narrowest).collect()
    }

    /// Each measured quantity, as the real estimate that a result has for it.
    pub fn outlines(&self) -> Vec<(Quantity, Estimate)> {
        let mut quantities: Vec<Quantity> = self.points.iter().map(|it| it.quantity).collect();
        quantities.sort();
        quantities.dedup();
        let outline = |quantity: Quantity| {
            let mut own = Estimate { imaginary: None, ..self.outline.clone() };
            if quantity.is_of_transform() {
                own.name += &format!("_{}", quantity.heading());
                own.description = match quantity {
                    Quantity::Real => "real part".into(),
                    Quantity::Imaginary => "imaginary part".into(),
                    _ => quantity.heading().into(),
                };
            }
            if quantity == Quantity::Phase {
                own.unit = "rad".into();
            }
            if self.instrument.counts {
                (own.description, own.unit) = ("counts".into(), "1".into());
                own.dimensions.iter_mut().for_each(|it| it.is_integrated = it.edges.is_some());
            }
            (quantity, Estimate { owner: own.name.clone(), ..own })
        };
        quantities.into_iter().map(outline).collect()
    }
}
