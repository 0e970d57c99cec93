//! Workbooks, responses in a file apart, and patterns of names.

use std::io::{Cursor, Write};

use zip::ZipWriter;
use zip::write::SimpleFileOptions;

use super::*;

fn archive(parts: impl IntoIterator<Item = (String, String)>) -> Vec<u8> {
    let mut archive = ZipWriter::new(Cursor::new(Vec::new()));
    for (name, text) in parts {
        archive.start_file(name, SimpleFileOptions::default()).unwrap();
        archive.write_all(text.as_bytes()).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

/// Each sheet has a name, and cells with `|` between. An empty one is left out, as spreadsheets do.
/// A formula may have its stored value after `→`, and the workbook then asks to be computed, as a library's does.
/// A last line such as `merge A2:A3` merges cells.
fn workbook(sheets: &[(&str, &str)]) -> Vec<u8> {
    let schemas = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
    let link = |id: &str, kind: &str, target: &str| {
        format!(r#"<Relationship Id="{id}" Type="{schemas}/{kind}" Target="{target}"/>"#)
    };
    let (mut parts, mut listed, mut links) = (Vec::new(), String::new(), String::new());
    for (number, (name, table)) in (1..).zip(sheets) {
        let (table, merges) = table.split_once("\nmerge ").unwrap_or((table, ""));
        let merges: String =
            merges.split_whitespace().map(|area| format!(r#"<mergeCell ref="{area}"/>"#)).collect();
        let row = |(row, line): (usize, &str)| {
            let cells = ('A'..).zip(line.split('|')).map(|(column, cell)| match cell.parse::<f64>() {
                _ if cell.is_empty() => String::new(),
                Ok(_) => format!(r#"<c r="{column}{row}"><v>{cell}</v></c>"#),
                Err(_) if let Some((formula, value)) = cell.split_once('→') => {
                    format!(r#"<c r="{column}{row}"><f>{}</f><v>{value}</v></c>"#, &formula[1..])
                }
                Err(_) if cell.starts_with('=') => format!(r#"<c r="{column}{row}"><f>1+1</f><v/></c>"#),
                Err(_) if cell.starts_with('#') => format!(r#"<c r="{column}{row}" t="e"><v>{cell}</v></c>"#),
                Err(_) => format!(r#"<c r="{column}{row}" t="inlineStr"><is><t>{cell}</t></is></c>"#),
            });
            format!(r#"<row r="{row}">{}</row>"#, String::from_iter(cells))
        };
        let rows: String = (1..).zip(table.lines()).map(row).collect();
        parts.push((
            format!("xl/worksheets/{number}.xml"),
            format!("<worksheet><sheetData>{rows}</sheetData><mergeCells>{merges}</mergeCells></worksheet>"),
        ));
        listed += &format!(r#"<sheet name="{name}" sheetId="{number}" r:id="r{number}"/>"#);
        links += &link(&format!("r{number}"), "worksheet", &format!("worksheets/{number}.xml"));
    }
    let root = link("r", "officeDocument", "xl/workbook.xml");
    archive(parts.into_iter().chain([
        ("_rels/.rels".into(), format!("<Relationships>{root}</Relationships>")),
        (
            "xl/workbook.xml".into(),
            format!(r#"<workbook xmlns:r="{schemas}"><sheets>{listed}</sheets><calcPr fullCalcOnLoad="1"/></workbook>"#),
        ),
        ("xl/_rels/workbook.xml.rels".into(), format!("<Relationships>{links}</Relationships>")),
    ]))
}

fn joined(inputs: &str, results: &str, selection: &Selection) -> Result<Runs, String> {
    let runs =
        read_runs_within::<TableError, _>(inputs.as_bytes(), Some(results.as_bytes()), selection, |_| Ok(()));
    runs.map_err(|error| error.to_string())
}

fn notes(runs: &Runs) -> String {
    note::paragraph(&runs.notes)
}

#[test]
fn a_sheet_gives_what_its_csv_does() {
    let sheet = "|Beam study, \"B\"\n\n|span|load|y\n||N|mm\n|7.5|120.25|0.031\n|8|-1500|0.5\n|7|1|#DIV/0!\n|7|2\n|6.125|99|2";
    let runs = read(workbook(&[("Empty", ""), ("Runs", sheet)]));
    assert_eq!((names(&runs), values(&runs)), (vec!["span", "load"], VALUES.map(Vec::from).into()));
    assert!(notes(&runs).contains("(lines 7, 8): no response"), "{}", notes(&runs));
}

#[test]
fn a_cell_that_is_merged_downwards_counts_in_each_of_its_rows() {
    let merged = "Beams\nspan|load|y\n7|1|0.5\n|2|0.7\n||0.9\n8|3|2\n9||4\nmerge A1:C1 A3:A5 B4:B5 B6:B7";
    let [merged, plain] =
        [workbook(&[("Runs", merged)]), "span,load,y\n7,1,0.5\n7,2,0.7\n7,2,0.9\n8,3,2\n9,3,4".into()]
            .map(read);
    assert_eq!((values(&merged).len(), values(&merged)), (5, values(&plain)));
}

#[test]
fn formulas_that_were_never_computed_are_named() {
    let some = read(workbook(&[("Runs", &(CLEAN.replace(',', "|").trim().to_owned() + "\n=|=|="))]));
    assert!(
        values(&some) == VALUES && notes(&some).contains("Formulas in 1 row (line 5)"),
        "{}",
        notes(&some)
    );
    let all = read_runs(&workbook(&[("Runs", "span|y\n1|=\n2|=")])[..], &of("y")).unwrap_err().to_string();
    assert!(all.contains("Formulas in 2 rows (lines 2, 3) have no stored value"), "{all}");
}

#[test]
fn a_zero_that_a_library_stored_for_a_formula_is_no_value() {
    let runs = read(workbook(&[("Runs", "span|y\n1|=A2*2→0\n2|=A3*2→4\n3|0\n4|8")]));
    assert_eq!(values(&runs), [[2.0, 4.0], [3.0, 0.0], [4.0, 8.0]]);
    assert!(notes(&runs).contains("Formulas in 1 row (line 2)"), "{}", notes(&runs));
}

#[test]
fn a_row_of_totals_needs_no_label() {
    let rows = CLEAN.replace(',', "|").replace("|0.5", "|=SUM(A3:B3)→0.5");
    for totals in [
        "=SUBTOTAL(109,[span])→21|=SUBTOTAL(109,Runs[load])→-9|=SUBTOTAL(101,[y])→1",
        "=SUM(A2:A4)→21|=A5*2→42|=AVERAGE($C$2:$C$4)→1",
    ] {
        let runs = read(workbook(&[("Runs", &(rows.clone() + totals))]));
        assert!(values(&runs) == VALUES && notes(&runs).contains("(line 5): totals"), "{}", notes(&runs));
    }
    let beside = read(workbook(&[("Runs", "span|y\n1|=MAX(A2:A3)→2\n2|3")]));
    assert_eq!(values(&beside).len(), 2);
}

#[test]
fn a_number_with_three_decimals_keeps_its_digits_in_a_name() {
    let book = workbook(&[("Runs", "gauge|span|0.125|1.125\n1.125|1.125|1|2\n0.25|2|3|4")]);
    let selection = Selection {
        curve: vec!["y=0.125:1.125".into()],
        category: vec!["gauge".into()],
        ..Selection::default()
    };
    let runs = read_runs(&book[..], &selection).unwrap();
    assert_eq!(runs.job.space.inputs()[0], Input::category("gauge", vec!["0.25".into(), "1.125".into()]));
    assert_eq!(values(&runs)[0], [1.0, 1.125, 1.0, 2.0]);
}

#[test]
fn a_sheet_is_never_chosen_in_silence() {
    let (runs, other) = (CLEAN.replace(',', "|"), "span|y\n1|2\n3|4");
    let chosen = read(workbook(&[("Notes", "Made by hand"), ("Runs", &runs)]));
    assert!(values(&chosen) == VALUES && notes(&chosen).contains("Read the sheet `Runs`"));

    let book = workbook(&[("Old", other), ("New runs", &runs)]);
    let with =
        |sheet: Option<&str>| read_runs(&book[..], &Selection { sheet: sheet.map(String::from), ..of("y") });
    assert_eq!(values(&with(Some("new runs")).unwrap()), VALUES);
    assert!(with(None).unwrap_err().to_string().contains("`Old`, `New runs`. Name one"));
    assert!(with(Some("Newer")).unwrap_err().to_string().contains("no sheet `Newer`"));
}

#[test]
fn a_broken_or_bloated_workbook_is_refused() {
    let book = workbook(&[("Runs", &CLEAN.replace(',', "|"))]);
    for broken in [&book[..book.len() / 2], &archive([("runs.csv".into(), CLEAN.into())])] {
        assert!(matches!(read_runs(broken, &of("y")), Err(TableError::BadWorkbook(_))));
    }
    let bloated = archive((0..5).map(|part| (part.to_string(), " ".repeat(60 << 20))));
    assert!(matches!(read_runs(&bloated[..], &of("y")), Err(TableError::WorkbookTooLarge)));
}

#[test]
fn results_pair_up_in_order_or_by_the_columns_that_both_files_have() {
    let inputs = "span,load\n7.5,120.25\n8,-1500\n6.125,99\n";
    let runs = joined(inputs, "y;mass\n0,031;4\n0,5;5\n2;7\n", &of("y")).unwrap();
    assert!(values(&runs) == VALUES && notes(&runs).contains("`mass`: in the file of results"));
    assert!(
        joined(inputs, "y\n0.031\n2\n", &of("y")).unwrap_err().contains("3 rows of inputs and 2 of results")
    );

    let inputs = "Case,span,load\na,7.5,120.25\nlost,7,1\nb,8,-1500\nc,6.125,99\n";
    let runs = joined(inputs, "y,case\n2,c\n0.031,a\n0.5,b\n", &of("*")).unwrap();
    assert!(values(&runs) == VALUES && notes(&runs).contains("(line 3): no response"));
    for stray in ["y,case\n2,c\n1,d\n", "y,case\n2,c\n1,c\n"] {
        assert!(joined(inputs, stray, &of("y")).unwrap_err().starts_with("line 3 of the results"));
    }

    let bare = Selection { columns: vec!["span,load".into()], ..of("y") };
    assert_eq!(values(&joined("7.5 120.25\n8 -1500\n6.125 99\n", "0.031\n0.5\n2\n", &bare).unwrap()), VALUES);
}

#[test]
fn a_name_in_full_outranks_a_pattern() {
    let table = "a,s1,S2,s_old,s*\n1,2,3,4,5\n2,1,5,7,3\n4,4,1,2,9\n";
    let roles = |responses: &str, ignore: &str| {
        let runs =
            read_runs(table.as_bytes(), &Selection { ignore: vec![ignore.into()], ..of(responses) }).unwrap();
        let outputs: Vec<&str> = runs.job.outputs.iter().map(|output| output.name.as_str()).collect();
        format!("{} -> {}", names(&runs).join(" "), outputs.join(" "))
    };
    assert_eq!(roles("s?", "*old"), "a -> s1 S2 s*");
    assert_eq!(roles("s1", "S**"), "a -> s1");
    assert_eq!(roles("s*", "s_old"), "a s1 S2 -> s*");
    assert!(read_runs(table.as_bytes(), &of("t*")).unwrap_err().to_string().contains("no column `t*`"));
}

#[test]
fn dakotas_other_responses_are_left_out_or_pointed_at() {
    let table = |names: &str| {
        format!("%eval_id interface span {names} y\n1 NO_ID 7.5 1 2\n2 NO_ID 8 4 3\n3 NO_ID 6 2 1\n")
    };
    assert_eq!(names(&read(table("response_fn_1"))), ["span"]);
    assert!(notes(&read(table("mass"))).contains("every column up to `mass` is taken as an input"));
}
