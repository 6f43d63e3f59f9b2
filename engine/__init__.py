"""Gradient flows by entropic JKO steps. The names listed here are the public interface."""

from .errors import InputError
from .files.loading import load_scenario
from .files.presets import preset_names
from .files.runs import load_run
from .flow import simulate
from .frame import Frame
from .scenario import Scenario

__all__ = [
    "Frame",
    "InputError",
    "Scenario",
    "load_run",
    "load_scenario",
    "preset_names",
    "simulate",
]
