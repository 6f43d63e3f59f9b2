"""Keeping a copy of an unsaved scenario, and offering it back after a crash."""

import json
import secrets
from contextlib import suppress
from pathlib import Path

from PyQt6.QtCore import QLockFile, QTimer

from jkolab.engine import InputError
from jkolab.engine.disk import user_folder, write_text
from jkolab.engine.files import Source, parse, render
from jkolab.engine.runs import make_problem
from jkolab.engine.scenario import from_data

from ..model.document import Document
from ..views.banner import Banner
from .files import Files

_DELAY_MS = 1000  # the copy is written at most this often, however fast the edits come


def _lock(copy: Path) -> QLockFile | None:
    """Lock a recovery copy. Return None if its window's process still lives, and so holds it."""
    lock = QLockFile(str(copy.with_suffix(".lock")))
    lock.setStaleLockTime(0)
    return lock if lock.tryLock(0) else None


class Recovery(Banner):
    def __init__(self, document: Document, files: Files) -> None:
        super().__init__()
        self._document, self._files = document, files
        self._copy = user_folder() / "recovery" / f"{secrets.token_hex(8)}.json"
        self._own_lock: QLockFile | None = None
        self._offered: tuple[Path, QLockFile, Source, Path | None] | None = None
        self.restore, self.discard = self.add_button("Restore"), self.add_button("Discard")
        self.restore.clicked.connect(self._restore)
        self.discard.clicked.connect(self._drop_offer)
        self._timer = QTimer(self)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self.keep)
        document.changed.connect(self._keep_soon)
        self._offer()

    def keep(self) -> None:
        """Bring the copy up to date. This is a courtesy, so a failure is not shown."""
        document = self._document
        with suppress(InputError, OSError):
            if not document.is_modified:
                self._copy.unlink(missing_ok=True)
                return
            self._copy.parent.mkdir(parents=True, exist_ok=True)
            self._own_lock = self._own_lock or _lock(self._copy)
            text, path = render(document.scenario, document.origin.source), document.origin.path
            write_text(self._copy, json.dumps({"path": path and str(path), "text": text}))

    def stop(self, keep: bool = False) -> None:
        """Delete the copy, unless told to `keep` it. An unanswered offer comes back next time."""
        self._timer.stop()
        if keep:
            self.keep()
        else:
            with suppress(OSError):
                self._copy.unlink()
        self._own_lock = self._offered = None

    def _keep_soon(self) -> None:
        if not self._timer.isActive():
            self._timer.start(_DELAY_MS)

    def _offer(self) -> None:
        self.say()
        for copy in sorted(self._copy.parent.glob("*.json")):
            if copy == self._copy or not (lock := _lock(copy)):
                continue
            try:
                kept = json.loads(copy.read_bytes())
                scenario = make_problem(from_data(parse(kept["text"]))).scenario
                path = kept["path"] and Path(kept["path"])
            except (OSError, ValueError, KeyError, TypeError):  # it stays, for a newer release
                continue
            self._offered = copy, lock, Source(scenario, kept["text"], path or copy), path
            title = scenario.title[:80] or (path.name if path else "Untitled")
            self.say(f"JKO Lab ended with unsaved changes to “{title}”.")
            return

    def _restore(self) -> None:
        if self._offered is not None and self._files.may_discard():
            self._document.show_unsaved(*self._offered[2:])
            self.keep()
            self._drop_offer()

    def _drop_offer(self) -> None:
        if self._offered is not None:
            with suppress(OSError):
                self._offered[0].unlink()
        self._offered = None
        self._offer()
