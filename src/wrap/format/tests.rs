use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;

fn inputs() -> Vec<Input> {
    vec![Input::between("span", 6.0, 10.0), Input::between("tip load", -300.0, 0.0)]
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
    assert_eq!(
        deck.fill(&inputs(), &[7.25, -250.0]),
        b"wall { type patch; }\r\nL=7.25 P=-250.0 ${HOME} {sapn} {7.25}"
    );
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
    let write =
        |aprepro| dakota::parameters(aprepro, &inputs(), &[7.25, 0.1 + 0.2], &["sag".into()], false, 4);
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
        dakota_results("0.031 sag\n1.5D+03\n1.5-103 f3 [ 1 2 ] [[ 3 ]]", &[]),
        Ok(vec![0.031, 1500.0, 1.5e-103])
    );
    assert_eq!(format!("{:?}", dakota_results("nan sag -inf 2", &[])), "Ok([NaN, NaN, 2.0])");
    assert!(matches!(dakota_results("\n  FAILED to converge", &[]), Err(ResultsError::Fail(_))));
    assert_eq!(dakota_results("", &[]), Err(ResultsError::Empty));
    for (text, word) in [
        ("1, 2", "1,"),
        ("1 2,5", "2,5"),
        ("0,031 sag", "0,031"),
        ("sag 1", "sag"),
        ("1 a b", "b"),
        ("1 2.5x", "2.5x"),
    ] {
        assert_eq!(dakota_results(text, &[]), Err(ResultsError::NotANumber(word.into())));
    }
}

