//! `wrap`: Dakota's files and templates.

use serde_json::json;

use super::{Folder, assert_has};
use crate::support::Reply;

fn with_job() -> Folder {
    let folder = Folder::new();
    let inputs = json!([{"name": "span", "low": 6, "high": 10}, {"name": "load", "low": -300, "high": 0}]);
    folder.write("job.json", json!({"inputs": inputs, "outputs": ["sag", "mass"]}).to_string());
    folder
}

#[tokio::test]
async fn a_dakota_driver_gets_the_names_the_variables_and_its_helpers() {
    let folder = with_job();
    folder.script("helper", r#"awk '$2 == "span" || $2 == "load" { print $1, "label" }' "$1""#);
    let checks =
        r#"[ "$1 $2 $3" = "-o=results.out.1 $DAKOTA_PARAMETERS_FILE $DAKOTA_RESULTS_FILE" ] || exit 255"#;
    folder.script("driver", &format!("{checks}\nhelper \"$2\" > \"$3\"\nexit 3"));
    let wrap = folder.wrap("--format dakota --job job.json --file-tag --keep -- ./driver -o={RESULTS}").await;
    let point = json!([6.1 + 0.2, -250.0]);
    assert_eq!(wrap.evaluate("", json!([point])).await, json!({"values": [point]}));
    assert_has(&folder.read("ridgefit-runs/run-1/params.in.1"), &["2 functions", "1 ASV_2:mass"]);
    assert_has(&Reply::to(wrap.request("", json!([[1]]))).await.problem(422), &["2 inputs"]);
}

#[tokio::test]
async fn a_verbatim_driver_finds_its_files_under_fixed_names() {
    let folder = with_job();
    folder.write("mesh/size.txt", "1.5D+03\n");
    folder.write("big.dat", "nan\n");
    folder.script(
        "driver",
        "[ $# = 0 ] && grep -q '{ span = 7.25' in.apr && cat mesh/size.txt big.dat > out.txt",
    );
    let files = "--parameters-file in.apr --results-file out.txt --copy mesh --link big.dat";
    let wrap = folder.wrap(&format!("--format aprepro --job job.json --verbatim {files} -- ./driver")).await;
    assert_eq!(wrap.evaluate("", json!([[7.25, 0]])).await, json!({"values": [[1500.0, null]]}));
    folder.run("wrap --results-file ../out.txt -- ./driver").refused(1, &["--results-file", "share"]);
}

#[tokio::test]
async fn results_that_were_copied_in_never_pass_for_a_runs_own() {
    let folder = with_job();
    folder.write("results.out", "1 2");
    folder.script("driver", "exit 0");
    let reply = folder
        .wrap("--format dakota --job job.json --copy . -- ./driver")
        .await
        .evaluate("", json!([[7, 0]]))
        .await;
    assert_eq!(reply["values"], json!([null]));
    assert_has(&reply["warnings"].to_string(), &["results.out cannot be read"]);
    assert!(folder.path("ridgefit-runs/run-1/job.json").exists());
}

#[tokio::test]
async fn a_program_never_gets_a_deck_that_is_not_filled_in() {
    let folder = with_job();
    folder.write("case/system/values", "{span} {load}");
    for arguments in ["-- cat case/system/values", "--copy case/system -- sh -c cat<system/values"] {
        let wrap = folder.wrap(&format!("--job job.json --template case/system/values {arguments}")).await;
        assert_eq!(wrap.evaluate("", json!([[7, -2]])).await, json!({"values": [[7.0, -2.0]]}));
    }
}

#[tokio::test]
async fn a_template_is_filled_in_and_its_rounding_is_reported() {
    let folder = with_job();
    folder.write("deck.inp", "L={span:.1f} P={load:11.4e}\n");
    let options = r"--job job.json --template deck.inp --results-file out.txt --pattern L=(\S+) --pattern P=";
    let wrap = folder.wrap(&format!("{options} -- cp deck.inp out.txt")).await;
    assert_has(&wrap.process.log(), &["`{span:.1f}` rounds"]);
    let reply = wrap.evaluate("", json!([[7.26, -250]])).await;
    assert_eq!(reply["values"], json!([[7.3, -250.0]]));
    assert_has(&reply["warnings"].to_string(), &["`{span:.1f}` rounds"]);

    for deck in ["L={{span}} P={load}", "L=${span} P={load}"] {
        folder.write("deck.inp", deck);
        assert_has(
            &folder.wrap(&format!("{options} -- true")).await.process.log(),
            &["`{span}` stay in the deck"],
        );
    }
    folder.write("deck.inp", "L={span} P={load}\nD={2*span}\n");
    folder.run(&format!("wrap {options} -- true")).refused(1, &["deck.inp, line 2", "`{2*span}`"]);

    folder.write("deck.inp", "L={span} P={laod}\n");
    folder.run(&format!("wrap {options} -- true")).refused(1, &["`load`", "`{laod}`"]);
}
