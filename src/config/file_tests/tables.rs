//! Tables of text, with headings, other columns and damage.

use super::*;
use crate::config::columns::Columns;

const ROWS: [[&str; 2]; 4] = [["0", "17.8"], ["0.5", "9.25"], ["90", "1"], ["180", "0.125"]];

fn table(head: &str, row: &str) -> String {
    let rows = ROWS.map(|[angle, value]| row.replace("@", angle).replace("$", value) + "\n");
    head.to_owned() + &rows.concat()
}

/// The identity has a digest of the angles and the values.
fn phase(text: &str) -> Result<String> {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("p.txt"), text).unwrap();
    let config = r#"materials.m = { kernel = "table", scattering = 1, file = "p.txt", angles = "degrees" }
        source = { position = [0, 0, 0], direction = [0, 0, 1] }"#;
    let config = Config::parse(&folder.path().join("test.toml"), config, &[])?;
    Ok(config.document.identity["materials.m.file"].clone())
}

#[test]
fn headings_with_numbers_and_columns_without_are_read_rightly() {
    let forms = [
        ("Phase Function (Ave): \n\tWL(nm)-->\nAngle(deg)\t600\t\n", "@\t$\t"),
        ("theta,632.8\n", "@,$"),
        ("633 nm;Angle\n", "$;@"),
        ("P (1/sr at 633 nm)  angle (deg)\n", "$   @"),
        ("wavelength,633\nradius,0.5\nangle,p\ndeg,1/sr\n", "@,$"),
        ("Mie spheres at 633 nm\n4\n", "@ $"),
        ("", ",@,$"),
        ("angle,,p\n", "@,,$"),
        ("sample,angle,600\n", "sea water 2,@,$"),
        ("angle,p,note\n", "@,$,\"dim, 2 s\""),
        ("angle\tunit\tp\n", "@\tdeg\t$"),
        ("", "run7 @ $ ok"),
        (",name,angle,p\n", "7,a,@,$"),
    ];
    let plain = phase(&table("", "@,$")).unwrap();
    for (head, row) in forms {
        let text = table(head, row);
        assert_eq!(phase(&text).as_ref(), Ok(&plain), "{text}");
        let names =
            |cell: &str| ["angle", "theta"].iter().any(|it| cell.to_lowercase().contains(it));
        assert_eq!(Columns::parse(&text, &names).unwrap().doubts, [], "{text}");
    }
    for row in ["@;$", "@;a;$", "@ $", "@\t\t$"] {
        assert_eq!(phase(&table("", row).replace('.', ",")).as_ref(), Ok(&plain), "{row}");
    }
    assert_eq!(phase(&table("", "@,$").replace("90,1", "90,1,a dip")), Ok(plain));
}

#[test]
fn a_damaged_row_is_never_skipped_in_silence() {
    let damage = [
        "", "-", "NaN", "inf", "n/a", "#N/A", "#WERT!", "#NV", "####", "1..5", "1.5x", "x1", "O",
        "?", "lost", "1e",
    ];
    let forms = [",", ";", "\t", " "]
        .map(|mark| ["@_$", "a_@_$", "@_$_b", "@__$"].map(|it| it.replace('_', mark)));
    for (row, head) in forms.iter().flatten().flat_map(|row| [(row, ""), (row, "angle\n")]) {
        for (place, column, bad) in ndarray::indices([4, 2, damage.len()]) {
            if row == "@ $ b" && column == 0 && ["#WERT!", "#NV", "####"].contains(&damage[bad]) {
                // With spaces and words it is a comment, and no spreadsheet saves a row so.
                continue;
            }
            let mut cells = ROWS[place];
            cells[column] = damage[bad];
            let mut lines: Vec<String> = table("", row).lines().map(str::to_owned).collect();
            lines[place] = row.replace("@", cells[0]).replace("$", cells[1]);
            let (text, line) =
                (head.to_owned() + &lines.join("\n"), place + 1 + head.lines().count());
            let named = match Columns::parse(&text, &|_| false) {
                Ok(columns) => columns.doubts.first().filter(|_| place == 0).map(|doubt| doubt.0),
                Err((line, _)) => Some(line),
            };
            assert_eq!(named, Some(line), "{text}");
        }
    }
}

#[test]
fn other_columns_never_pass_for_the_angle_or_the_value() {
    let tables = [
        (table("row,angle,p\n", "@,@ deg,$"), "\"angle\" has no plain numbers"),
        (table("angle,p,error\n", "@,NaN,$"), "add the values"),
        (table("angle,p\nzero,20\n", "@,$"), "p.txt:2"),
        (table("about 0.1,20\n", "@,$"), "p.txt:1"),
        (table("angle,500,600\n", "@,$,$"), "3 columns"),
        (table("", "@\t$").replace("17.8", "1,780"), "between thousands"),
        (table("", "@ $").replace("9.25", "9.25 e-1"), "p.txt:2"),
        (table("angle (rad)  p\n", "@ $"), "the heading in"),
    ];
    for (text, phrase) in tables {
        assert_refused(phase(&text), phrase);
    }
}

#[test]
fn a_pattern_keeps_its_shape_or_is_refused() {
    let folder = tempfile::tempdir().unwrap();
    let read = |text: &str| pattern_of(folder.path(), "pattern.csv", text.as_bytes());
    for text in ["top,1,2,3\nbottom,4,5,6", ",a,b,c\n0,1,2,3\n1,4,5,6", ",1,2,3,\n,4,5,6,"] {
        assert_eq!(read(text), Ok(([3, 2], vec![1.0, 4.0, 2.0, 5.0, 3.0, 6.0])), "{text}");
    }
    assert_refused(read("1,x,3\n4,5,6\n7,8,9"), "pattern.csv:1");
    assert_refused(read("x,2,3\n4,5,6\n7,8,9"), "pattern.csv:1");
    assert_refused(read("1,,3\n4,,6"), "column 2");
}

#[test]
fn data_may_have_notes_but_no_failed_first_row() {
    let cells = |text: &str| {
        let sheet = CsvTable::parse(text, "value")?;
        (0..sheet.rows.len())
            .map(|row| sheet.number(row, 0))
            .collect::<std::result::Result<Vec<_>, _>>()
    };
    for text in ["r,value\n1,5,dim\n2,6", "r value (633 nm) note\n1 5 very dim\n2 6 ok"] {
        assert_eq!(cells(text), Ok(vec![Some(1.0), Some(2.0)]), "{text}");
    }
    for first in ["#WERT!,5", "-1x,-5x", "#VALUE!,#VALUE!"] {
        assert_eq!(cells(&format!("r,value\n{first}\n2,6")).unwrap_err().0, 2, "{first}");
    }
}
