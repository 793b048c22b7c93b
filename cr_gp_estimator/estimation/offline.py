"""Running the estimator over a recording: live, as a batch, or one time at a time."""

from cr_gp_estimator.estimation.batch import smooth
from cr_gp_estimator.estimation.quasi_static import quasi_static
from cr_gp_estimator.estimation.replay import Step, replay

__all__ = ["Step", "quasi_static", "replay", "smooth"]
