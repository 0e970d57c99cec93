"""Drives the dashboard in headless Chromium, from the form to a prediction.

    python browser.py SERVICE_URL EVALUATOR_URL SLOW_EVALUATOR_URL [TOKEN]

`browser.rs` starts the service and the evaluators. The first one gives 2·span + ln(load) − 0.5·third.
"""

import json
import math
import re
import shutil
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from playwright.sync_api import Page, expect, sync_playwright

NAME = "<img src=x onerror=alert(1)>"
INERT = [f"inert {number} 0 1" for number in range(9)]
PATIENCE = 120_000


def sign_in(page: Page, token: str) -> None:
    page.get_by_label("Token").fill(token)
    page.keyboard.press("Enter")


def fill_form(page: Page, evaluator: str) -> None:
    page.get_by_role("navigation").get_by_role("link", name="New job").click()
    page.get_by_label("Evaluator URL").fill(evaluator)
    inputs = page.get_by_label("Inputs", exact=True)
    inputs.fill("span 6,5 10")
    expect(page.get_by_role("alert")).to_contain_text("Line 1")
    inputs.fill("span 10 6")
    expect(page.get_by_role("alert")).to_contain_text("inputs[0]")
    expect(page.get_by_role("button", name="Start the job")).to_be_disabled()

    inputs.fill("\n".join(["name\tlow\thigh", "span\t6\t10", "load, 1, 1e4, log", f"{NAME} -1 1", *INERT]))
    page.get_by_label("Budget").fill("80")
    page.get_by_label("Seconds for one call").fill("60")
    page.get_by_text("More settings").click()
    page.get_by_label("Seed").fill("1")
    cost = page.get_by_role("complementary", name="Cost")
    expect(cost).to_contain_text(re.compile(r"\d+ calls\s*for 12 inputs.*about \d+ min"))
    expect(page.get_by_role("button", name="Start the job")).to_be_enabled()


def start(page: Page) -> None:
    page.keyboard.press("Enter")
    expect(page).to_have_url(re.compile(r"/jobs/[0-9a-f-]{36}$"))


