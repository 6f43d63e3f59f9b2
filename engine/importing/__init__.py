"""Other programs' pictures, arrays and tables, as values."""

from .guards import check_size, damaged_as_input_error
from .packing import pack, unpack
from .reading import ARRAYS, PICTURES, TABLES, Reader, SeveralArrays, import_field, reader_in
