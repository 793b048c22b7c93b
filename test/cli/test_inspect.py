import numpy as np
import pytest

from cr_gp_estimator.cli.main import main
from support.arc_tables import TIMES_S, robot_file, tip, write


@pytest.fixture
def folder(tmp_path):
    block = "Frame,Time [sec],Face,State,Q0,Qx,Qy,Qz,Tx,Ty,Tz,Error"
    cells = (0, TIMES_S, 1, "OK", np.roll(tip()[:, 3:], 1, axis=1), 1e3 * tip()[:, :3], 0.1)
    write(
        tmp_path / "tip.csv",
        f"Tools,Port 1,{block},Port 2: \x1b[2J,{block}",
        2,
        "Port 1",
        *cells,
        "Port 2",
        *cells,
    )
    write(tmp_path / "mocap.csv", "t,s,x,y,z", TIMES_S, 0.4, tip()[:, :3])
    (tmp_path / "notes.txt").write_text("A slow run.")
    return tmp_path


def test_every_file_is_described_without_a_configuration(folder, capsys):
    assert main(["inspect", str(folder)]) == 0
    out = capsys.readouterr().out
    assert "tip.csv: NDI Track\n  80 rows, 0.000 to 1.975 s at 40 Hz" in out
    assert "body 'Port 1': position in Tx, Ty, Tz (mm); orientation in Qx, Qy, Qz, Q0" in out
    assert "notes.txt: cannot be read" in out
    assert "\x1b" not in out
    assert main(["inspect", str(folder / "mocap.csv")]) == 0
    assert capsys.readouterr().out.startswith("mocap.csv: named columns")


def test_the_flag_that_a_refusal_suggests_is_shown_at_work(folder, capsys):
    command = ["inspect", str(folder), "--config", robot_file(folder)]
    assert main(command) == 2
    flag = capsys.readouterr().err.split("--set ")[1].strip("'\n")
    assert main([*command, "--set", flag]) == 0
    out = capsys.readouterr().out
    assert "tip.csv (Port 1)\n  time from Time [sec] in s\n  position from Tx, Ty, Tz in mm" in out
    assert f"x={tip()[0, 0]:.4g} " in out
    assert "Reference mocap (position at 0.4 m)" in out


def test_a_bags_topics_and_sensors_are_listed(folder, capsys):
    flags = ["--config", robot_file(folder, sensors={"tip": {"source": {"body": "Port 1"}}})]
    assert main(["convert", str(folder), str(folder / "bag"), *flags]) == 0
    assert main(["inspect", str(folder / "bag"), *flags]) == 0
    out = capsys.readouterr().out
    assert "/reference/mocap/point  geometry_msgs/msg/PointStamped  (80)" in out
    assert "Sensor tip (pose): /aurora/tip/pose\n  80 samples" in out
