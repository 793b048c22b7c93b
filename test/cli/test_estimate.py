import json
import shutil
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from cr_gp_estimator import Estimator, InputError
from cr_gp_estimator.cli.main import main
from cr_gp_estimator.configuration import load_config, save_config, updated
from cr_gp_estimator.geometry import se3
from cr_gp_estimator.messages.fields import stamp_ns
from cr_gp_estimator.recordings.bag.reader import Bag
from cr_gp_estimator.recordings.bag.writer import bag_writer
from cr_gp_estimator.recordings.csv.folder import write_folder
from cr_gp_estimator.recordings.estimate_csv import read_estimate
from cr_gp_estimator.recordings.sensor_bag import write_bag
from cr_gp_estimator.sensors.samples import Samples
from cr_gp_estimator.simulation import simulate_motion
from support.bags import EPOCH_NS, simulated_recording
from support.every_sensor import every_sensor_config
from support.tf_bags import write_link

CONFIG = load_config("tdcr_paper")
SPAN = ("--start", 0.5, "--end", 1.5)


@pytest.fixture(scope="module")
def motion():
    return simulate_motion()


@pytest.fixture(scope="module")
def recording(motion):
    return simulated_recording(motion, CONFIG, 2.0)


@pytest.fixture(scope="module")
def folder(recording, tmp_path_factory):
    path = tmp_path_factory.mktemp("estimate") / "csv"
    write_folder(path, recording, CONFIG)
    return path


def run(source, *flags):
    return main(["estimate", str(source), "--config", "tdcr_paper", "--nodes", "5", *map(str, flags)])


@pytest.fixture
def estimate(tmp_path):
    def estimated(source, *flags, origin_ns=0):
        assert run(source, "--out", tmp_path / "out.csv", *flags) == 0
        return read_estimate(tmp_path / "out.csv", origin_ns)

    return estimated


def tip_error_m(found, motion):
    truth = motion.pose(0.466, found.times_s)
    return np.linalg.norm((found.base_T_body[:, -1] - truth)[:, :3, 3], axis=1).mean()


def changed(recording, name, values):
    samples = Samples(recording.samples[name].stamps_s, values)
    return replace(recording, samples={**recording.samples, name: samples})


@pytest.mark.parametrize(("mode", "limit_m"), [("live", 0.003), ("batch", 0.002), ("quasi-static", 0.015)])
def test_each_mode_follows_the_robot_with_a_row_for_each_node(
    estimate, folder, motion, capsys, mode, limit_m
):
    found = estimate(folder, *SPAN, "--mode", mode, "--json")
    np.testing.assert_allclose(found.times_s, np.linspace(0.5, 1.5, 31), atol=1e-9)
    np.testing.assert_allclose(found.arclengths_m, np.linspace(0, 0.466, 5))
    assert tip_error_m(found, motion) < limit_m
    assert np.linalg.eigvalsh(found.pose_covariance).min() > 0
    figures = json.loads(capsys.readouterr().out)
    assert figures["solve_s"] > 0
    assert {"step_ms_mean", "step_ms_p99"} <= figures.keys() if mode == "live" else "steps" not in figures


def test_the_csv_holds_strain_and_twist(estimate, folder, motion):
    found = estimate(folder, *SPAN, "--mode", "batch")
    np.testing.assert_allclose(found.twist[:, -1, 3:], motion.twist(0.466, found.times_s)[:, 3:], atol=0.03)
    np.testing.assert_allclose(found.strain[..., 2], 1.0, atol=0.15)


def test_every_built_in_sensor_type_works_from_a_bag(estimate, motion, tmp_path, capsys):
    config = every_sensor_config()
    save_config(config, tmp_path / "robot.yaml")
    write_bag(tmp_path / "bag", simulated_recording(motion, config, 2.0), config)
    found = estimate(
        tmp_path / "bag", *SPAN, "--config", tmp_path / "robot.yaml", "--disable", "aurora1", "--json"
    )
    sensors = json.loads(capsys.readouterr().out)["sensors"]
    assert sensors.keys() == config.sensors.keys() - {"aurora1"}
    assert all(sensor["used"] > 30 and not sensor["rejected"] for sensor in sensors.values())
    assert tip_error_m(found, motion) < 0.015


@pytest.mark.parametrize(
    ("lag_s", "rate"), [(0.0, ()), (0.0, ("--rate", 70)), (0.15, ()), (0.1, ("--rate", 12))]
)
def test_a_live_row_uses_nothing_later_than_its_lag(estimate, folder, recording, tmp_path, lag_s, rate):
    gyro = recording.samples["gyro_ee"]
    write_folder(
        tmp_path / "other",
        changed(recording, "gyro_ee", gyro.values + (gyro.stamps_s > 1.01)[:, None]),
        CONFIG,
    )
    one, other = (estimate(source, *SPAN, "--lag", lag_s, *rate) for source in (folder, tmp_path / "other"))
    np.testing.assert_allclose(np.diff(one.times_s), 1 / (rate[1] if rate else 30), atol=2e-9)
    assert one.times_s[0] < 0.5 + 1 / 30 and one.times_s[-1] > 1.5 - 1 / 30
    differs = (one.twist != other.twist).any(axis=(1, 2))
    assert 1.01 < one.times_s[differs][0] + lag_s < 1.12


