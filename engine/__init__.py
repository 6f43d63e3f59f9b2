"""Gradient flows by entropic JKO steps. The names listed here are the public interface."""

from .errors import InputError
from .flow import simulate
from .frame import Frame
from .loading import load_scenario, preset_names
from .scenario import Scenario

__all__ = ["Frame", "InputError", "Scenario", "load_scenario", "preset_names", "simulate"]
