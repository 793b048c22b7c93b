"""A tendon-driven rod in equilibrium, from the simulator's own statics, and its data sheet."""

import numpy as np

from cr_gp_estimator.configuration import from_parameters
from cr_gp_estimator.configuration.parameters import flatten
from cr_gp_estimator.geometry import se3
from cr_gp_estimator.sensors.samples import Samples
from cr_gp_estimator.simulation.rod import CELLS, Rod, solve_statics

ROD = Rod()
LENGTH_M, FORCE_N = ROD.length_m, ROD.bending_stiffness_nm2 / ROD.length_m**2
TENDONS = [f"t{index}" for index in range(6)]
TENSIONS_N = np.array([2.0, 0.3, 0.6, 0.2, 1.5, 0.4])
SENSORS = {
    "tip": {"type": "pose", "arclength_m": LENGTH_M, "noise_std": [3e-4, 3e-3]},
    "pull": {"type": "tendon_tension", "tendons": TENDONS, "noise_std": 0.01},
    "travel": {"type": "tendon_length", "tendons": TENDONS, "noise_std": 5e-5},
    "cell": {"type": "wrench", "arclength_m": 0.0, "noise_std": [1e-3, 1e-4]},
}


def described(*sensors, **changes):
    """With those of `SENSORS`. `a__b=1` sets the key `a.b`."""
    tendons = {
        name: {
            "offset_m": [ROD.tendon_offset_m * np.cos(angle), ROD.tendon_offset_m * np.sin(angle)],
            "end_m": LENGTH_M * (1 + index // 3) / 2,
        }
        for index, (name, angle) in enumerate(zip(TENDONS, ROD.tendon_angles_rad.ravel(), strict=True))
    }
    nested = {
        "robot": {"length_m": LENGTH_M, "gravity_m_s2": [0.0, 0.0, -9.81]},
        "mechanics": {
            "bending_stiffness_nm2": ROD.bending_stiffness_nm2,
            "mass_kg_m": ROD.weight_n_per_m / 9.81,
            "friction": 0.0,
            "tendons": tendons,
        },
        "sensors": {name: SENSORS[name] for name in sensors},
    }
    return from_parameters(
        {**flatten(nested), **flatten({k.replace("__", "."): v for k, v in changes.items()})}
    )


def held(tip_force_n=(0.0, 0.0, 0.0), duration_s=2.0):
    """The poses at five even places, and each of `SENSORS`' exact samples, while nothing moves."""
    shape = solve_statics(ROD, TENSIONS_N.reshape(1, 2, 3), np.array([tip_force_n], dtype=float))
    poses, strain = shape.base_T_body[0], shape.strain[0]
    angles = ROD.tendon_angles_rad.ravel()
    offsets_m = ROD.tendon_offset_m * np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
    paths = np.linalg.norm(strain[:, None, :3] + np.cross(strain[:, None, 3:], offsets_m), axis=-1)
    reached = np.arange(CELLS)[:, None] < CELLS * (1 + np.arange(6) // 3) / 2
    weight_n = np.array([0.0, 0.0, -ROD.weight_n_per_m * LENGTH_M])
    centre_m = (poses[1:, :3, 3] + poses[:-1, :3, 3]).mean(axis=0) / 2
    values = {
        "tip": se3.to_xyz_quat(poses[-1]),
        "pull": TENSIONS_N,
        "travel": ((1 - paths) * reached).sum(axis=0) * LENGTH_M / CELLS,
        "cell": np.r_[
            weight_n + tip_force_n, np.cross(centre_m, weight_n) + np.cross(poses[-1, :3, 3], tip_force_n)
        ],
    }
    stamps_s = np.arange(0.0, duration_s, 0.02)
    samples = {name: Samples(stamps_s, np.tile(value, (len(stamps_s), 1))) for name, value in values.items()}
    return poses[:: CELLS // 4], samples