def test_a_batch_is_resampled_at_any_rate_and_arclengths(estimate, folder, motion):
    found = estimate(folder, *SPAN, "--mode", "batch", "--rate", 100, "--arclengths", "0.466,0.1")
    np.testing.assert_allclose(found.times_s, np.linspace(0.5, 1.5, 101), atol=1e-9)
    assert found.arclengths_m.tolist() == [0.1, 0.466]
    assert tip_error_m(found, motion) < 0.002


def test_an_epoch_stamped_bag_gives_the_same_estimate_in_its_own_stamps(
    estimate, folder, recording, tmp_path
):
    write_bag(tmp_path / "bag", replace(recording, origin_ns=EPOCH_NS), CONFIG)
    dated, plain = estimate(tmp_path / "bag", origin_ns=EPOCH_NS), estimate(folder)
    np.testing.assert_allclose(dated.times_s, plain.times_s, atol=2e-9)
    np.testing.assert_allclose(dated.base_T_body, plain.base_T_body, atol=1e-7)


def test_the_bag_and_the_tum_file_hold_the_same_poses_as_the_csv(estimate, folder, tmp_path):
    tool = {"arclength_m": 0.466, "mount": [0, 0, 0.05, 0, 0, 0, 1]}
    flags = ["--bag", tmp_path / "bag", "--tum", tmp_path / "tool.tum", "--tum-frame", "tool", "--samples", 7]
    found = estimate(folder, *SPAN, *flags, "--set", f"outputs.frames.tool={tool}")
    tum = np.loadtxt(tmp_path / "tool.tum")
    np.testing.assert_array_equal(tum[:, 0], found.times_s)
    expected = found.base_T_body[:, -1] @ se3.from_xyz_quat(tool["mount"])
    np.testing.assert_allclose(se3.from_xyz_quat(tum[:, 1:]), expected, atol=1e-8)
    with Bag(tmp_path / "bag") as bag:
        streamed = [
            "/tf",
            "/tip/odometry",
            "/tool/odometry",
            *(f"/backbone/{n}" for n in ("path", "state", "markers")),
        ]
        assert {name: topic.count for name, topic in bag.topics.items()} == {
            "/tf_static": 1,
            **dict.fromkeys(streamed, 31),
        }
        last = {topic: bag.decode(topic, data) for topic, _, data in bag.messages()}
    assert stamp_ns(last["/backbone/path"].header) == 1_500_000_000
    heights_m = [stamped.pose.position.z for stamped in last["/backbone/path"].poses]
    np.testing.assert_allclose(heights_m, found.base_T_body[-1, :, 2, 3], atol=1e-9)
    np.testing.assert_allclose(
        last["/tip/odometry"].pose.covariance, found.pose_covariance[-1, -1].ravel(), atol=1e-11
    )


@pytest.mark.parametrize("mode", ["live", "batch", "quasi-static"])
def test_poses_in_millimetres_are_reported_with_advice(recording, tmp_path, capsys, mode):
    values = recording.samples["aurora1"].values * [1e3, 1e3, 1e3, 1, 1, 1, 1]
    write_folder(tmp_path / "mm", changed(recording, "aurora1", values), CONFIG)
    # The gyros still give a shape, except in the mode that has no use for rates.
    assert run(tmp_path / "mm", *SPAN, "--mode", mode) == (2 if mode == "quasi-static" else 0)
    assert "not millimetres" in capsys.readouterr().err
    assert (
        run(
            tmp_path / "mm",
            *SPAN,
            "--mode",
            mode,
            "--disable",
            "gyro_ee,gyro_mid,aurora0",
            "--out",
            tmp_path / "x.csv",
        )
        == 2
    )
    assert "not millimetres" in capsys.readouterr().err
    assert not (tmp_path / "x.csv").exists()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--start", 50], "samples run from"),
        (["--nodes", 100000], "robot.nodes"),
        (["--lag", -1], "window.lag_s"),
        (["--disable", "gyro"], "no sensor 'gyro'"),
        (["--set", "window.rate=10"], "rate_hz"),
        (["--set", "robot.nodes=[1"], "--set robot.nodes"),
        (["--arclengths", "0.1,466"], "--arclengths"),
        (["--samples", 1], "--samples"),
        (["--rate", 1e9], "--rate"),
        (["--tum-frame", "top"], "Did you mean 'tip'"),
        (["--out", "x.mcap"], "use --bag"),
        (["--out", "x", "--tum", "x"], "Two outputs"),
        (["--reference", "truth=466"], "off a robot"),
    ],
)
def test_bad_flags_are_refused_in_words(folder, capsys, monkeypatch, tmp_path, flags, message):
    monkeypatch.chdir(tmp_path)
    assert run(folder, *flags) == 2
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_inputs_are_never_written_over(folder, tmp_path, capsys):
    copy, config = shutil.copytree(folder, tmp_path / "copy"), tmp_path / "robot.yaml"
    save_config(CONFIG, config)
    linked, named = ((copy / name).rename(tmp_path / name) for name in ("gyro_ee.csv", "gyro_mid.csv"))
    (copy / "gyro_ee.csv").symlink_to(linked)
    before = {file: file.read_bytes() for file in (copy / "aurora1.csv", config, linked, named)}
    flags = ["--config", config, "--remap", f"gyro_mid:={named}", *SPAN]
    for flag, target in [("--bag", copy), ("--tum", config), *(("--out", file) for file in before)]:
        assert run(copy, *flags, flag, target, "--force") == 2
        assert "would replace" in capsys.readouterr().err
    assert before == {file: file.read_bytes() for file in before}
    for _ in range(2):
        assert run(copy, *flags, "--out", copy / "shape.csv", "--tum", copy / "tip.txt") == 0


