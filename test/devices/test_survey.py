import numpy as np
import pytest

from cr_gp_estimator.devices.emulators.aurora_tools import EmulatedTool
from cr_gp_estimator.devices.emulators.faults import Faults
from cr_gp_estimator.devices.survey import survey
from cr_gp_estimator.geometry import se3
from cr_gp_estimator.health import Level
from support.devices import AuroraRig, GyroRig, moving


def test_rate_and_noise_of_a_drifting_tool():
    rng = np.random.default_rng(0)

    def noisy(time_s):
        noise = se3.exp(rng.normal(size=6) * np.repeat([3e-4, 5e-3], 3))
        return se3.to_xyz_quat(se3.from_xyz_quat(moving()(time_s)) @ noise)

    _, tool = survey(AuroraRig(tools=[EmulatedTool(0, [noisy])]).driver, 10)
    assert tool.rate_hz == pytest.approx(40, abs=0.2)
    assert tool.noise_std == pytest.approx((3e-4, 5e-3), rel=0.1)


def test_rate_and_noise_of_a_fast_running_gyro():
    rng = np.random.default_rng(0)
    mean, std = [6, 0, -8, 0.02, 0.02, 0.02], np.repeat([0.01, 2e-3], 3)
    rig = GyroRig(lambda times_s: rng.normal(mean, std, (len(times_s), 6)), Faults(clock_error=0.05))
    (gyro,) = survey(rig.driver, 5)
    assert gyro.rate_hz == pytest.approx(109.4, abs=0.1)
    assert gyro.noise_std == pytest.approx((0.01, 2e-3), rel=0.1)
    assert gyro.force_m_s2 == pytest.approx(10, abs=0.01)


def test_a_tool_that_came_and_went_is_not_called_well():
    rig = AuroraRig(tools=[EmulatedTool(0, [lambda time_s: None if 1 < time_s < 1.5 else moving()(time_s)])])
    _, tool = survey(rig.driver, 2)
    assert (tool.health.level, tool.health.message) == (Level.WARN, "tracking, but at times missing")
