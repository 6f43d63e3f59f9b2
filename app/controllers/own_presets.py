"""Adding to the gallery, and renaming and deleting what was added."""

from contextlib import suppress
from functools import partial
from itertools import count

from PyQt6.QtCore import QObject, QPoint, Qt
from PyQt6.QtWidgets import QMenu, QWidget

from jkolab.engine import InputError
from jkolab.engine.disk import explained, replacing
from jkolab.engine.files import Preset, all_presets, blurb, load_source, own_folder, save_scenario

from ..figures.preview import thumbnail
from ..look.pixels import png_bytes, to_image
from ..model.document import Document, file_stem
from ..panels.gallery import THUMBNAIL, Gallery
from ..system.dialogs import Answer, ask, ask_for_words, complain
from .actions import action


def _title(preset: Preset) -> str:
    with suppress(InputError):
        return blurb(preset)[0] or preset.name
    return preset.name


def _new_preset(title: str) -> Preset:
    taken = {preset.name for preset in all_presets()} | {"blank-1d", "blank-2d"}
    names = (file_stem(title) + f"-{n}" * (n > 1) for n in count(1))
    name = next(name for name in names if name not in taken)
    return Preset(name, own_folder() / f"{name}.toml", is_own=True)


class OwnPresets(QObject):
    def __init__(self, window: QWidget, document: Document, gallery: Gallery) -> None:
        super().__init__()
        self._window, self._document, self._gallery = window, document, gallery
        self.save = action(self, "Save as a &Preset…", self._save)
        self.menu = QMenu(window)
        gallery.list.setContextMenuPolicy(Qt.ContextMenuPolicy.CustomContextMenu)
        gallery.list.customContextMenuRequested.connect(self._offer)

    def _offer(self, at: QPoint) -> None:
        preset = self._gallery.preset_of(self._gallery.list.itemAt(at))
        self.menu.clear()
        if preset is not None and preset.is_own:
            self.menu.addAction(action(self.menu, "&Rename…", partial(self._rename, preset)))
            self.menu.addAction(action(self.menu, "&Delete…", partial(self._delete, preset)))
        self.menu.addAction(self.save)
        self.menu.popup(self._gallery.list.mapToGlobal(at))

    def _save(self) -> None:
        document, session = self._document, self._document.session
        description = document.scenario.description
        if not (
            words := ask_for_words(self._window, "Save as a preset", document.title, description)
        ):
            return
        title = words["title"]
        twin = next((p for p in all_presets() if p.is_own and _title(p) == title), None)
        if (
            twin
            and ask(self._window, f"Replace your preset “{title}”?", Answer.Yes | Answer.No)
            != Answer.Yes
        ):
            return
        preset = twin or _new_preset(title)
        try:
            document.save(preset.path, preset, **words)
            if session.record is not None:
                picture = to_image(thumbnail(session.history, session.record.step, *THUMBNAIL))
                with replacing(preset.thumbnail) as partial_file:
                    partial_file.write_bytes(png_bytes(picture))
        except InputError as error:
            complain(self._window, error)
        self._refresh()

    def _rename(self, preset: Preset) -> None:
        try:
            source = load_source(preset)
            words = ask_for_words(
                self._window, "Rename the preset", _title(preset), source.scenario.description
            )
            if not words:
                return
            renamed = (
                preset if file_stem(words["title"]) == preset.name else _new_preset(words["title"])
            )
            saved = save_scenario(source.scenario.changed(words), renamed.path, source)
            if renamed != preset:
                with explained(preset.path):
                    if preset.thumbnail.exists():
                        preset.thumbnail.replace(renamed.thumbnail)
                    preset.path.unlink()
            if self._document.origin.preset == preset:
                self._document.moved(saved, renamed)
        except InputError as error:
            complain(self._window, error)
        self._refresh()

    def _delete(self, preset: Preset) -> None:
        question = f"Delete the preset “{_title(preset)}”? This cannot be undone."
        if ask(self._window, question, Answer.Yes | Answer.No) != Answer.Yes:
            return
        try:
            with explained(preset.path):
                preset.path.unlink(missing_ok=True)
                preset.thumbnail.unlink(missing_ok=True)
            if self._document.origin.preset == preset:
                self._document.detach()
        except InputError as error:
            complain(self._window, error)
        self._refresh()

    def _refresh(self) -> None:
        preset = self._document.origin.preset
        self._gallery.refresh()
        self._gallery.mark(preset.name if preset else "")
