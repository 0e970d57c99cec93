use ridgefit_core::problem::Scale;

use super::*;

fn inputs() -> Vec<Input> {
    let input = |name: &str, low, high| Input { name: name.into(), low, high, scale: Scale::Linear };
    vec![input("span", 6.0, 10.0), input("tip load", -300.0, 0.0)]
}

fn template(text: &str) -> Result<Template, SetupError> {
    Template::parse("deck.inp.tmpl".as_ref(), text.into(), &inputs())
}

#[test]
fn formats_write_what_python_writes() {
    for (format, value, text) in [
        ("", 0.1 + 0.2, "0.30000000000000004"),
        ("", -1e-7, "-1.0e-7"),
        ("10.4e", 7.25, "7.2500e+00"),
        ("12.3E", -1.5e-103, " -1.500E-103"),
        (".2D", 1500.0, "1.50D+03"),
        ("<8.2f", 7.256, "7.26    "),
        ("+08.2f", 7.0, "+0007.00"),
        ("g", 1234567.0, "1.23457e+06"),
        (".3g", 0.00012, "0.00012"),
        (".3g", 999.9, "1e+03"),
        ("g", 100.0, "100"),
        ("4d", 6.7, "   7"),
    ] {
        assert_eq!(Spec::parse(format).unwrap().write(value), text, "{format}");
    }
}

#[test]
fn a_deck_keeps_its_own_braces() {
    let deck =
        template("wall { type patch; }\r\nL={span} P={tip load:.1f} ${HOME} {sapn} {{ span }}").unwrap();
    assert_eq!(deck.fill(&[7.25, -250.0]), b"wall { type patch; }\r\nL=7.25 P=-250.0 ${HOME} {sapn} {7.25}");
    assert_eq!((deck.name.to_str(), deck.unknown), (Some("deck.inp"), vec!["{sapn}".to_owned()]));
    assert!(matches!(template("\n{span:x}"), Err(SetupError::Placeholder { line: 2, .. })));
}

#[test]
fn rounding_is_reported_only_where_it_blurs_a_step() {
    let (inputs, deck) = (inputs(), template("{span:.2f} {tip load}").unwrap());
    let (placeholders, rounding) = (deck.placeholders.iter().collect::<Vec<_>>(), Rounding::default());
    assert_eq!(rounding.observe(&placeholders, &inputs, &[8.0, -150.0]), None);
    assert_eq!(rounding.observe(&placeholders, &inputs, &[8.001, -20.0]), None);
    assert!(rounding.observe(&placeholders, &inputs, &[8.001, -150.0]).unwrap().contains("`{span:.2f}`"));
    assert!(rounding::foresee(placeholders[0], &inputs[0], 0.01).is_some());
    assert!(rounding::foresee(placeholders[0], &inputs[0], 0.5).is_none());
}

#[test]
fn dakotas_files_have_dakotas_layout() {
    let names = ["span".to_owned(), "tip load".to_owned()];
    let write = |aprepro| dakota::parameters(aprepro, &names, &[7.25, 0.1 + 0.2], &["sag".into()], 4);
    let standard = write(false);
    let expected = "2 variables|7.250000000000000e+00 span|3.0000000000000004e-01 tip_load|1 functions|1 ASV_1:sag|\
                    2 derivative_variables|1 DVV_1:span|2 DVV_2:tip_load|0 analysis_components|4 eval_id|0 metadata";
    assert_eq!(standard.lines().map(str::trim).collect::<Vec<_>>().join("|"), expected);
    assert!(standard.lines().all(|line| line.rfind(' ') == Some(43)) && standard.ends_with('\n'));
    let start = format!("{0:20}{{ DAKOTA_VARS = 2 }}\n{0:20}{{ span = 7.250000000000000e+00 }}\n", "");
    assert!(write(true).starts_with(&start));
}

#[test]
fn dakotas_results_are_read_by_order() {
    assert_eq!(
        dakota_results("0.031 sag\n1.5D+03\n1.5-103 f3 [ 1 2 ] [[ 3 ]]"),
        Ok(vec![0.031, 1500.0, 1.5e-103])
    );
    assert_eq!(format!("{:?}", dakota_results("nan sag -inf 2")), "Ok([NaN, NaN, 2.0])");
    assert!(matches!(dakota_results("\n  FAILED to converge"), Err(ResultsError::Fail(_))));
    assert_eq!(dakota_results(""), Err(ResultsError::Empty));
    for (text, word) in [
        ("1, 2", "1,"),
        ("1 2,5", "2,5"),
        ("0,031 sag", "0,031"),
        ("sag 1", "sag"),
        ("1 a b", "b"),
        ("1 2.5x", "2.5x"),
    ] {
        assert_eq!(dakota_results(text), Err(ResultsError::NotANumber(word.into())));
    }
}

#[test]
fn plain_results_are_numbers_alone() {
    for list in ["1.5 2\n", "1.5\n2", "[1.5, 2.0]", "1.5,2", "1.5D0;2"] {
        assert_eq!(plain_results(list, None), Ok(vec![1.5, 2.0]), "{list}");
    }
    for unreadable in ["\n", "0,5", "step 1\n2.5", "Fail"] {
        assert!(plain_results(unreadable, None).is_err(), "{unreadable}");
    }
}

#[test]
fn patterns_pick_from_the_last_match() {
    let log = "sag = 9\nsag = 1.5D-02, at 3\nforces 4 5\nmass: ****\n";
    let pick = |patterns: &[&str]| {
        picked_results(log, &patterns.iter().map(|text| Regex::new(text).unwrap()).collect::<Vec<_>>())
    };
    assert_eq!(pick(&["sag", r"forces (\S+) (\S+)"]), Ok(vec![0.015, 4.0, 5.0]));
    assert_eq!(pick(&["mass"]), Err(ResultsError::NotANumber("****".into())));
    assert_eq!(pick(&["lift"]), Err(ResultsError::NoMatch("lift".into())));
}
