//! The kernel's form of `backend/state.rs`: macros that declare, start and park a trajectory's fields.

use crate::backend::state::{Scope, needs_of, particle_state, place_state, scored_state};
use crate::problem::{Features, flat};

#[derive(Clone, Copy)]
enum Kind {
    Word,
    Real,
    Mask,
    Pair,
    Triple,
    Ray,
    Place,
}

struct Field {
    name: &'static str,
    kind: Kind,
    birth: Option<f32>,
    scope: Scope,
    needs: &'static [u32],
}

macro_rules! describe {
    ($($(#[$doc:meta])* $name:ident: $kind:ident $(= $birth:expr)?, $scope:ident, $needs:expr;)*) => {
        &[$(Field {
            name: stringify!($name),
            kind: Kind::$kind,
            birth: [$(Some($birth),)? None][0],
            scope: Scope::$scope,
            needs: &$needs,
        }),*]
    };
}

const PLACE: &[Field] = place_state!(describe);
const SCORED: &[Field] = scored_state!(describe);
/// The scored fields come first.
const PARTICLE: &[Field] = particle_state!(describe);

impl Field {
    fn declaration(&self) -> String {
        let (kind, length) = match self.kind {
            Kind::Word => ("u32", ""),
            Kind::Real => ("f32", ""),
            Kind::Mask => ("bool", ""),
            Kind::Pair => ("f32", "[2]"),
            Kind::Triple => ("Triple", ""),
            Kind::Ray => ("Ray", ""),
            Kind::Place => ("Place", ""),
        };
        format!("{kind} {}{length}; ", self.name)
    }

    /// Each of its words that the problem needs, as a member of `owner`.
    fn words(&self, owner: &str, features: Features) -> Vec<String> {
        let own = format!("{owner}.{}", self.name);
        let each = |array: &str, count| (0..count).map(|i| format!("{array}[{i}]")).collect();
        let words: Vec<String> = match self.kind {
            Kind::Word | Kind::Real | Kind::Mask => vec![own],
            Kind::Pair => each(&own, 2),
            Kind::Triple => each(&own, 3),
            Kind::Ray => {
                ["position", "direction"].map(|it| each(&format!("{own}.{it}"), 3)).concat()
            }
            Kind::Place => PLACE.iter().flat_map(|field| field.words(&own, features)).collect(),
        };
        let is_needed = |word| needs_of(self.needs, word).is_none_or(|needs| features.has(needs));
        words.into_iter().enumerate().filter(|it| is_needed(it.0)).map(|it| it.1).collect()
    }
}

fn words(scope: Scope, features: Features) -> Vec<String> {
    let fields = PARTICLE.iter().filter(|field| field.scope == scope);
    fields.flat_map(|field| field.words("particle", features)).collect()
}

/// The words that a thread keeps between launches, or for a branch that waits: the fields, the
/// derivatives, whether it is live or how many copies wait, how many splits wait, and two from its launch.
pub fn parked_words(scene: &flat::Scene) -> usize {
    let fields = [Scope::Family, Scope::Branch].map(|it| words(it, Features(scene.features)).len());
    fields[0] + fields[1] + scene.derivative_count as usize + 4
}

/// Only the words that the problem needs are parked, so that the rest need no registers.
pub fn macros(features: Features) -> String {
    let declared = |fields: &[Field]| fields.iter().map(Field::declaration).collect::<String>();
    let parked = |scope| words(scope, features).iter().map(|it| format!("keep({it}); ")).collect();
    let started = |field: &Field| Some(format!("particle.{} = {}; ", field.name, field.birth?));
    let bodies = [
        ("PLACE_FIELDS", declared(PLACE)),
        ("SCORED_FIELDS", declared(SCORED)),
        ("UNSCORED_FIELDS", declared(&PARTICLE[SCORED.len()..])),
        ("SET_BIRTH_VALUES(particle)", PARTICLE.iter().filter_map(started).collect()),
        ("EACH_FAMILY_WORD(particle, keep)", parked(Scope::Family)),
        ("EACH_BRANCH_WORD(particle, keep)", parked(Scope::Branch)),
    ];
    bodies.map(|(name, body)| format!("#define {name} {body}\n")).concat()
}
