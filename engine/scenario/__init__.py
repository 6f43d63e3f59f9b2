"""What any scenario is made of: checked keys, formulas, fields and paint."""

from .base import OBSERVING, BaseScenario, Changes, edited, from_data, with_differences
from .coefficients import with_numbers
from .dotted import as_data, by_number, check_clear, clear_key, differences
from .edits import (
    add_parameter,
    fit_domain,
    set_resolution,
    set_side,
    start_from,
    value_at,
    with_settings,
    with_stroke,
)
from .faces import Conduction, edge_fractions
from .fields import Fields, names_of, varies_in_space
from .formula import (
    distance_to_segment,
    evaluate,
    is_free_name,
    names_in,
    number_of,
    renamed_in,
    spelt,
    words_in,
)
from .imported import Flaw, flaw_of
from .intervals import Interval
from .kind import Advice, AnyKind, AnyProblem, Kind, Stepping, Timing
from .lineage import (
    TRACED,
    Origins,
    are_related,
    following,
    identities,
    names_in_list,
    origins,
    untold,
)
from .palette import PALETTE, Color, filled
from .pinned import changes_to_pin, pinned_scenario
from .refusal import as_input_error
from .sampling import CellMeans
from .schema import (
    FORMAT,
    MAX_CELLS_1D,
    MAX_CELLS_2D,
    MAX_SPECIES,
    QUANTITIES,
    RESOLUTIONS,
    SUBSTANCE,
    Epsilon,
    ExtentTable,
    Length,
    OnGrid,
    Parameter,
    Tolerance,
    View,
    grid_of,
    make_grid,
)
from .shapes import Outline, outline_of
from .strokes import exercise_paint, paint
from .tables import (
    MAX_PATH,
    OR_FORMULA,
    SHAPES,
    Amount,
    FieldTable,
    FieldValue,
    NotNegative,
    Number,
    Positive,
    Setting,
    Shape,
    Stroke,
    Switch,
    Table,
    Whole,
    as_float,
    is_number,
    listed,
    one_of,
)
from .toml_text import to_text
from .units import Units, powers_of, with_unit
from .walls import open_fractions, wall_test
