"""`cr-gp evaluate` as a user runs it, and its report in a real browser."""

import html
import json
import os
import re
import shutil
import subprocess

import numpy as np
import pytest

from cr_gp_estimator.cli.main import main

QUICK = ["--config", "tdcr_paper", "--nodes", "5", "--start", "3.4", "--end", "5"]
MARKUP = "<img src=x onerror=alert(1)>&$title<!--<script>"

# Added to a report: moves the slider as a user would, and leaves what it saw in the page.
DRIVER = """<script>
const faults = [];
addEventListener("error", (event) => faults.push(event.message));
// A headless page that is only dumped draws no frames of its own.
window.requestAnimationFrame = (callback) => setTimeout(() => callback(performance.now()), 16);
const pause = () => new Promise((resume) => setTimeout(resume, 100));
addEventListener("load", async () => {
  const slider = document.getElementById("time");
  const picture = (id) => document.querySelector(`#${id} canvas`).toDataURL();
  const scenes = [];
  for (const time of [3.6, 4.3, 3.6]) {
    slider.value = time;
    slider.dispatchEvent(new Event("input"));
    await pause();
    scenes.push(picture("scene"));
  }
  const clock = document.getElementById("clock").textContent;
  const tip = picture("tip");
  document.querySelector("#tip-views [value=offset]").click();
  document.getElementById("play").click();
  await pause();
  document.getElementById("play").click();
  const shown = [...document.querySelectorAll("canvas")].filter((canvas) => canvas.clientWidth);
  const inked = (c) => c.getContext("2d").getImageData(0, 0, c.width, c.height).data.some(Boolean);
  const seen = {
    faults, clock, played: slider.valueAsNumber > 3.6, charts: shown.length,
    blank: shown.filter((c) => !inked(c)).length,
    moves: scenes[0] !== scenes[1], returns: scenes[0] === scenes[2], switches: tip !== picture("tip"),
    title: document.querySelector("h1").textContent, images: document.images.length,
    legend: [...document.querySelectorAll("#tip .legend span")].map((entry) => entry.textContent),
  };
  document.body.textContent = `SEEN${JSON.stringify(seen)}SEEN`;
});
</script>"""


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    folder = tmp_path_factory.mktemp("evaluate") / "run"
    assert main(["simulate", str(folder), "--to", "csv", "--duration", "12", "--config", "tdcr_paper"]) == 0
    return folder


@pytest.fixture(scope="module")
def saved(recording):
    path = recording.parent / "shape.csv"
    assert main(["estimate", str(recording), *QUICK, "--out", str(path)]) == 0
    return path


@pytest.fixture
def truthless(recording, tmp_path):
    return shutil.copytree(recording, tmp_path / "truthless", ignore=shutil.ignore_patterns("truth*.csv"))