#[test]
fn plain_results_are_numbers_alone() {
    for list in ["1.5 2\n", "1.5\n2", "[1.5, 2.0]", "1.5,2", "1.5D0;2"] {
        assert_eq!(plain_results(list, None), Ok(vec![1.5, 2.0]), "{list}");
    }
    for unreadable in ["\n", "0,5", "1,234.5", "1.234,5", "step 1\n2.5", "Fail"] {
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

fn pick(log: &str, pattern: &str) -> Result<Vec<f64>, ResultsError> {
    picked_results(log, &[Regex::new(pattern).unwrap()])
}

#[test]
fn a_pattern_takes_nothing_from_a_longer_name() {
    let longer = "stress2 = 99|stress2 99|stress_max: 99|max_stress = 99|prestress 99|stress 2 = 99|stress-2 = 99|\
                  stress.2=99|stress 2: 99|stress(2) = 99|stresses 99";
    for other in longer.split('|') {
        assert!(matches!(pick(other, "stress"), Err(ResultsError::LongerName { .. })), "{other}");
    }
    for other in longer.split('|').chain(["wall.stress = 99", "max-stress = 99"]) {
        for pattern in ["stress", "stress =", r"stress = (\S+)"] {
            for log in [format!("stress = 12.5\n{other}\n"), format!("{other}\nstress = 12.5\n")] {
                assert_eq!(pick(&log, pattern), Ok(vec![12.5]), "{pattern} in {log}");
            }
        }
    }
    for log in ["wall.stress = 12.5", "stress\t12.5 MPa", "stress:12.5, strain:3", "stress 12.5 strain = 3"] {
        assert_eq!(pick(log, "stress"), Ok(vec![12.5]), "{log}");
    }
    assert_eq!(pick("stress-12.5", "stress"), Ok(vec![-12.5]));
    assert_eq!(pick("failure load 12.5", "load"), Ok(vec![12.5]));
    assert!(matches!(pick("FAILED: last stress 12.5", "stress"), Err(ResultsError::Fail(_))));
}

#[test]
fn a_group_takes_a_whole_number_or_none() {
    for (log, pattern) in [
        ("sag = 1.5e-07", r"sag = ([\d.]+)"),
        ("sag = 1.5D+03", r"sag = ([-+\d.eE]+)"),
        ("sag = 1.5-103", r"sag = ([\d.]+)"),
        ("sag = 12.5", r"sag = (\d+)"),
        ("sag = 12.5", r"sag.*(\d+\.\d+)"),
        ("sag = -2.5", r"sag\D*(\S+)"),
    ] {
        assert!(matches!(pick(log, pattern), Err(ResultsError::PartOfNumber { .. })), "{pattern} in {log}");
    }
    for log in ["sag.....12.5", "sag -- 12.5mm", "sag is 12.5.", "sag2 12.50"] {
        assert_eq!(pick(log, r"sag.*?(\d+\.\d+)"), Ok(vec![12.5]), "{log}");
    }
    assert_eq!(pick("F 1.25E+01-2.50E+00", "F(.{9})(.{9})"), Ok(vec![12.5, -2.5]));
    assert_eq!(pick("F1234.51234.5", "F(.{6})(.{6})"), Ok(vec![1234.5, 1234.5]));
}

#[test]
fn a_dakota_label_may_be_any_name_of_the_job_but_not_anothers() {
    let read = |text: &str, names: [&str; 2]| dakota_results(text, &names.map(String::from));
    for names in [["1st_mode", "2nd mode"], ["2.5D", "-3dB"], ["100", "1e3"], ["inf", "nan"], ["*", "[mm]"]] {
        let labelled = format!("12.5 {}\n31.5 {}\n", names[0], names[1].replace(' ', "_"));
        assert_eq!(
            (read(&labelled, names), read("12.5 31.5", names)),
            (Ok(vec![12.5, 31.5]), Ok(vec![12.5, 31.5]))
        );
    }
    assert_eq!(read("12.5 100", ["100", "200"]), Ok(vec![12.5, 100.0]));
    assert_eq!(read("12.5 1st 31.5 2nd", ["sag", "mass"]), Ok(vec![12.5, 31.5]));
    assert!(matches!(read("31.5 mass 12.5 sag", ["sag", "mass"]), Err(ResultsError::Order { .. })));
    assert_eq!(dakota_results("1.5 E-07", &[]), Err(ResultsError::NotANumber("E-07".into())));
    assert_eq!(dakota_results("1.5 e-field", &[]), Ok(vec![1.5]));
}

#[test]
fn an_expression_in_a_deck_is_refused_unless_the_deck_may_work_it_out() {
    for braces in [
        "{2*span}",
        "{ span / 2 :.3f}",
        "{sqrt(span)}",
        "{-span}",
        "{half = span/2}",
        "{span = 7}",
        "{span!r}",
        "{tip load + 1}",
    ] {
        let refusal = template(&format!("L {{span}} P {{tip load}}\nD {braces}")).err();
        assert!(matches!(refusal, Some(SetupError::Expression { line: 2, .. })), "{braces}");
    }
    let unknown = |text| template(text).unwrap().unknown;
    assert_eq!(unknown(".param span={span}\nR1 a b {2*span} {2*pi}"), ["{2*span}", "{2*pi}"]);
    assert_eq!(unknown("{span} {print span}"), ["{print span}"]);
    assert_eq!(unknown(r#"{span} {"span": 3} expr {2*$span} {1 -2 3} ${A:-b} { type wingspan; }"#), [""; 0]);
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

    #[test]
    fn a_pattern_gives_the_printed_number_or_is_refused(
        value in -1e4..1e4_f64,
        format in r"(\.[0-9][eEDfg])?",
        other in "(max_)?sag[0-9_][a-z0-9]{0,2}",
        pattern in prop::sample::select(&["sag", r"sag = (\S+)", r"sag = ([\d.]+)", r"sag =.*(\d+\.\d+)", r"sag =\D*(\d+)"][..]),
    ) {
        let printed = Spec::parse(&format).unwrap().write(value);
        let picked = pick(&format!("sag = {printed}\n{other} = 99\n"), pattern);
        let is_right = picked == Ok(vec![crate::table::parse_printed(&printed).unwrap()]);
        prop_assert!(is_right || picked.is_err() && !["sag", r"sag = (\S+)"].contains(&pattern), "{printed}: {picked:?}");
    }
}
