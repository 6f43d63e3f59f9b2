"""Films and the window, for scripts and notebooks.

Both run in a process of their own. A process can start Qt only once, on one platform and in one
thread, and the caller may have done so already, or may want to later.
"""

import json
import logging
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from jkolab.engine import Frame, InputError, save_run
from jkolab.engine.disk import check_writable, explained, scratch_folder
from jkolab.engine.errors import quote
from jkolab.engine.runs import make_problem
from jkolab.engine.scenario import BaseScenario, View, as_data, as_float, as_input_error, is_number

from .export.options import FILMS, STILLS, Options
from .system.display import SHOWN, missing_display

_COMMAND = sys.executable, "-P", "-m", "jkolab.app"
_WRITTEN = 0, 3  # exit statuses; 3 says that a step has not converged


def save_film(
    frames: Iterable[Frame],
    path: str | os.PathLike[str],
    *,
    size: tuple[int, int] | None = None,
    fps: float | None = None,
    every: int = 1,
    view: Mapping[str, Any] | None = None,
) -> None:
    """Draw a run's frames as `jkolab export` does. It needs no display. Raises `InputError`.

    `frames` are as for `save_run`. The ending of `path` picks a film, or a still of the last frame.
    `view` changes keys of the scenario's table `view`, as in {"arrows": True}.
    """
    target = Path(os.path.expanduser(path))  # noqa: PTH111  (it never raises)
    if target.suffix.lower() not in (*FILMS, *STILLS):
        raise InputError(
            f"the name must end in one of {' '.join(FILMS + STILLS)}", source=str(path)
        )
    options = _as_options(target, size, fps, every, view or {})
    check_writable(target)
    with explained(scratch_folder()):
        scratch = tempfile.TemporaryDirectory(dir=scratch_folder())
    with scratch as folder:
        save_run(frames, run := Path(folder, "run.h5"))
        done = subprocess.run(
            [*_COMMAND, "export", run, f"--output={target}", *options],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            env=_environment(),
        )
    said = done.stderr.decode(errors="replace")
    if done.returncode not in _WRITTEN:
        raise _failure(said, done.returncode)
    for line in said.splitlines():
        if line.strip() and not line.startswith("Writing"):  # which is the progress bar
            logging.getLogger("jkolab").warning("%s: %s", target, line.removeprefix("Note: "))


def open_window(scenario: BaseScenario) -> "subprocess.Popen[bytes]":
    """Open the window on a scenario, and return once it shows. Raises `InputError`.

    The result is the window's process, whose `wait()` waits until the window is closed.
    """
    if not isinstance(scenario, BaseScenario):
        cause = f"must come from load_scenario or Scenario, but is {quote(scenario)}"
        raise InputError(cause, "scenario")
    make_problem(scenario)
    if reason := missing_display():
        raise InputError(reason)
    with tempfile.TemporaryFile() as text, tempfile.TemporaryFile() as said:
        text.write(scenario.to_toml().encode())
        text.seek(0)
        window = subprocess.Popen(
            [*_COMMAND, "--piped"],
            stdin=text,
            stdout=subprocess.PIPE,
            stderr=said,
            env=_environment(),
            start_new_session=True,  # so that interrupting a notebook's cell leaves it open
        )
        assert window.stdout is not None
        with window.stdout as lines:
            if any(line.decode(errors="replace").strip() == SHOWN for line in lines):
                return window
        status = window.wait()
        said.seek(0)
        raise _failure(said.read().decode(errors="replace"), status)


def _as_options(path: Path, size: Any, fps: Any, every: Any, view: Any) -> list[str]:
    """Check a film's settings before a run is spent on them, and spell them as options."""
    if size is not None and not (np.shape(size) == (2,) and all(map(_is_whole, size))):
        raise InputError(f"must be a width and a height in pixels, not {quote(size)}", "size")
    if not (fps is None or is_number(fps)):
        raise InputError(f"must be a number, not {quote(fps)}", "fps")
    if not _is_whole(every):
        raise InputError(f"must be a whole number, not {quote(every)}", "every")
    Options(None if size is None else tuple(size), fps, every=every).check(path)
    options = [f"--every={int(every)}"]
    options += [] if size is None else [f"--size={int(size[0])}x{int(size[1])}"]
    options += [] if fps is None else [f"--fps={float(fps)}"]
    try:
        keys = as_data(View.model_validate(view))
    except ValidationError as error:
        fault = as_input_error(error)
        raise InputError(fault.cause, f"view.{fault.key}".rstrip(".")) from None
    settings = (f"{key}={json.dumps(value, ensure_ascii=False)}" for key, value in keys.items())
    return options + [f"--set=view.{setting}" for setting in settings]


def _is_whole(value: Any) -> bool:
    return as_float(value).is_integer()


def _environment() -> dict[str, str]:
    """Return this process's environment, without the colors that a notebook asks programs for."""
    kept = {name: value for name, value in os.environ.items() if name != "FORCE_COLOR"}
    return kept | {"PYTHONIOENCODING": "utf-8", "TTY_COMPATIBLE": "0"}


def _failure(said: str, status: int) -> Exception:
    """Return the error of a process that has ended with these words on its standard error."""
    _, is_refusal, cause = f"\n{said}".rpartition("\njkolab: ")
    if is_refusal:
        return InputError(cause.strip())
    return RuntimeError(f"JKO Lab ended with the status {status}.\n{said}".strip())
