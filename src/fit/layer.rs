//! A slab whose thickness varies. Its upper face stays. The slabs that adjoin below it move with its
//! lower face, and so do the planes and the detectors that lie on a face that moves.

use crate::config::{Config, Estimator, Fill, Override, Radiance, Region, Shape};

/// The faces of a region that is endless along x and y, and has one material.
pub fn slab_of(region: &Region) -> Option<[f64; 2]> {
    let is_wide = |low: [f64; 3], high: [f64; 3]| {
        low[..2].iter().chain(&high[..2]).all(|limit| limit.is_infinite())
    };
    match (&region.shape, &region.fill) {
        (&Shape::Box { low, high }, Fill::Uniform(_)) if is_wide(low, high) => {
            Some([low[2], high[2]])
        }
        _ => None,
    }
}

/// The number of its region.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Layer(usize);

impl Layer {
    /// Reads what follows `regions` in a key such as `regions.0.thickness`.
    pub fn parse(rest: &str, config: &Config) -> Result<Self, String> {
        let number = rest.strip_suffix(".thickness").map(|it| it.trim_matches(['.', '[', ']']));
        let number: usize = number.and_then(|it| it.parse().ok()).ok_or(
            "of a region, only a slab's thickness can vary; write a key such as regions.0.thickness",
        )?;
        let count = config.regions.len();
        let region = config.regions.get(number);
        let region =
            region.ok_or(format!("regions is a list of {count}; count its entries from 0"))?;
        if !slab_of(region).is_some_and(|faces| faces.iter().all(|z| z.is_finite())) {
            return Err("this region has no thickness; name a slab with two finite faces".into());
        }
        let (slabs, faces) = Self(number).moving(config);
        let held = slabs.iter().flat_map(|&it| config.regions[it].fill.materials()).flatten();
        let mut held = held.map(|&index| &config.materials[index]);
        if let Some(material) = held.find(|it| it.varies()) {
            let name = &material.name;
            return Err(format!(
                "the profiles and fields of {name} would not move with its slab; make it uniform"
            ));
        }
        if config.sources().any(|source| faces.contains(&source.position.center()[2])) {
            return Err(
                "a source lies on a face that would move; turn the scene over, so that light enters at the least z".into(),
            );
        }
        Ok(Self(number))
    }

    pub fn key(self) -> String {
        format!("regions.{}.thickness", self.0)
    }

    fn faces(self, config: &Config) -> [f64; 2] {
        slab_of(&config.regions[self.0]).expect("`parse` has found a slab")
    }

    pub fn thickness(self, config: &Config) -> f64 {
        let [top, bottom] = self.faces(config);
        bottom - top
    }

    /// This slab and those that adjoin below it, and the faces that move.
    fn moving(self, config: &Config) -> (Vec<usize>, Vec<f64>) {
        let (mut slabs, mut faces) = (vec![self.0], vec![self.faces(config)[1]]);
        loop {
            let adjoins = |(number, region): (usize, &Region)| {
                let [top, bottom] = slab_of(region).filter(|_| !slabs.contains(&number))?;
                faces.contains(&top).then_some((number, bottom))
            };
            let Some((number, bottom)) = config.regions.iter().enumerate().find_map(adjoins) else {
                faces.retain(|z| z.is_finite());
                return (slabs, faces);
            };
            slabs.push(number);
            faces.push(bottom);
        }
    }

    /// Sets the thickness, and returns the same changes for the config's text.
    pub fn turn(self, config: &mut Config, thickness: f64) -> Vec<Override> {
        let ([top, bottom], (slabs, faces)) = (self.faces(config), self.moving(config));
        let mut changes = Vec::new();
        let mut carry = |z: &mut f64, key: &[&str]| {
            if faces.contains(z) {
                *z = (top + thickness) + (*z - bottom);
                changes.push(Override::new(key, *z));
            }
        };
        for number in slabs {
            if let Shape::Box { low, high } = &mut config.regions[number].shape {
                carry(&mut low[2], &["regions", &number.to_string(), "z", "0"]);
                carry(&mut high[2], &["regions", &number.to_string(), "z", "1"]);
            }
        }
        for tally in &mut config.tallies {
            let (name, is_lone) = (&*tally.name, tally.estimator.is_lone());
            let centers: Vec<&mut [f64; 3]> = match &mut tally.estimator {
                Estimator::Crossing { axis: 2, position, .. }
                | Estimator::Radiance(Radiance { axis: 2, position, .. }) => {
                    carry(position, &["tallies", name, "plane", "z"]);
                    continue;
                }
                Estimator::Detector(it) => it.spots.iter_mut().map(|spot| &mut spot.0).collect(),
                Estimator::Receiver(it) => it.centers.iter_mut().collect(),
                _ => continue,
            };
            for (number, [_, _, z]) in centers.into_iter().enumerate() {
                match is_lone {
                    true => carry(z, &["tallies", name, "center", "2"]),
                    false => carry(z, &["tallies", name, "centers", &number.to_string(), "2"]),
                }
            }
        }
        changes
    }
}