def figures(capsys, *arguments):
    capsys.readouterr()
    assert main(["evaluate", *map(str, arguments), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def refusal(capsys, *arguments):
    assert main(["evaluate", *map(str, arguments)]) == 2
    return capsys.readouterr().err


def in_browser(report):
    browser = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if browser is None:
        pytest.skip("no Chromium on the PATH")
    driven = report.with_name("driven.html")
    driven.write_text(report.read_text("utf-8").replace("</head>", f"{DRIVER}</head>", 1), "utf-8")
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking disable-sync"
    flags += " disable-component-update virtual-time-budget=5000 window-size=1360,900 dump-dom"
    flags += " no-sandbox" if os.geteuid() == 0 else ""
    command = [
        browser,
        *(f"--{flag}" for flag in flags.split()),
        f"--user-data-dir={report.parent / 'profile'}",
    ]
    page = subprocess.run(
        [*command, driven.as_uri()], capture_output=True, text=True, timeout=120, check=True
    )
    return json.loads(html.unescape(page.stdout.split("SEEN")[-2]))


def test_a_saved_estimate_scores_as_the_run_that_made_it(recording, saved, capsys):
    fresh = figures(capsys, recording, *QUICK)
    again = figures(capsys, recording, "--config", "tdcr_paper", "--estimate", saved)
    for group in ("tip", "body", "all"):
        assert again[group] == pytest.approx(fresh[group], rel=1e-5)
    assert 0.1 < fresh["tip"]["mae_mm"] < 5
    assert (fresh["run"]["mode"], again["run"], again["warnings"]) == ("live", None, [])
    assert np.array(fresh["sensors"]["aurora1"]["dropouts_s"]) == pytest.approx(
        np.array([[4, 4.5]]), abs=0.05
    )
    # The simulated tracker's noise is well under a millimetre, and the tip moves at hundreds a second.
    for run in (fresh, again):
        assert 0 < run["sensors"]["aurora1"]["residuals"]["rms"]["x"] < 0.002


def test_only_the_baseline_is_lost_in_a_dropout(recording, capsys):
    batch, baseline = (
        figures(capsys, recording, *QUICK, "--mode", mode) for mode in ("batch", "quasi-static")
    )
    assert batch["tip"]["mae_mm"] < 5 < 30 < baseline["tip"]["mae_mm"]
    assert batch["sensors"]["gyro_ee"]["residuals"]["rms_sigmas"] < 2


def test_the_table_shows_the_figures_of_the_json(recording, saved, capsys):
    tip = figures(capsys, recording, "--estimate", saved)["tip"]
    assert main(["evaluate", str(recording), "--estimate", str(saved)]) == 0
    row = next(line for line in capsys.readouterr().out.splitlines() if line.startswith("tip"))
    assert [float(cell) for cell in row.split()[1:]] == pytest.approx(list(tip.values()), abs=0.006)


def test_without_ground_truth(truthless, capsys):
    found = figures(capsys, truthless, *QUICK)
    assert (found["tip"], found["body"], found["all"], found["references"]) == (None, None, None, {})
    assert found["expected_error"]["median_mm"] > 0
    assert all(sensor["residuals"] for sensor in found["sensors"].values())


def test_missing_arclengths_are_named_with_a_remedy_that_works(recording, tmp_path, capsys):
    path, estimate = tmp_path / "ends.csv", ["estimate", str(recording), *QUICK]
    assert main([*estimate, "--samples", "2", "--out", str(path)]) == 0
    found = figures(capsys, recording, "--estimate", path)
    assert (list(found["references"]), found["body"]) == (["truth4"], None)
    assert "truth1, truth2, truth3, gyro_mid" in found["warnings"][0]
    assert main([*estimate, *found["warnings"][0].removesuffix(".").split()[-2:], "--out", str(path)]) == 0
    assert figures(capsys, recording, "--estimate", path)["warnings"] == []


def test_a_gap_in_the_estimate_is_pointed_out(recording, saved, tmp_path, capsys):
    lines = [line for line in saved.read_text().splitlines() if not line.startswith(("4.6", "4.7"))]
    (tmp_path / "cut.csv").write_text("\n".join(lines))
    (warning,) = figures(capsys, recording, "--estimate", tmp_path / "cut.csv")["warnings"]
    assert "1 gap(s), the first from 4.56667 to 4.8 s" in warning


@pytest.mark.parametrize(
    ("mount", "words"), [([0.2, 0, 0, 0, 0, 0, 1], "0.2 m from"), ([0, 0, 0, 0, 0, 1, 1], "1.6 rad from")]
)
def test_a_reference_that_is_far_off_is_pointed_out(recording, saved, capsys, mount, words):
    mount[3:] = (np.array(mount[3:]) / np.linalg.norm(mount[3:])).tolist()
    found = figures(capsys, recording, "--estimate", saved, "--set", f"references.truth2.mount={mount}")
    (warning,) = found["warnings"]
    assert f"'truth2' is usually {words} the estimate" in warning


def test_unusable_estimates_are_refused(recording, saved, tmp_path, capsys):
    assert "made from" in refusal(capsys, recording, "--estimate", saved, "--start", "8")
    assert "no column" in refusal(capsys, recording, "--estimate", recording / "gyro_ee.csv")
    header, *rows = (line.split(",") for line in saved.read_text().splitlines())
    for column, value, message in (("cov_0", "0", "not positive definite"), ("s", "0.9", "0.466 m long")):
        index, path = header.index(column), tmp_path / "edited.csv"
        edited = [[*row[:index], value, *row[index + 1 :]] if row[1] == "0.466" else row for row in rows]
        path.write_text("\n".join(map(",".join, [header, *edited])))
        assert message in refusal(capsys, recording, "--estimate", path)


def test_a_report_replaces_only_a_report(recording, saved, tmp_path, capsys):
    report, command = tmp_path / "report.html", [recording, "--estimate", saved, "--report"]
    report.write_text("my notes")
    assert "--force" in refusal(capsys, *command, report)
    assert "would replace the estimate" in refusal(capsys, *command, saved, "--force")
    assert report.read_text() == "my notes"
    figures(capsys, *command, report, "--force")
    figures(capsys, *command, report)
    assert not re.search(r"https?:|\b(src|href)=|url\(|@import", report.read_text("utf-8"))


def test_the_report_works_in_a_browser_and_names_stay_text(recording, saved, tmp_path, capsys):
    folder = shutil.copytree(recording, tmp_path / MARKUP)
    (folder / "truth4.csv").rename(folder / f"truth{MARKUP}.csv")
    figures(capsys, folder, "--estimate", saved, "--report", tmp_path / "report.html")
    seen = in_browser(tmp_path / "report.html")
    assert (seen["faults"], seen["charts"], seen["blank"], seen["clock"]) == ([], 16, 0, "3.60 s")
    assert [seen[key] for key in ("moves", "returns", "switches", "played")] == [True] * 4
    assert (seen["title"], seen["images"]) == (MARKUP, 0)
    assert seen["legend"] == ["estimate", f"truth{MARKUP}", "aurora1", "3σ", "dropout of aurora1"]


def test_the_report_shows_contact_and_takes_references_of_position_alone(tmp_path, capsys):
    folder, config = tmp_path / "run", ["--config", "demo_contact"]
    assert main(["simulate", str(folder), "--to", "csv", "--duration", "6.5", *config]) == 0
    flags = [f"--set=references.truth{index}.use_orientation=false" for index in range(5)]
    found = figures(capsys, folder, *config, *flags, "--start", 3.4, "--report", tmp_path / "report.html")
    assert (found["all"]["ideal_nees"], found["all"]["mae_rad"]) == (3, None)
    seen = in_browser(tmp_path / "report.html")
    assert (seen["faults"], seen["charts"], seen["blank"]) == ([], 23, 0)


def test_the_report_works_without_ground_truth_and_with_a_sensor_absent(truthless, tmp_path, capsys):
    (truthless / "gyro_mid.csv").unlink()
    figures(capsys, truthless, *QUICK, "--report", tmp_path / "report.html")
    seen = in_browser(tmp_path / "report.html")
    assert (seen["faults"], seen["charts"], seen["blank"], seen["moves"]) == ([], 13, 0, True)
