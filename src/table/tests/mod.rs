mod files;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use ridgefit_core::problem::{Input, Scale};

use super::*;

const CLEAN: &str = "span,load,y\n7.5,120.25,0.031\n8,-1500,0.5\n6.125,99,2\n";
const VALUES: [[f64; 3]; 3] = [[7.5, 120.25, 0.031], [8.0, -1500.0, 0.5], [6.125, 99.0, 2.0]];

fn of(response: &str) -> Selection {
    Selection { responses: vec![response.into()], ..Selection::default() }
}

fn read(table: impl AsRef<[u8]>) -> Runs {
    let table = table.as_ref();
    read_runs(table, &of("y")).unwrap_or_else(|error| panic!("{error}\n{}", String::from_utf8_lossy(table)))
}

fn refusal(table: &str) -> String {
    read_runs(table.as_bytes(), &of("y")).expect_err(table).to_string()
}

fn names(runs: &Runs) -> Vec<&str> {
    runs.job.space.inputs().iter().map(|input| input.name.as_str()).collect()
}

fn values(runs: &Runs) -> Vec<Vec<f64>> {
    let answered = runs.samples.iter().filter(|sample| !sample.answer.is_failure());
    answered
        .map(|sample| [sample.point.physical(&runs.job.space), sample.answer.values.clone()].concat())
        .collect()
}

/// Asserts that a table reads as the clean one does, and gives its notes.
#[track_caller]
fn same(table: impl AsRef<[u8]>) -> String {
    let (runs, shown) = (read(&table), String::from_utf8_lossy(table.as_ref()));
    assert_eq!(values(&runs), VALUES, "{shown}");
    assert_eq!(runs.job, read(CLEAN).job, "{shown}");
    super::note::paragraph(&runs.notes)
}

fn utf16(text: &str, to_bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(to_bytes).collect()
}

#[test]
fn every_separator_mark_line_end_and_encoding_gives_the_clean_table() {
    for separator in [",", ", ", ";", " ; ", "\t", " ", "    ", "|"] {
        for mark in [".", ","].into_iter().filter(|mark| !separator.contains(mark)) {
            for end in ["\n", "\r\n", "\r", "\n\n", "\r\r\n"] {
                let text = CLEAN.replace(',', separator).replace('.', mark).replace('\n', end);
                let marked = format!("\u{feff}{text}");
                assert_eq!(same(&text) + &same(text.trim_end()) + &same(&marked), "");
                for order in [u16::to_le_bytes, u16::to_be_bytes] {
                    same(utf16(&marked, order));
                    let unmarked = read_runs(&utf16(&text, order)[..], &of("y")).unwrap_err();
                    assert!(unmarked.to_string().contains("UTF-16 without a byte order mark. Save it as"));
                }
            }
        }
    }
}

#[test]
fn numbers_may_be_spelled_in_many_ways() {
    same("span load y\n7.5D+00 1.2025d2 3.1-002\n8. -1.5+003 .5\n+6.125E0 99 2\n");
    same("span;load;y\n7,5;1,2025E+02;0,031\n8;−1.500,0;0,5\n6,125;99;2\n");
    same("span;load;y\n7,5;120,25;0,031\n8;-1\u{a0}500;0,5\n6,125;99;2\n");
    same("span,load,y\n7.5,120.25,0.031\n8,\"-1,500\",0.5\n6.125,99,2\n");
    same("\"span\",\"load\",\"y\"\n\"7,5\",\"120,25\",\"0,031\"\n8,-1500,\"0,5\"\n\"6,125\",99,2\n");
    assert_eq!(parse_printed("1.5-103"), Some(1.5e-103));
    assert_eq!(parse_printed("2024-001"), None);
}

#[test]
fn a_mark_that_could_mean_either_is_refused_until_the_user_says() {
    let table = "span;load;y\n7,5;120,25;0,031\n8;-1.500;0,5\n6,125;99;2\n";
    assert!(refusal(table).starts_with("line 3, column `load`: `-1.500` is ambiguous"));
    assert!(refusal("a\ty\n1,234\t5\n2,500\t6\n").starts_with("line 2, column `a`: `1,234` is ambiguous"));
    let decimal = Some(Decimal::Comma);
    assert_eq!(values(&read_runs(table.as_bytes(), &Selection { decimal, ..of("y") }).unwrap()), VALUES);
}

#[test]
fn names_survive_legacy_encodings() {
    assert_eq!(names(&read(b"H\xf6he \xb5m;T \xb0C;y\n1;2;3\n4;5;7\n")), ["Höhe µm", "T °C"]);
    for name in ["d (µm)", "kg/m³", "Ø", "a±b", "T °C", "diâmetro"] {
        let table = format!("{name};y\n1;3\n4;7\n");
        assert_eq!(names(&read(encoding_rs::WINDOWS_1252.encode(&table).0)), [name]);
    }
    let (cyrillic, ..) = encoding_rs::WINDOWS_1251.encode("нагрузка;температура;y\n1;2;3\n4;5;7\n");
    assert_eq!(names(&read(cyrillic)), ["нагрузка", "температура"]);
}

