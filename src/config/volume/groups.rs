//! Finding variables from inside a group: as CF says, in that group and then in its ancestors.

use netcdf::{File, Group, Variable};

/// A group and its ancestors, from the nearest; the root is the file itself.
pub struct Scope<'f> {
    file: &'f File,
    path: Vec<String>,
    groups: Vec<Group<'f>>,
}

impl<'f> Scope<'f> {
    /// The scope of the variable at a path such as `run/labels`, and that variable's own name.
    pub fn of<'a>(file: &'f File, path: &'a str) -> Option<(Self, &'a str)> {
        let (folders, name) = path.rsplit_once('/').unwrap_or(("", path));
        let mut path: Vec<String> = Vec::new();
        for part in folders.split('/').filter(|part| !["", "."].contains(part)) {
            if part == ".." { drop(path.pop()?) } else { path.push(part.to_owned()) }
        }
        let group = |depth: usize| file.group(&path[..depth].join("/")).ok().flatten();
        let groups = (1..=path.len()).rev().map(group).collect::<Option<_>>()?;
        Some((Self { file, path, groups }, name))
    }

    /// The variables of one group. The nearest group is at level 0.
    pub fn variables(&self, level: usize) -> Vec<Variable<'_>> {
        match self.groups.get(level) {
            Some(group) => group.variables().collect(),
            None => self.file.variables().collect(),
        }
    }

    /// Each variable that may be a coordinate, with its level. A dimension hides those of its name
    /// in the ancestors.
    pub fn visible(&self) -> impl Iterator<Item = (usize, Variable<'_>)> {
        let at_level = move |level: usize| {
            let is_hidden = move |name: String| {
                let mut nearer = self.groups[..level].iter().flat_map(Group::dimensions);
                nearer.any(|dimension| dimension.name() == name)
            };
            let is_visible = move |variable: &Variable| {
                !variable.dimensions().iter().any(|dimension| is_hidden(dimension.name()))
            };
            self.variables(level).into_iter().filter(is_visible).map(move |found| (level, found))
        };
        (0..=self.groups.len()).flat_map(at_level)
    }

    /// The variable that an attribute at `level` names: by a path, or by its name alone.
    pub fn find(&self, level: usize, reference: &str) -> Option<Variable<'_>> {
        if !reference.contains('/') {
            let mut outwards = (level..=self.groups.len()).flat_map(|level| self.variables(level));
            return outwards.find(|variable| variable.name() == reference);
        }
        let own =
            if reference.starts_with('/') { &[] } else { &self.path[..self.path.len() - level] };
        let whole = format!("{}/{reference}", own.join("/"));
        let (scope, name) = Scope::of(self.file, &whole)?;
        scope.variables(0).iter().find(|variable| variable.name() == name)?;
        self.file.variable(&[scope.path, vec![name.to_owned()]].concat().join("/"))
    }
}
