import pytest

from cr_gp_estimator.errors import InputError
from cr_gp_estimator.recordings.bag.reader import Bag
from cr_gp_estimator.recordings.bag.writer import bag_writer
from cr_gp_estimator.recordings.estimate_csv import CSV_HEADER, estimate_csv_writer, read_estimate


def write_number(path, number, force=False, fail=False):
    with bag_writer(path, force) as bag:
        message = bag.new("std_msgs/msg/Float64")
        message.data = number
        bag.write("number", 1, message)
        if fail:
            raise KeyboardInterrupt


def read_number(path):
    with Bag(path) as bag:
        ((topic, _, data),) = bag.messages()
        return bag.decode(topic, data).data


def test_a_bag_is_replaced_only_by_force_and_only_by_a_whole_one(tmp_path):
    path = tmp_path / "bag"
    write_number(path, 1.0)
    with pytest.raises(InputError, match="--force"):
        write_number(path, 2.0)
    with pytest.raises(KeyboardInterrupt):
        write_number(path, 3.0, force=True, fail=True)
    assert read_number(path) == 1.0
    write_number(path, 4.0, force=True)
    assert read_number(path) == 4.0
    assert list(tmp_path.iterdir()) == [path]


def test_not_even_force_replaces_a_folder_of_other_data(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match=r"other data \(notes.txt\)"):
        write_number(tmp_path, 1.0, force=True)
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_an_estimate_replaces_an_earlier_estimate_but_no_other_file(tmp_path):
    path = tmp_path / "out.csv"
    path.write_text("t,x\n1,2\n")
    with pytest.raises(InputError, match="--force"), estimate_csv_writer(path):
        pass
    assert path.read_text() == "t,x\n1,2\n"
    path.write_text(CSV_HEADER + "an earlier row\n")
    with estimate_csv_writer(path):
        assert "earlier" in path.read_text()
    assert path.read_text() == CSV_HEADER


def test_a_time_with_an_unusable_row_is_left_out_with_a_warning(tmp_path):
    header = ["t", "s", "x", "y", "z", "qx", "qy", "qz", "qw", *(f"cov_{i}" for i in range(36))]
    rows = [
        [t, s, "nan" if (t, s) == (1, 1) else 0, 0, s, 0, 0, 0, 1, *[1] * 36]
        for t in range(3)
        for s in (0, 1)
    ]
    path, warnings = tmp_path / "estimate.csv", []
    path.write_text("".join(",".join(map(str, row)) + "\n" for row in [header, *rows]))
    assert read_estimate(path, warn=warnings.append).times_s.tolist() == [0, 2]
    assert "1 time(s)" in warnings[-1]
