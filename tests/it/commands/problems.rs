//! Categories, curves, gradients and runs by hand, through the commands.

use super::{Folder, assert_has};

#[test]
fn a_table_has_a_category_a_curve_and_a_derived_output() {
    let folder = Folder::new();
    let mut table = "alloy,load,sag_0,sag_1,sag_2\n".to_owned();
    for row in 0..24 {
        let ((alloy, give), load) = ([("steel", 1.0), ("Al 6061", 3.0)][row % 2], 1.0 + row as f64 / 23.0);
        table += &format!("{alloy},{load},{},{},{}\n", give * load, give * load * load, give + load);
    }
    folder.write("runs.csv", table);
    let fit = folder.run("fit runs.csv --curve sag=sag_0:sag_2 --derive most=max(sag) --output s.json").ok();
    assert_has(&fit.out, &["sag", "most"]);
    folder.write("points.csv", "load,alloy\n1.5,Al 6061\n");
    let predicted = folder.run("predict s.json points.csv").ok().rows().remove(0);
    assert_eq!(predicted.len(), 4);
    for (found, exact) in predicted.into_iter().zip([4.5, 6.75, 4.5, 6.75]) {
        assert!((found - exact).abs() < 0.02, "{found} for {exact}");
    }
}

#[test]
fn ask_and_tell_take_three_rounds() {
    let folder = Folder::new();
    folder.write("job.toml", "dimension = 2\nbudget = 20\n[evaluator]\nprotocol = \"manual\"\n");
    for _ in 0..3 {
        let points = folder.run("ask job.toml").ok().rows();
        assert!(!points.is_empty() && points == folder.run("ask job.toml").ok().rows());
        let rows: String =
            points.iter().map(|row| format!("{},{}\n", row[0], row[1] * row[2].exp())).collect();
        folder.write("results.csv", format!("id,y\n{rows}"));
        folder.run("tell job.toml results.csv --output s.json").ok();
    }
    assert_eq!(folder.run("ask job.toml").ok().out, "id,x1,x2\n");
    folder.write("points.csv", "x1,x2\n0.5,0.3\n");
    let predicted = folder.run("predict s.json points.csv").ok().rows()[0][0];
    assert!((predicted - 0.5 * 0.3_f64.exp()).abs() < 0.02, "{predicted}");
}

#[test]
fn a_dakota_driver_gives_gradients() {
    let folder = Folder::new();
    folder.write("job.toml", "dimension = 20\nbudget = 10\nseed = 1\n[evaluator]\ngradients = true\n");
    let program = r#"NR > 1 && NR <= 21 { y += ($1 + $1 * $1 / 4) / NR; slopes = slopes " " (1 + $1 / 2) / NR }
        /ASV_1/ { asked = $1 } END { printf "%.17g\n", y; if (asked == 3) print "[" slopes " ]" }"#;
    folder.write("driver.sh", format!("awk '{program}' \"$1\" > \"$2\"\n"));
    folder.run("run job.toml --output s.json --format dakota -- sh ./driver.sh").ok();
    assert!(!folder.read("s.json").contains("gradients_"));

    // Ten values alone could not tell twenty inputs apart.
    let point: Vec<f64> = (0..20).map(|index| [0.5, -0.5, 0.2][index % 3]).collect();
    let exact: f64 = point.iter().zip(2..).map(|(x, line)| (x + x * x / 4.0) / f64::from(line)).sum();
    let names: Vec<String> = (1..=20).map(|place| format!("x{place}")).collect();
    let cells: Vec<String> = point.iter().map(f64::to_string).collect();
    folder.write("points.csv", format!("{}\n{}\n", names.join(","), cells.join(",")));
    let predicted = folder.run("predict s.json points.csv").ok().rows()[0][0];
    assert!((predicted - exact).abs() < 0.05, "{predicted} for {exact}");
}
