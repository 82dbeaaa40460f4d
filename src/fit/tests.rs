use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::data::{Errors, Point, points};
use super::quantity::Quantity;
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
