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

    folder.write("slip.csv", folder.read("runs.csv").replacen("steel", "Steel.", 1));
    let slip = folder.run("fit slip.csv --curve sag=sag_0:sag_2").ok();
    assert_has(&slip.err, &["`Steel.`", "different names"]);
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

#[test]
fn a_table_gives_gradients_in_its_columns() {
    let folder = Folder::new();
    let names: Vec<String> = (1..=12).map(|place| format!("x{place}")).collect();
    let slopes: Vec<f64> = (1..=12).map(|place| f64::from(place * 7 % 5) - 1.5).collect();
    let joined = |numbers: &[f64]| numbers.iter().map(f64::to_string).collect::<Vec<_>>().join(",");
    let point =
        |row: u32| (1..=12).map(|place| f64::from(row * row * place + 3 * row).sin()).collect::<Vec<f64>>();
    let value = |x: &[f64]| x.iter().zip(&slopes).map(|(x, slope)| x * slope).sum::<f64>();
    let mut table = format!("{},y,dy/d{}\n", names.join(","), names.join(",dy/d"));
    for x in (1..=8).map(point) {
        table += &format!("{},{},{}\n", joined(&x), value(&x), joined(&slopes));
    }
    folder.write("runs.csv", table);
    folder.run("fit runs.csv --response y --output s.json").ok();
    folder.write("points.csv", format!("{}\n{}\n", names.join(","), joined(&point(20))));
    let predicted = folder.run("predict s.json points.csv").ok().rows()[0][0];
    assert!((predicted - value(&point(20))).abs() < 0.01, "{predicted}");
}

#[test]
fn new_bounds_use_the_old_runs_and_fresh_strands_none() {
    let folder = Folder::new();
    folder.write(
        "solver.sh",
        "echo >> \"$(dirname \"$0\")/calls\"\nawk '{ printf \"%.17g\", $1 * $1 + sin($2) }'\n",
    );
    let run = |high: f64, budget: usize, flags: &str| {
        folder.write(
            "job.toml",
            format!("budget = {budget}\ninputs = [{{ low = 0, high = {high} }}, {{ low = 0, high = 2 }}]\n"),
        );
        folder.run(&format!("run job.toml --output s.json {flags}-- sh ./solver.sh")).ok();
        let made = serde_json::from_str::<serde_json::Value>(&folder.read("s.json")).unwrap()["made"].take();
        (made["given"].as_u64().unwrap(), folder.read("calls").len())
    };
    assert_eq!(run(1.0, 20, ""), (0, 20));
    assert_eq!(run(1.2, 6, ""), (20, 26));
    assert_eq!(run(1.2, 12, "--fresh "), (0, 38));

    let listed = folder.run("samples job.toml").ok().out;
    let oldest = listed.lines().nth(3).unwrap().split(' ').next().unwrap();
    assert_eq!(folder.run(&format!("samples job.toml {oldest}")).ok().out.lines().count(), 21);
}

#[test]
fn a_goal_is_met_by_hand_in_three_rounds() {
    let folder = Folder::new();
    let goal = "[goal]\nmatch = { y = [0.5, nan, 0.1] }\nmeasurement_noise = { y = 0.01 }\n";
    let outputs = "outputs = [{ name = \"y\", size = 3 }]";
    folder.write(
        "job.toml",
        format!(
            "dimension = 2\nbudget = 21\nseed = 1\n{outputs}\n[evaluator]\nprotocol = \"manual\"\n{goal}"
        ),
    );
    let tell = |_| {
        let row = |row: &Vec<f64>| format!("{},{},0,{}\n", row[0], row[1] + row[2], row[1] - row[2]);
        let rows: String = folder.run("ask job.toml").ok().rows().iter().map(row).collect();
        folder.write("results.csv", format!("id,y[0],y[1],y[2]\n{rows}"));
        folder.run("tell job.toml results.csv --output s.json --report r.html").ok().out
    };
    assert!([0, 1, 2].map(tell)[2].starts_with("The best run misses"));
    assert!(
        (folder.json("s.json")["result"]["posterior"]["x1"]["median"].as_f64().unwrap() - 0.3).abs() < 0.003
    );
    assert_has(&folder.read("r.html"), &["The measured y, and the fit", "The inputs that fit"]);
}
