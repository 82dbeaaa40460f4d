use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::data::{Errors, Point, points};
use super::quantity::Quantity;
use super::response::{Response, samples};
use crate::config::{Bins, Coordinate, CsvTable, Estimator, Flaw, Tally};
use crate::tally::Estimate;

fn read(text: &str, relative_error: Option<f64>) -> Result<Vec<Point>, Flaw> {
    let bins = vec![Bins { coordinate: Coordinate::R, edges: vec![0.0, 1.0, 2.0, 3.0] }];
    let tally = Estimate::blank(&Tally { bins, ..Tally::new("t", Estimator::Absorbed) }, None);
    let errors = relative_error.map_or(Errors::Given, Errors::Relative);
    Ok(points(&CsvTable::parse(text, "value")?, &tally, errors)?.0)
}

fn point(bin: usize, value: f64, error: f64) -> Point {
    Point { bin, quantity: Quantity::Value, value, error }
}

const PLAIN: &str = "r,value,error\n0.5,1200.5,12\n2.5,-0.25,0.5\n";

#[test]
fn data_are_read_as_people_save_them() {
    let saved = [
        PLAIN,
        "sep=;\nR (mm);Value;RMSE\n2,5;-0,25;0,5\n0,5;1200,5;12\n;;\n",
        "# the value is a current\n# r [mm]  value  error\n 0.5  1.2005D3  12\n2.5 −0.25 .5\n",
        "note\tr\tvalue\terror\n\tmm\t1/mm2\t1/mm2\nbright, hot\t0.51\t1200.5\t12\n\t1.5\t#N/A\t\n\t2.5\t-0.25\t0.5",
        "\"\",\"r\",\"value\",\"error\"\n\"1\",0.5,1200.5,12\n\"2\",1.5,NA,NA\n\"3\",2.5,-0.25,0.5\n",
        "r,r_from,r_to,value,rmse,relative_error\n0.5,0,1,1200.5,12,0.01\n2.5,2,3,-0.25,0.5,\n",
    ];
    let known = [point(0, 1200.5, 12.0), point(2, -0.25, 0.5)];
    for text in saved {
        assert_eq!(read(text, None), Ok(known.to_vec()), "{text}");
    }
    assert_eq!(read("r,value\n1.5,-8", Some(0.25)), Ok(vec![point(1, -8.0, 2.0)]));
}

#[test]
fn a_bad_point_is_refused_with_its_line() {
    let rows = [
        ("1.0,1,1", "centre of no bin"),
        ("3.5,1,1", "centre of no bin"),
        ("1.5,1,0", "error is 0"),
        ("1.5,1,-1", "error is -1"),
        ("1.5,1", "--relative-error"),
        ("0.5,1,1", "line 2 has the same bin"),
        ("1.5,\"1,200\",1", "no plain number"),
        ("1.5,#DIV/0!,1", "no plain number"),
        ("1,5,1,1", "4 cells"),
        ("total,1,1", "no plain number"),
    ];
    for (row, words) in rows {
        let (line, why) = read(&format!("{PLAIN}{row}"), None).unwrap_err();
        assert!(line == 4 && why.contains(words), "{row}: {line}: {why}");
    }
    for heading in ["x,value,error", "r,value,error (%)", "r,value,value", "0.5,1,1"] {
        assert_eq!(
            read(&PLAIN.replace("r,value,error", heading), None).unwrap_err().0,
            1,
            "{heading}"
        );
    }
}

#[test]
fn damaged_data_are_refused_or_give_sound_points() {
    let (mut random, marks) =
        (ChaCha8Rng::seed_from_u64(1), ",;\t \n\"#%-.e019(−".chars().collect::<Vec<_>>());
    for _ in 0..5000 {
        let mut text: Vec<char> = PLAIN.chars().collect();
        for _ in 0..random.random_range(1..4) {
            let place = random.random_range(0..text.len());
            let mark = random.random_bool(0.7).then(|| marks[random.random_range(0..marks.len())]);
            text.splice(place..place + usize::from(random.random_bool(0.5)), mark);
        }
        let text: String = text.into_iter().collect();
        let is_sound = |it: &Point| it.bin < 3 && it.value.is_finite() && it.error > 0.0;
        let outcome = read(&text, None);
        assert!(
            outcome.is_err() || outcome.is_ok_and(|it| !it.is_empty() && it.iter().all(is_sound)),
            "{text:?}"
        );
    }
}

#[test]
fn each_quantity_has_the_gradient_of_its_values() {
    use Quantity::*;
    let known =
        [(Real, -3.0), (Imaginary, 4.0), (Amplitude, 5.0), (Phase, 2.214_297), (Ratio, -0.75)];
    for (quantity, known) in known {
        let (value, gradient) = quantity.at([-3.0, 4.0]);
        let near = [[-3.0 + 1e-6, 4.0], [-3.0, 4.0 + 1e-6]].map(|it| quantity.at(it).0);
        let is_slope = |i: usize| (1e6 * (near[i] - value) - gradient[i]).abs() < 1e-5;
        assert!((value - known).abs() < 1e-6 && is_slope(0) && is_slope(1), "{quantity:?}");
    }
}

#[test]
fn a_response_is_read_as_people_save_it() {
    let saved = [
        "t,value\n-1,0\n0,0\n0.5,8\n1,-0.5\n",
        "0 0\n0.5 8\n1 -0.5\n",
        "IRF, channel 2\nCounts;Time (ns)\n0;0\n8;0,5\n-0,5;1\n",
        "t,t_from,value,rmse,relative_error\n0,0,0,0,\n0.5,0,8,1,0.1\n1,0,-0.5,1,2\n",
    ];
    for text in saved {
        assert_eq!(samples(text, "ns").unwrap().0, [[0.0, 0.0], [0.5, 8.0], [1.0, -0.5]], "{text}");
    }
    let bad = [
        ("t (ps),value\n0,1\n1,1\n", "times are in ps"),
        ("t,value\n0,1\n0,1\n", "out of order"),
        ("t,value\n0,0\n1,0\n", "empty"),
        ("t,value\n0,1\n1,-1\n", "negative"),
        ("t,a,b\n0,1,2\n1,1,2\n", "3 columns"),
    ];
    for (text, words) in bad {
        assert!(samples(text, "ns").unwrap_err().1.contains(words), "{text}");
    }
}

#[test]
fn a_response_keeps_its_mean_and_width_on_any_grid() {
    // A normal law about 0.3 with σ = 1: coarse, fine, and uneven.
    let grids: [fn(f64) -> f64; 3] = [|i| i, |i| i / 10.0, |i| i / 8.0 + i * i.abs() / 400.0];
    for grid in grids {
        let times = (-60..=60).map(|i| grid(i.into()));
        let samples = times.map(|t| [t, 7.0 * libm::exp(-(t - 0.3) * (t - 0.3) / 2.0)]).collect();
        let delays = Response { path: "".into(), samples }.delays(0.2);
        let moment =
            |power| delays.iter().map(|[t, share]| share * (t - 0.3).powi(power)).sum::<f64>();
        assert!((moment(0) - 1.0).abs() < 1e-12 && moment(1).abs() < 0.005, "{}", moment(1));
        assert!((moment(2) - 1.0).abs() < 0.03, "{}", moment(2));
    }
}