def expect_prediction(page: Page, exact: float) -> None:
    for _ in range(PATIENCE // 100):
        shown = float(page.locator("#prediction data").get_attribute("value") or "nan")
        if abs(shown - exact) < 0.1:
            return
        page.wait_for_timeout(100)
    raise AssertionError(f"the page predicts {shown}, not {exact}")


def predict(page: Page) -> None:
    expect(page.get_by_role("heading", level=1)).to_have_text("The surrogate of y is good.")
    expect(page.locator("figure svg")).to_have_count(5)
    expect_prediction(page, 16 + math.log(100))
    page.get_by_role("slider", name="load").press("End")
    expect(page.get_by_label("Value of load")).to_have_value("10000")
    expect_prediction(page, 16 + math.log(1e4))
    page.get_by_role("slider", name=NAME).press("Home")
    page.get_by_label("Value of span").fill("7")
    expect_prediction(page, 14.5 + math.log(1e4))
    expect(page.locator("#prediction")).to_contain_text("90% interval")
    page.get_by_label("Value of span").fill("11")
    expect(page.locator("#prediction")).to_contain_text("extrapolation")
    page.get_by_role("button", name="Reset").click()
    expect_prediction(page, 16 + math.log(100))

    page.get_by_label("Add a slider").fill(page.locator("datalist option").first.get_attribute("value") or "")
    page.keyboard.press("Enter")
    expect(page.get_by_role("slider")).to_have_count(9)
    expect(page.get_by_role("slider").last).to_be_focused()

    page.get_by_label("Chance of exceeding").fill(str(16 + math.log(100)))
    page.keyboard.press("Enter")
    expect(page.locator("#spread data")).to_have_text(re.compile(r"^(49|50|51)%$"))


def download(page: Page, folder: Path) -> None:
    for name, file in [
        ("Surrogate (JSON)", "s.json"),
        ("Samples (CSV)", "s.csv"),
        ("Report (HTML)", "r.html"),
    ]:
        with page.expect_download() as started:
            page.get_by_role("link", name=name).click()
        started.value.save_as(folder / file)
    assert json.loads((folder / "s.json").read_text())["inputs"][2]["name"] == NAME
    assert "span,load" in (folder / "s.csv").read_text()


def fits_a_phone_in_the_dark(page: Page) -> None:
    background = "getComputedStyle(document.body).backgroundColor"
    light = page.evaluate(background)
    page.emulate_media(color_scheme="dark")
    page.set_viewport_size({"width": 360, "height": 740})
    assert page.evaluate(background) != light
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    page.emulate_media(color_scheme="light")
    page.set_viewport_size({"width": 1280, "height": 800})


def cancel_and_resume(page: Page, evaluator: str) -> None:
    """The slow evaluator never answers, so the job stays where each button leaves it."""
    job = page.url
    page.get_by_role("navigation").get_by_role("link", name="Jobs").click()
    row = page.get_by_role("row").nth(1)
    expect(row).to_contain_text("running")
    fits_a_phone_in_the_dark(page)
    for _ in range(20):
        page.keyboard.press("Tab")
        if page.evaluate("document.activeElement.textContent") == "Cancel":
            break
    expect(row.get_by_role("button", name="Cancel")).to_be_focused()
    page.keyboard.press("Enter")
    expect(row).to_contain_text(re.compile("cancelling|cancelled"))

    page.goto(job)
    abandon, resume = page.get_by_role("button", name="Abandon"), page.get_by_role("button", name="Resume")
    expect(abandon.or_(resume)).to_be_visible()
    page.once("dialog", lambda dialog: dialog.accept())
    # A job that was cancelled before its first call has nothing to abandon.
    page.evaluate("document.getElementById('abandon')?.click()")
    page.get_by_label("Evaluator URL").fill(evaluator)
    with page.expect_response(job):
        pass
    expect(page.get_by_label("Evaluator URL")).to_have_value(evaluator)
    resume.click()
    expect(page.get_by_role("link", name="Open the surrogate")).to_be_visible()
    fits_a_phone_in_the_dark(page)


def answer_by_hand(page: Page) -> None:
    page.get_by_role("navigation").get_by_role("link", name="New job").click()
    page.get_by_label("Protocol").select_option("manual")
    page.get_by_label("Inputs", exact=True).fill("alloy = steel | Al 6061\nspan 1 2")
    page.get_by_label("Output names").fill("sag[2]")
    page.get_by_label("Derived outputs").fill("most = max(sag)")
    page.get_by_label("Budget").fill("16")
    page.get_by_label("Most rounds").fill("1")
    page.get_by_role("button", name="Start the job").click()
    with page.expect_download() as pending:
        page.get_by_role("link", name="Pending points").click()
    rows = ["id\tsag[0]\tsag[1]"]
    for line in pending.value.path().read_text().splitlines()[1:]:
        number, alloy, span = line.split(",")
        rows.append(f"{number}\t{span}\t{float(span) * (2 if alloy == 'steel' else 3)}")
    page.get_by_label("Or rows pasted").fill("\n".join(rows))
    page.get_by_role("button", name="Store the answers").click()
    page.get_by_role("link", name="Open the surrogate").click()
    page.get_by_role("link", name="most").click()
    for alloy, exact in [("steel", 3), ("Al 6061", 4.5)]:
        page.get_by_role("combobox").select_option(label=alloy)
        expect_prediction(page, exact)
    fits_a_phone_in_the_dark(page)


def pursue_goals(page: Page, evaluator: str) -> None:
    page.get_by_role("navigation").get_by_role("link", name="New job").click()
    page.get_by_label("Evaluator URL").fill(evaluator)
    page.get_by_label("Inputs", exact=True).fill(f"span 6 10\nload 1 1e4 log\n{NAME} -1 1")
    expect(page.get_by_label("Output or expression")).to_be_hidden()
    page.get_by_label("What to find").select_option("maximize")
    page.get_by_label("Output or expression").fill("y - span")
    page.get_by_label("Conditions").fill("y <= 25")
    page.get_by_label("Budget").fill("20")
    expect(page.get_by_role("complementary", name="Cost")).to_contain_text("Closing in on the answer")
    page.get_by_role("button", name="Start the job").click()
    answer = page.locator("#answer")
    expect(answer).to_contain_text(re.compile(r"^The greatest y - span found .* is 17\.3"))
    expect(answer.get_by_role("row", name="y <= 25")).to_contain_text("binds")
    expect(answer.get_by_role("cell", name=NAME, exact=True)).to_be_visible()
    fits_a_phone_in_the_dark(page)

    page.get_by_text("Another goal").click()
    page.get_by_label("What to find").select_option("match")
    page.get_by_label("Measurements").fill("y = 20 +- 0.5")
    page.get_by_role("button", name="Resume").click()
    expect(answer).to_contain_text("The inputs that fit")
    page.get_by_role("link", name="Open the surrogate").click()
    expect(page.locator("#answer svg")).to_be_visible()
    fits_a_phone_in_the_dark(page)


def bring_runs(page: Page, evaluator: str, folder: Path) -> None:
    page.get_by_role("navigation").get_by_role("link", name="New job").click()
    page.get_by_label("Evaluator URL").fill(evaluator)
    page.get_by_label("Inputs", exact=True).fill("span 6 10\nload 1 1e4 log\nthird -1 1")
    page.get_by_label("What to find").select_option("minimize")
    page.get_by_label("Output or expression").fill("y")
    page.get_by_label("Budget").fill("12")
    page.get_by_text("More settings").click()
    page.get_by_label("Repeatable").select_option("true")
    page.get_by_label("Or paste the runs").fill("span\tload\tthird\n11\t1\t0")
    expect(page.get_by_role("alert")).to_contain_text("line 2 of the table")
    page.get_by_label("Or paste the runs").fill("span\tload\tthird\n8\t1\t0")
    (folder / "old.csv").write_text("span;load;third;y;<b>\n9,5;1;0;19;x\n", encoding="utf-16")
    page.get_by_label("A file of runs").set_input_files(folder / "old.csv")
    expect(page.get_by_role("complementary", name="Cost")).to_contain_text("Dropped column <b>")
    page.get_by_role("button", name="Start the job").click()
    expect(page.get_by_role("link", name="Open the surrogate")).to_be_visible()
    expect(page.locator("#answer")).to_contain_text("better than the baseline's 16")

    page.get_by_text("Add your own runs").click()
    page.get_by_label("Or paste the runs").fill("span,load,third,y\n9.5,1,0,19\n7,1,0,14")
    page.get_by_role("button", name="Add the runs").click()
    expect(page.get_by_role("status")).to_contain_text("Stored: 1. Known already: 1.")
    fits_a_phone_in_the_dark(page)


def upload_table(page: Page, folder: Path) -> None:
    page.get_by_role("navigation").get_by_role("link", name="Fit a table").click()
    page.get_by_role("button", name="Fit the table").click()
    expect(page.get_by_role("alert")).to_contain_text("Choose the file")
    rows = "".join(f"{run % 5};{run * 7 % 11};{run % 5 + 2 * (run * 7 % 11)};0,5\n" for run in range(20))
    (folder / "runs.csv").write_text(f"span;load;sag tip;mass\n{rows}")
    page.get_by_label("A CSV file").set_input_files(folder / "runs.csv")
    page.get_by_label("Responses").fill("stress")
    page.get_by_role("button", name="Fit the table").click()
    expect(page.get_by_role("alert")).to_contain_text("no column stress")
    fits_a_phone_in_the_dark(page)
    page.get_by_label("Responses").fill("sag*")
    page.get_by_label("Columns to leave out").fill("mass, ")
    page.get_by_role("button", name="Fit the table").click()
    page.get_by_role("link", name="Open the surrogate").click()
    expect(page.get_by_role("heading", level=1)).to_have_text("The surrogate of sag tip is good.")


def main(service: str, evaluator: str, slow_evaluator: str, token: str | None = None) -> None:
    chromium = shutil.which("chromium")
    assert chromium, "chromium is not on PATH"
    expect.set_options(timeout=PATIENCE)
    with sync_playwright() as playwright, TemporaryDirectory() as folder:
        page = playwright.chromium.launch(executable_path=chromium).new_page()
        page.set_default_timeout(PATIENCE)
        faults: list[str] = []
        page.on("pageerror", lambda error: faults.append(error.message))
        page.on("console", lambda line: faults.append(line.text) if "Content Security" in line.text else None)
        page.on(
            "request", lambda to: None if to.url.startswith((service, "file:")) else faults.append(to.url)
        )

        page.goto(service)
        if token:
            sign_in(page, token)
        expect(page.get_by_text("No jobs yet")).to_be_visible()
        fill_form(page, evaluator)
        fits_a_phone_in_the_dark(page)
        start(page)
        page.get_by_role("link", name="Open the surrogate").click()
        predict(page)
        fits_a_phone_in_the_dark(page)
        download(page, Path(folder))

        fill_form(page, slow_evaluator)
        start(page)
        cancel_and_resume(page, evaluator)
        answer_by_hand(page)
        pursue_goals(page, evaluator)
        bring_runs(page, evaluator, Path(folder))
        upload_table(page, Path(folder))

        page.goto(Path(folder, "r.html").as_uri())
        expect(page.get_by_role("heading", level=1)).to_have_text("The surrogate of y is good.")
        expect(page.locator("#brief")).to_contain_text("It depends most on")
        # Among the Sobol indices, and among the bounds.
        expect(page.get_by_role("cell", name=NAME).filter(visible=True)).to_have_count(2)
        fits_a_phone_in_the_dark(page)
        assert not faults, faults


if __name__ == "__main__":
    main(*sys.argv[1:])
