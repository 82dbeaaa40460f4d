//! Defining and writing one of a tally's variables, whole or in compressed chunks.

use bytemuck::Pod;
use netcdf::{NcTypeDescriptor, Result, VariableMut};

use super::chunks::{Extents, chunk_shape};
use super::draft::{Draft, label};
use super::packing::{COMPRESSION, Packed};
use crate::tally::{Estimate, REPLICAS, Slot};

/// Replicas of more sums than this are compressed, as every large tally is.
const MOST_PLAIN_SUMS: usize = 1 << 23;

pub struct TallyWriter<'a, 'd> {
    pub draft: &'a mut Draft<'d>,
    pub outline: &'a Estimate,
    /// `None` writes each variable whole, and uncompressed.
    pub chunk: Option<Vec<usize>>,
}

/// The dimensions that a variable has before and after the tally's own.
#[derive(Clone, Copy, Default)]
pub struct Extra {
    pub has_replicas: bool,
    pub has_parts: bool,
    /// The number of limbs. With fewer than 2, the variable has no dimension for them.
    pub limbs: usize,
}

impl Extra {
    fn around<T: Clone>(self, own: &[T], replica: T, [part, limb]: [T; 2]) -> Vec<T> {
        let (replica, part) =
            (self.has_replicas.then_some(replica), self.has_parts.then_some(part));
        replica
            .into_iter()
            .chain(own.iter().cloned())
            .chain(part)
            .chain((self.limbs > 1).then_some(limb))
            .collect()
    }
}

impl<'a, 'd> TallyWriter<'a, 'd> {
    pub fn new(draft: &'a mut Draft<'d>, outline: &'a Estimate, slot: Option<&Slot>) -> Self {
        let is_chunked =
            slot.is_some_and(|slot| slot.is_large() || slot.range().len() > MOST_PLAIN_SUMS);
        Self { draft, outline, chunk: is_chunked.then(|| chunk_shape(&outline.shape())) }
    }

    /// The tallies of a run that has local estimates may differ in their numbers of limbs.
    fn limb_dimension(&self, limbs: usize) -> String {
        match self.draft.file.dimension("limb") {
            _ if limbs == 2 => "limb_pair".into(),
            Some(taken) if taken.len() != limbs => format!("limb_{limbs}"),
            _ => "limb".into(),
        }
    }

    pub fn define<T: NcTypeDescriptor>(
        &mut self,
        suffix: &str,
        extra: Extra,
        about: &str,
        unit: &str,
    ) -> Result<VariableMut<'_>> {
        for (is_needed, name, len) in
            [(extra.has_replicas, "replica", REPLICAS), (extra.has_parts, "part", 2)]
        {
            is_needed.then(|| self.draft.share_dimension(name, len)).transpose()?;
        }
        let limb = &self.limb_dimension(extra.limbs);
        (extra.limbs > 1).then(|| self.draft.share_dimension(limb, extra.limbs)).transpose()?;
        let own = self.outline.stored_dimensions();
        let own: Vec<&str> = own.iter().map(String::as_str).collect();
        let name = format!("{}{suffix}", self.outline.name);
        let mut variable = self
            .draft
            .file
            .add_variable::<T>(&name, &extra.around(&own, "replica", ["part", limb]))?;
        if let Some(chunk) = &self.chunk {
            variable.set_chunking(&extra.around(chunk, REPLICAS, [2, extra.limbs]))?;
            variable.set_compression(COMPRESSION as i32, true)?;
        }
        label(&mut variable, about, unit)?;
        Ok(variable)
    }

    /// Defines a variable that is zero where nothing scored.
    pub fn define_zeroed<T: NcTypeDescriptor + Default>(
        &mut self,
        suffix: &str,
        extra: Extra,
        about: &str,
        unit: &str,
    ) -> Result<VariableMut<'_>> {
        let is_chunked = self.chunk.is_some();
        self.draft.zero_filled.extend(is_chunked.then(|| format!("{}{suffix}", self.outline.name)));
        let mut variable = self.define::<T>(suffix, extra, about, unit)?;
        is_chunked.then(|| variable.set_fill_value(T::default())).transpose()?;
        Ok(variable)
    }

    pub fn define_real(
        &mut self,
        suffix: &str,
        about: &str,
        unit: &str,
    ) -> Result<VariableMut<'_>> {
        let is_whole = self.chunk.is_none();
        let mut variable = self.define_zeroed::<f64>(suffix, Extra::default(), about, unit)?;
        is_whole.then(|| variable.set_fill_value(f64::NAN)).transpose()?;
        Ok(variable)
    }
}

/// Takes one box of each of a tally's variables.
pub trait Put {
    /// `fill` is what the variable holds where nothing is written.
    fn put<T: NcTypeDescriptor + Pod>(
        &mut self,
        suffix: &str,
        extra: Extra,
        values: &[T],
        fill: T,
    ) -> Result<()>;
}

/// The box is the whole variable.
impl Put for TallyWriter<'_, '_> {
    fn put<T: NcTypeDescriptor + Pod>(
        &mut self,
        suffix: &str,
        _: Extra,
        values: &[T],
        _: T,
    ) -> Result<()> {
        self.draft.defined(&format!("{}{suffix}", self.outline.name)).put_values(values, ..)
    }
}

/// Compresses one chunk of each variable, in memory.
pub struct Packer<'a> {
    pub tally: &'a str,
    pub chunk: &'a [usize],
    pub extents: &'a Extents,
    pub packed: Vec<Packed>,
}

impl Put for Packer<'_> {
    fn put<T: NcTypeDescriptor + Pod>(
        &mut self,
        suffix: &str,
        extra: Extra,
        values: &[T],
        fill: T,
    ) -> Result<()> {
        let extents = extra.around(self.extents, 0..REPLICAS, [0..2, 0..extra.limbs]);
        let chunk = extra.around(self.chunk, REPLICAS, [2, extra.limbs]);
        self.packed.extend(Packed::new(
            format!("{}{suffix}", self.tally),
            &extents,
            &chunk,
            values,
            fill,
        ));
        Ok(())
    }
}
