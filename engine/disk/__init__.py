"""Reading bytes and text, writing a file in one go, and where a user's files are."""

from .atomic import beside, check_writable, explained, put_in_place, replacing, write_text
from .folders import cache_folder, scratch_folder, sweeps_folder, user_folder
from .lazy import LazyFile, Stamp, keep_for_readers
from .text import decode, read_bytes
