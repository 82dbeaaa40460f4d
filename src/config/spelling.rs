//! Suggestions for a misspelt word.

/// The choice that `typed` most likely meant, if any is close.
fn nearest<'a>(typed: &str, choices: &[&'a str]) -> Option<&'a str> {
    let typed: String = typed.to_lowercase().chars().take(100).collect();
    let likeness = |choice: &str| strsim::jaro_winkler(&typed, &choice.to_lowercase());
    let best = choices.iter().max_by(|a, b| likeness(a).total_cmp(&likeness(b)));
    best.copied().filter(|choice| likeness(choice) >= 0.8)
}

pub fn suggest(typed: &str, choices: &[&str], otherwise: &str) -> String {
    nearest(typed, choices).map_or(otherwise.to_owned(), |near| format!("did you mean `{near}`?"))
}
