"""The robot's shape at one time."""

from __future__ import annotations

from dataclasses import dataclass

from cr_gp_estimator.geometry import se3, states
from cr_gp_estimator.geometry.arrays import Array, transposed


@dataclass(frozen=True)
class Backbone:
    """Mean and covariance at S arclengths. Six-vectors are in the body frame, translation first."""

    time_s: float
    arclength_m: Array  # [S]
    base_T_body: Array  # [S, 4, 4]
    strain: Array  # [S, 6]
    twist: Array  # [S, 6]
    covariance: Array  # [S, 18, 18] of pose (perturbed on the right), strain and twist
    force_n: Array | None = None  # [S, 3]: with mechanics, the contact force beyond each, in the base frame

    @property
    def position_m(self) -> Array:
        return self.base_T_body[:, :3, 3]

    @property
    def quaternion_xyzw(self) -> Array:
        return se3.to_xyz_quat(self.base_T_body)[:, 3:]

    @property
    def pose_covariance(self) -> Array:
        """[S, 6, 6] as ROS wants it: position, then rotation about the base frame's fixed axes."""
        return se3.fixed_axes_covariance(self.base_T_body, self.covariance[:, :6, :6])

    def mounted(self, body_T_frame: Array) -> Backbone:
        """The same for a frame fixed to the backbone at each arclength."""
        mount = states.Mount(body_T_frame)
        state = mount(states.pack(self.base_T_body, self.strain, self.twist))
        return from_states(
            self.time_s,
            self.arclength_m,
            state,
            mount.jacobian @ self.covariance @ mount.jacobian.T,
            self.force_n,
        )


def from_states(
    time_s: float, arclength_m: Array, state: Array, covariance: Array, force_n: Array | None = None
) -> Backbone:
    symmetric = (covariance + transposed(covariance)) / 2
    return Backbone(
        time_s,
        arclength_m,
        states.pose_of(state),
        state[:, states.STRAIN],
        state[:, states.TWIST],
        symmetric,
        force_n,
    )
