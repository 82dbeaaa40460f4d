//! Maps of absorption by path, and the counts that stay beside them.

use super::even;
use crate::compatibility::second_release;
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
fn light_that_has_left_a_lone_slab_is_absorbed_no_more() {
    let tally = format!("tallies.dose = {{ kind = \"absorbed\", {} }}", even("z", -1.9, 4.1, 30));
    let result = Lab::with(&(layers(&[(2.0, TISSUE)]) + &tally)).run("--particles 2e6");
    let shares = result.values("dose").into_iter().map(|density| 0.2 * density);
    assert_follows("counts", &result.values("dose_count"), 2_000_000, shares);
}

#[test]
fn bins_that_absorb_most_of_what_enters_are_counted() {
    let config = format!("{PENCIL}materials.m = {{ kernel = \"none\", absorption = 2 }}\n")
        + "regions = [{ shape = \"everywhere\", material = \"m\" }]\n"
        + &format!("tallies.dose = {{ kind = \"absorbed\", {} }}", even("z", 0.0, 2.0, 4));
    let lab = Lab::with(&config);
    assert!(!lab.run("--particles 1000").has("dose_sums"));
    assert!(lab.run("--particles 1000 --set tallies.dose.bins.z.count=100").has("dose_sums"));
    assert!(lab.run("--particles 1000 --set tallies.dose.estimator=path").has("dose_sums"));
}

/// Release 0.2 counted all absorption.
#[test]
fn an_old_map_resumes_and_merges_as_counts() {
    let (lab, old) = second_release("absorbed");
    lab.write("problem.toml", lab.aureole("show problem.nc --config").succeeds().out);
    lab.aureole("run problem.toml -o new.nc --seed 2 --particles 999").succeeds();
    assert!(lab.results("new.nc").has("dose_sums"));
    lab.aureole("merge new.nc problem.nc -o both.nc").ends(0, &["counts"]);
    let [new, both] = ["new.nc", "both.nc"].map(|name| lab.results(name).values("dose_count"));
    assert!(old.values("dose_count").iter().zip(new).map(|(a, b)| a + b).eq(both));

    let resumed = lab.run("--resume --particles 9001");
    assert!(!resumed.has("dose_sums"));
    assert_agree("resumed", &resumed.estimates("dose"), &old.estimates("dose"), 0.0);
}
