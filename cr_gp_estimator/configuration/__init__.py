"""The one parameter file that describes a robot: its schema, loader and writer."""

from cr_gp_estimator.configuration.parameters import from_parameters, to_parameters, updated
from cr_gp_estimator.configuration.schema import Config
from cr_gp_estimator.configuration.storage import load_config, save_config

__all__ = ["Config", "from_parameters", "load_config", "save_config", "to_parameters", "updated"]
