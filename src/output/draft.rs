//! A NetCDF file that is defined whole before any value is written. At each change from defining
//! to writing the library walks every variable, so to alternate takes quadratic time.

use std::path::{Path, PathBuf};

use netcdf::{FileMut, NcTypeDescriptor, Result, VariableMut};

use super::chunks::unmark_zeros;

type Deferred<'a> = Box<dyn FnOnce(&mut Draft<'a>) -> Result<()> + 'a>;

pub struct Draft<'a> {
    pub file: FileMut,
    /// The variables whose fill value is zero, for `unmark_zeros`.
    pub zero_filled: Vec<String>,
    path: PathBuf,
    deferred: Vec<Deferred<'a>>,
}

pub fn label(variable: &mut VariableMut, long_name: &str, unit: &str) -> Result<()> {
    variable.put_attribute("long_name", long_name)?;
    variable.put_attribute("units", unit).map(drop)
}

impl<'a> Draft<'a> {
    pub fn create(path: &Path) -> Result<Self> {
        let file = netcdf::create(path)?;
        Ok(Self { file, zero_filled: Vec::new(), path: path.to_owned(), deferred: Vec::new() })
    }

    /// `write` runs once everything is defined.
    pub fn defer(&mut self, write: impl FnOnce(&mut Self) -> Result<()> + 'a) {
        self.deferred.push(Box::new(write));
    }

    pub fn defined(&mut self, name: &str) -> VariableMut<'_> {
        self.file.variable_mut(name).expect("it has been defined")
    }

    /// Defines a variable that will hold these values.
    pub fn add<T: NcTypeDescriptor + 'a>(
        &mut self,
        name: &str,
        dimensions: &[&str],
        values: Vec<T>,
    ) -> Result<VariableMut<'_>> {
        let own = name.to_owned();
        self.defer(move |draft| draft.defined(&own).put_values(&values, ..));
        self.file.add_variable::<T>(name, dimensions)
    }

    /// Defines a dimension, and along it a variable that will hold these labels.
    pub fn add_labels(
        &mut self,
        name: &str,
        dimension: &str,
        about: &str,
        labels: Vec<String>,
    ) -> Result<()> {
        self.file.add_dimension(dimension, labels.len())?;
        self.file.add_string_variable(name, &[dimension])?.put_attribute("long_name", about)?;
        let name = name.to_owned();
        self.defer(move |draft| {
            let mut variable = draft.defined(&name);
            labels.iter().enumerate().try_for_each(|(index, it)| variable.put_string(it, index))
        });
        Ok(())
    }

    /// A dimension that several tallies may use.
    pub fn share_dimension(&mut self, name: &str, len: usize) -> Result<()> {
        if self.file.dimension(name).is_none() {
            self.file.add_dimension(name, len)?;
        }
        Ok(())
    }

    /// Writes the values, and closes the file.
    pub fn finish(mut self) -> Result<()> {
        std::mem::take(&mut self.deferred).into_iter().try_for_each(|write| write(&mut self))?;
        self.file.close()?;
        if self.zero_filled.is_empty() {
            Ok(())
        } else {
            unmark_zeros(&self.path, &self.zero_filled)
        }
    }
}
