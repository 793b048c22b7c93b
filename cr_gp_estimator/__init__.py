"""Live shape estimation for continuum robots. The names in `__all__` are the whole public API."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cr_gp_estimator.configuration import load_config
    from cr_gp_estimator.errors import InputError
    from cr_gp_estimator.estimation.backbone import Backbone
    from cr_gp_estimator.estimation.batch import estimate_batch
    from cr_gp_estimator.estimation.estimate import Estimate
    from cr_gp_estimator.estimation.estimator import Estimator
    from cr_gp_estimator.estimation.model.mechanics.contact import Contact
    from cr_gp_estimator.recordings import read_recording
    from cr_gp_estimator.sensors import SensorModel
    from cr_gp_estimator.sensors.base import BiasedSensor
    from cr_gp_estimator.sensors.variable import Variable

__version__ = "0.1.0"
__all__ = [
    "Backbone",
    "BiasedSensor",
    "Contact",
    "Estimate",
    "Estimator",
    "InputError",
    "SensorModel",
    "Variable",
    "estimate_batch",
    "load_config",
    "read_recording",
]

# Imported on first use, so that a command can set its BLAS threads before numpy loads.
_HOMES = {
    "Backbone": "estimation.backbone",
    "Contact": "estimation.model.mechanics.contact",
    "BiasedSensor": "sensors.base",
    "Estimate": "estimation.estimate",
    "Estimator": "estimation.estimator",
    "InputError": "errors",
    "SensorModel": "sensors",
    "Variable": "sensors.variable",
    "estimate_batch": "estimation.batch",
    "load_config": "configuration",
    "read_recording": "recordings",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