#[test]
fn what_surrounds_the_rows_is_dropped_and_reported() {
    assert_eq!(
        same(format!("Wing study, 2024\n,,\n{CLEAN},,\n")),
        "Dropped 1 row (line 1): above the header."
    );
    same(format!("Results for y\n{}", CLEAN.replace(',', " ")));
    same(format!("sep=;\ninputs;;outputs\n{}", CLEAN.replace(',', ";")));
    same(format!("Exported,2024,1\n{CLEAN}"));
    same(format!("# {}", CLEAN.replace(',', " ")));
    same(format!("# {CLEAN}"));
    same(CLEAN.replace('\n', ",\n"));
    assert!(same(CLEAN.replacen('\n', "\nm,kN,-\n", 1)).contains("(line 2): no numbers"));
    assert!(same(CLEAN.replace("\n8,", "\nspan,load,y\n8,")).contains("(line 3): the header again"));
    assert!(same(format!("{CLEAN}#9,9,9\nTotal,1,2\nEnd of data\n")).contains("(line 6): totals"));
}

#[test]
fn columns_that_are_no_inputs_are_dropped_and_reported() {
    let with = |name: &str, cells: [&str; 3]| {
        let firsts = [name, cells[0], cells[1], cells[2]];
        firsts.iter().zip(CLEAN.lines()).map(|(first, line)| format!("{first},{line}\n")).collect::<String>()
    };
    assert!(same(with("", ["7", "0", "3"])).contains("`1 (unnamed)`: it numbers the rows"));
    assert!(same(with("Run", ["1", "2", "4"])).contains("`Run`: it numbers the rows"));
    assert!(same(with("#", ["#1", "#2", "#3"])).contains("text"));
    assert!(same(with("note", ["\"a, \"\"b\"\"\nc\"", "5\" pipe", ""])).contains("`note`: text"));
    assert!(same(with("date", ["2024-01-31", "31.01.2024", "1/2/2024"])).contains("`date`: text"));
    same(with("quantity", ["y", "y", "y"]));
    assert!(same(with("run", ["1", "2", "3"]) + "Mean,7,-400,1\n").contains("(line 5): totals"));
    assert_eq!(names(&read("ID,y\n20,1\n25,2\n20,3\n30,4\n25,5\n")), ["ID"]);
    assert!(same(with("spare", ["", "", ""])).contains("`spare`: no values"));
    assert!(same(with("", ["\"1\"", "\"2\"", "\"3\""]).replacen(',', "", 1)).contains("unnamed"));
    assert_eq!(names(&read(with("ribs", ["1", "2", "3"]))), ["ribs", "span", "load"]);
    assert!(refusal(&with("length", ["1.5 m", "2 m", "3 m"])).contains("`1.5 m` is not a number"));

    let kept = Selection { keep: vec!["run".into()], ignore: vec!["span,load".into()], ..of("y") };
    assert_eq!(names(&read_runs(with("run", ["1", "2", "3"]).as_bytes(), &kept).unwrap()), ["run"]);
}

#[test]
fn dakotas_tabular_file_is_read_in_each_form() {
    let rows = ["7.5 120.25 0.031 ", "9 1 nan", "8 -1500 0.5", "6.125 99 2"];
    let table = |header: &str, row: fn(usize, &str) -> String| {
        (1..).zip(rows).fold(format!("{header}\n"), |table, (id, values)| table + &row(id, values) + "\n")
    };
    let notes =
        same(table("%eval_id interface span  load  y  mass", |id, row| format!("{id}  NO_ID  {row} {id}.5")));
    for dropped in ["`eval_id`", "`interface`", "`mass`", "(line 3): no response"] {
        assert!(notes.contains(dropped), "{notes}");
    }
    same(table("%eval_id span load y mass", |id, row| format!("{id} {row} {id}.5")));
    same(table("%   span load y", |_, row| format!("   {row}")));

    let freeform = table("", |_, row| row.into());
    assert!(refusal(&freeform).starts_with("line 2 holds numbers"));
    let columns = vec!["span,load,y".into()];
    assert_eq!(values(&read_runs(freeform.as_bytes(), &Selection { columns, ..of("y") }).unwrap()), VALUES);
}

#[test]
fn a_run_without_a_response_is_a_failed_run_and_does_not_widen_the_bounds() {
    for missing in ["", "nan", "NaN", "-inf", "N/A", "#DIV/0!", "FAIL", "******"] {
        let table = CLEAN.replacen('\n', &format!("\n50,50,{missing}\n"), 1);
        assert_eq!(same(&table), "Dropped 1 row (line 2): no response, so counted as a failed run.");
        assert!(read(&table).samples[3].answer.is_failure());
    }
    let notes = same(format!("{CLEAN}#N/A,1,1\n"));
    assert!(notes.starts_with("Dropped 1 row (line 5): no value for an input, `span`."), "{notes}");
}

