"""Entropic gradient flows and transport. The names listed here are the public interface."""

from .errors import InputError
from .files.loading import load_scenario
from .files.presets import preset_names
from .files.runs import load_run, save_run
from .flow.model.scenario import Scenario
from .frame import Frame
from .runs.accuracy import check_accuracy
from .runs.fitting import fit
from .runs.kinds import simulate
from .static.api import GridCost, barycenter, transport
from .static.color import transfer_colors
from .static.divergences import KL, TV, Equality, Range
from .static.pushforward import pushforward

__all__ = [
    "KL",
    "TV",
    "Equality",
    "Frame",
    "GridCost",
    "InputError",
    "Range",
    "Scenario",
    "barycenter",
    "check_accuracy",
    "fit",
    "load_run",
    "load_scenario",
    "preset_names",
    "pushforward",
    "save_run",
    "simulate",
    "transfer_colors",
    "transport",
]
