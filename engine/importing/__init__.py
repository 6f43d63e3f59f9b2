"""Other programs' pictures, arrays and tables, as values."""

from .columns import Columns, parse_columns, read_columns
from .extents import Extent, centred, fitted, length_factor
from .guards import Ambiguous, Request, check_size, damaged_as_input_error
from .packing import pack, unpack
from .placing import is_monotone, place
from .reading import (
    FIELDS,
    OPTIONS,
    PICTURES,
    TABLES,
    Reader,
    import_field,
    read_picture,
    reader_in,
)