#[test]
fn a_table_that_cannot_be_read_for_sure_is_refused_with_its_line() {
    for (table, message) in [
        ("", "The table is empty"),
        ("span,load,y\n", "no rows"),
        ("span,load,y\n7,5,120,25,0,031\n8,5,1,5,0,5\n", "line 2 has 6 cells, but the header has 3. If its"),
        ("a b y\n1 2 3\n4 5\n", "line 3 has 2 cells"),
        ("a,b,y\n1,2,3\n2,2,3\n4;5;6\n", "line 4 has 1 cells"),
        ("a,b,y\r1,2,3\r\r2,3,4\r4,x5,6\r", "line 5, column `b`: `x5` is not a number"),
        ("a,b,y\nabout 1,2,3\n2,3,4\n4,5,6\n", "line 2, column `a`"),
        ("a,b,y\n1,2,3\n2,3,4\nb,a,y\n4,5,6\n", "line 4, column `a`"),
        ("a,a,y\n1,2,3\n4,5,6\n", "columns 1 and 2 are both named `a`"),
        ("a,,y\n1,2.5,3\n4,5,6\n", "column 2 holds numbers but has no name"),
        (
            "Title\na;b;z\n1;2;3\n",
            "line 2: the header has no column `y` to fit as the response. Its columns are `a`, `b`, `z`",
        ),
        ("a,y\n1,\"2\n3,4\n", "line 2 opens a quote"),
        ("a,y\n1,\n2,nan\n", "No row has both a value in column `y`"),
        ("a,y\n1,2\n1,3\n", "No input varies"),
        ("PK\x03\x04", "workbook"),
    ] {
        assert!(refusal(table).contains(message), "{table:?}: {}", refusal(table));
    }
}

#[test]
fn bounds_and_scales_come_from_the_user_or_else_the_data() {
    let selection =
        Selection { bounds: vec!["a=0.5:1e2".parse().unwrap()], log: vec!["a".into()], ..of("y") };
    let runs = read_runs(&b"a,b,c,y\n1,2,5,3\n4,-5,5,6\n"[..], &selection).unwrap();
    let input = |name: &str, low, high, scale| Input { scale, ..Input::between(name, low, high) };
    let expected = [
        input("a", 0.5, 100.0, Scale::Log),
        input("b", -5.0, 2.0, Scale::Linear),
        input("c", 5.0, 5.0, Scale::Linear),
    ];
    assert_eq!(runs.job.space.inputs(), expected);
    assert!("a=2:1".parse::<options::Bounds>().is_err());
}

#[test]
fn points_are_matched_by_name_and_keep_their_case_apart() {
    let input = |name: &str, high| Input::between(name, 1.0, high);
    let inputs = [input("t", 9.0), input("T", 9.0), input("wing_span", 9.0), input("fixed", 1.0)];
    let mut points = Points::open(
        &b"Wing Span;T;extra;t\n1,5;2;x;3\n1;;x;3\n"[..],
        &inputs,
        |_| true,
        &Dialect::default(),
    )
    .unwrap();
    assert_eq!(points.next_point().unwrap(), Some((2, vec![3.0, 2.0, 1.5, 1.0])));
    assert!(
        points.next_point().unwrap_err().to_string().starts_with("line 3, column `T` has no finite value")
    );
    assert!(super::note::paragraph(&points.notes()).contains("`extra`"));

    let mut single = Points::open(&b"t\n7,5\n"[..], &inputs[..1], |_| true, &Dialect::default()).unwrap();
    assert_eq!(single.next_point().unwrap(), Some((2, vec![7.5])));
}

#[test]
fn a_formula_is_written_as_text() {
    let mut writer = Writer::default();
    ["=1+1", "a;=b", "plain"].into_iter().for_each(|name| writer.text(name));
    writer.number(f64::NAN);
    assert_eq!(writer.take(), "'=1+1,\"a;=b\",plain,");
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

    #[test]
    fn what_is_written_comes_back_bit_for_bit(
        name in "[-=+@'\"#%,;|a-zé][-=+@'\"#%,;| a-zé]{0,5}x",
        numbers in prop::collection::vec(prop::num::f64::NORMAL | prop::num::f64::SUBNORMAL, 2..20),
    ) {
        let mut writer = Writer::default();
        writer.text(&name);
        writer.text("y");
        for &number in &numbers {
            writer.end_row();
            writer.number(number);
            writer.number(-number);
        }
        let runs = read(writer.take());
        prop_assert_eq!(names(&runs), [name]);
        prop_assert_eq!(values(&runs), numbers.iter().map(|&x| vec![x, -x]).collect::<Vec<_>>());
    }

    #[test]
    fn no_text_makes_the_reader_panic_or_return_nothing(table in "(y|a|[0-9]{1,4}|[-,;.\"#%é−\t\r\n ]){0,60}") {
        if let Ok(runs) = read_runs(table.as_bytes(), &of("y")) {
            prop_assert!(values(&runs).len() >= 2);
        }
    }
}
