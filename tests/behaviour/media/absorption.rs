//! Maps of absorption by path, and the counts that stay beside them.

use super::even;
use crate::lab::Lab;
use crate::scenes::{PENCIL, TISSUE, layers};
use crate::statistics::{assert_agree, assert_follows};

fn median_error(estimates: &[(f64, f64)]) -> f64 {
    let mut errors: Vec<f64> = estimates.iter().map(|(value, rmse)| rmse / value).collect();
    errors.sort_by(f64::total_cmp);
    errors[errors.len() / 2]
}

#[test]
fn a_map_is_as_sharp_as_the_fluence_and_keeps_its_counts() {
    let bins =
        [even("x", -1.0, 1.0, 10), even("y", -1.0, 1.0, 10), even("z", 0.0, 2.0, 10)].join(", ");
    let tallies = format!(
        "tallies.dose = {{ kind = \"absorbed\", {bins} }}\ntallies.u = {{ kind = \"fluence\", {bins} }}"
    );
    // A profile that does not change is scored as one that does.
    for absorption in ["0.1", r#"{ along = "x", at = [0, 1], values = [0.1, 0.1] }"#] {
        let lab = Lab::with(&(layers(&[(2.0, &TISSUE.replace("0.1", absorption))]) + &tallies));
        let result = lab.run("--particles 1e6");
        let (dose, counts) = (result.estimates("dose"), result.values("dose_count"));
        let product: Vec<_> =
            result.estimates("u").iter().map(|it| (0.1 * it.0, 0.1 * it.1)).collect();
        assert_agree("dose", &dose, &product, 0.0);
        assert!(median_error(&dose) < 1.2 * median_error(&product));
        assert_follows("counts", &counts, 1_000_000, dose.iter().map(|it| it.0 * 0.008));

        lab.run("--particles 4e5");
        lab.run("--particles 1e6 --resume").assert_same_integers(&result, "resumed");
    }
}

#[test]
fn bins_that_absorb_most_of_what_enters_are_counted() {
    let config = format!("{PENCIL}materials.m = {{ kernel = \"none\", absorption = 2 }}\n")
        + "regions = [{ shape = \"everywhere\", material = \"m\" }]\n"
        + &format!("tallies.dose = {{ kind = \"absorbed\", {} }}", even("z", 0.0, 2.0, 4));
    let lab = Lab::with(&config);
    assert!(!lab.run("--particles 1000").has("dose_sums"));
    assert!(lab.run("--particles 1000 --set tallies.dose.bins.z.count=100").has("dose_sums"));
}
