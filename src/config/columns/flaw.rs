//! A fault at one line of a table.

/// A line, what is wrong there, and the mend.
pub type Flaw = (usize, String);
