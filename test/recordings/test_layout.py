from dataclasses import replace

import numpy as np
import pytest

from cr_gp_estimator import InputError, load_config
from cr_gp_estimator.estimation.backbone import Backbone
from cr_gp_estimator.geometry import se3
from cr_gp_estimator.messages.fields import Rows, positive_definite
from cr_gp_estimator.messages.markers import cylinders
from cr_gp_estimator.messages.names import check_frames


def test_a_sound_covariance_is_left_alone():
    covariance = np.diag([1e-10, 1e-6, 1.0] * 2)[None]
    assert (positive_definite(covariance) == covariance).all()


def test_a_covariance_broken_by_rounding_is_mended():
    rotation = np.linalg.qr(np.random.default_rng(0).normal(size=(6, 6)))[0]
    broken = np.array([rotation * [1e6, 1.0, -1e-9, 1.0, 1.0, 1.0] @ rotation.T, np.zeros((6, 6))])
    mended = positive_definite(broken)
    assert (np.linalg.eigvalsh(mended) > 0).all() and (mended == mended.swapaxes(1, 2)).all()
    np.testing.assert_allclose(mended, broken, atol=1e-6)


@pytest.mark.parametrize("field", ["base_T_body", "strain", "twist", "covariance"])
def test_what_is_not_finite_never_reaches_a_message(field):
    backbone = Backbone(
        0.0, np.zeros(1), np.eye(4)[None], np.zeros((1, 6)), np.zeros((1, 6)), np.eye(18)[None]
    )
    Rows.of(backbone)
    with pytest.raises(FloatingPointError):
        Rows.of(replace(backbone, **{field: getattr(backbone, field) * np.nan}))


@pytest.mark.parametrize("name", ["base", "aurora", "backbone_3"])
def test_a_frame_may_not_take_the_name_of_another(name):
    with pytest.raises(InputError, match=f"called '{name}'"):
        check_frames(load_config("tdcr.yaml", {f"outputs.frames.{name}.arclength_m": 0.1}))


def test_the_tube_can_point_straight_down_and_have_no_length():
    joints_m = np.array([[0.0, 0.0, 0.0], [0.0, 0.0, -1.0], [0.0, 0.0, -1.0]])
    poses, scales_m = np.hsplit(cylinders(joints_m[:-1], joints_m[1:], 0.1), [7])
    np.testing.assert_allclose(np.abs(se3.from_xyz_quat(poses)[:, 2, 2]), 1.0)
    np.testing.assert_allclose(scales_m[:, 2], [1.0, 0.0])
