"""Reading and writing scenarios, fields and runs."""

from .imagej import write_imagej
from .loading import Source, blurb, is_field_file, load_source, parse
from .netcdf import write_netcdf
from .npz import write_npz
from .presets import Preset, all_presets, blank, own_folder, shipped_presets
from .run_format import ENDINGS
from .run_reader import read_run
from .run_writer import record_run, run_as_bytes, write_run
from .saving import render, save_scenario
from .spreadsheets import distinct, write_diagnostics, write_profiles, write_rows
from .static_data import PHOTOS, write_recolored, write_static