def test_a_source_file_and_an_earlier_estimate_that_is_read_are_never_written_over(folder, tmp_path, capsys):
    copy = shutil.copytree(folder, tmp_path / "copy")
    (copy / "logs").mkdir()
    source = (copy / "gyro_ee.csv").rename(copy / "logs/gyro.log")
    assert run(folder, *SPAN, "--tum", copy / "earlier.tum") == 0
    by_name = shutil.copy(copy / "earlier.tum", copy / "truth_tip.tum")
    flags = ["--set", "sensors.gyro_ee.source.file=logs/gyro.log", "--reference", "earlier=0.466", "--force"]
    for file in (source, copy / "earlier.tum", by_name):
        before = file.read_bytes()
        assert run(copy, *SPAN, *flags, "--tum", file) == 2
        assert "would replace part of a recording" in capsys.readouterr().err
        assert file.read_bytes() == before


def test_nodes_overrides_the_files_own_arclengths_and_rows_are_even_either_way(folder, tmp_path, capsys):
    save_config(
        updated(CONFIG, {"robot.node_arclengths_m": [0.0, 0.1, 0.15, 0.466]}), tmp_path / "robot.yaml"
    )
    command = ["estimate", folder, "--config", tmp_path / "robot.yaml", *SPAN, "--out", tmp_path / "out.csv"]
    for flags, count in (([], 4), (["--nodes", 6], 6)):
        assert main(list(map(str, [*command, *flags]))) == 0
        assert f"{count} nodes" in capsys.readouterr().out
        found_m = read_estimate(tmp_path / "out.csv").arclengths_m
        np.testing.assert_allclose(found_m, np.linspace(0, 0.466, count))


def test_mount_frames_come_from_a_bag_and_are_refused_where_there_is_no_tf(
    estimate, folder, recording, tmp_path, capsys
):
    quarter_turn = [0.0, 0.0, 0.0, 0.0, 0.0, 0.5**0.5, 0.5**0.5]
    gyro = recording.samples["gyro_ee"].values @ se3.from_xyz_quat(quarter_turn)[:3, :3]
    write_bag(tmp_path / "plain", changed(recording, "gyro_ee", gyro), CONFIG)
    with Bag(tmp_path / "plain") as plain, bag_writer(tmp_path / "bag") as bag:
        write_link(bag, "/tf_static", 0.001, "tip", "chip", se3.from_xyz_quat(quarter_turn))
        for topic, time_ns, data in plain.messages():
            bag.write_raw(topic, plain.topics[topic].type, time_ns, data)
    frames = ("--set", "sensors.gyro_ee.mount_frames=[tip, chip]")
    from_tf, unturned = estimate(tmp_path / "bag", *SPAN, *frames), estimate(folder, *SPAN)
    np.testing.assert_allclose(from_tf.twist, unturned.twist, atol=1e-4)
    for mode in ("live", "batch", "quasi-static"):
        assert run(folder, *SPAN, *frames, "--mode", mode) == 2
        assert "'sensors.gyro_ee.mount_frames' is looked up in TF" in capsys.readouterr().err
    with pytest.raises(InputError, match=r"Give 'robot\.urdf'"):
        Estimator(updated(CONFIG, {"sensors.gyro_ee.mount_frames": ["tip", "chip"]}))


def test_running_out_of_memory_gives_one_line_and_no_file(folder, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(Estimator, "step", lambda *_: np.empty(2**58))
    assert run(folder, "--out", tmp_path / "out.csv") == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert "memory ran out" in line
    assert not list(tmp_path.iterdir())


def test_the_independent_scorer_reads_the_csv_of_a_converted_bag(data_dir, tmp_path):
    scorer, trial = data_dir.parent / "tools/score.py", data_dir / "fast_contact"
    if not scorer.is_file():
        pytest.skip(f"no scorer at {scorer}")
    assert main(["convert", str(trial), str(tmp_path / "bag")]) == 0
    assert run(tmp_path / "bag", "--start", 10, "--end", 13, "--out", tmp_path / "out.csv") == 0
    scored = subprocess.check_output([sys.executable, scorer, tmp_path / "out.csv", trial, "10", "13"])
    assert json.loads(scored)["tip_mm"] < 8
