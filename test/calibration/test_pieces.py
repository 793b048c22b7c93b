from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from cr_gp_estimator.calibration.pieces import MAX_USED_S, Piece, seconds, split
from cr_gp_estimator.configuration import load_config
from cr_gp_estimator.errors import InputError
from cr_gp_estimator.recordings import Reference, read_recording
from support.calibration import Bending, nominal, recorded


@pytest.mark.parametrize("duration_s", [3.2, 11.0, 200.0])
def test_held_out_time_is_never_fitted_and_the_work_is_bounded(duration_s):
    parts = split(nominal(), [recorded({}, duration_s)])
    assert parts.moved
    assert 0.1 < seconds(parts.held_out) / seconds(parts.fitted) < 0.35
    assert seconds(parts.fitted + parts.held_out) < min(duration_s, MAX_USED_S + 2.1)
    for fitted, held_out in product(parts.fitted + parts.still, parts.held_out):
        assert fitted.end_s <= held_out.start_s or fitted.start_s >= held_out.end_s


def test_gyros_alone_tell_motion_from_rest_despite_a_bias():
    config = nominal(**{"sensors.aurora0.enabled": False, "sensors.aurora1.enabled": False})
    planted = {"sensors.gyro_ee.bias": [0.2, 0.0, 0.0]}
    assert not split(config, [recorded(planted, 5.0, Bending(0.0))]).moved
    assert split(config, [recorded(planted, 5.0, Bending())]).moved


def test_a_robot_that_creeps_is_not_at_rest():
    class Creeping(Bending):
        def pose(self, arclength_m, times_s):
            return super().pose(arclength_m, np.asarray(times_s) / 1000)

    parts = split(nominal(), [recorded({}, 16.0, Creeping(4.0))])
    assert parts.moved and not parts.still


def test_dense_references_are_thinned():
    whole = recorded({}, references=True)
    times_s = np.arange(0.0, 6.0, 1 / 250)
    dense = Reference(0.4, times_s, np.tile(np.eye(4), (len(times_s), 1, 1)))
    whole = replace(whole, recording=replace(whole.recording, references={"dense": dense}))
    kept = split(nominal(), [whole]).fitted[0].recording.references["dense"]
    assert np.diff(kept.stamps_s) == pytest.approx(8 / 250)


def test_too_little_data_is_refused_with_advice():
    with pytest.raises(InputError, match=r"needs 3 s\. Record 30 s"):
        split(nominal(), [replace(recorded({}), end_s=1.0)])


def test_the_long_rest_before_a_real_trial_is_left_out(data_dir):
    config = load_config("tdcr")
    recording = read_recording(data_dir / "slow_free_space", config)
    parts = split(config, [Piece(recording, *recording.span())])
    assert seconds(parts.still) > 16
    assert min(piece.start_s for piece in parts.fitted + parts.held_out) > 16
