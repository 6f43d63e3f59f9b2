"""The small questions that the window asks."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import (
    QDialog,
    QDialogButtonBox,
    QFileDialog,
    QFormLayout,
    QLineEdit,
    QMessageBox,
    QPlainTextEdit,
    QWidget,
)

from .settings import settings

Kinds = Mapping[str, Sequence[str]]  # endings, by the name of their kind
Answer = QMessageBox.StandardButton


def _filters(kinds: Kinds) -> list[str]:
    return [f"{name} ({' '.join(f'*{e}' for e in endings)})" for name, endings in kinds.items()]


def _folder() -> Path:
    folder = Path(str(settings().value("folder", "")))
    return folder if folder.is_dir() else Path()


def _chosen(name: str) -> Path | None:
    if name:
        settings().setValue("folder", str(Path(name).parent))
    return Path(name) if name else None


def choose_to_open(parent: QWidget, title: str, kinds: Kinds) -> Path | None:
    both_cases = {
        name: [*endings, *(e.upper() for e in endings)] for name, endings in kinds.items()
    }
    filters, options = (
        ";;".join([*_filters(both_cases), "All files (*)"]),
        QFileDialog.Option.HideNameFilterDetails,
    )
    return _chosen(
        QFileDialog.getOpenFileName(parent, title, str(_folder()), filters, options=options)[0]
    )


def choose_to_save(parent: QWidget, title: str, kinds: Kinds, stem: str) -> tuple[Path, str] | None:
    """Return a path with one of the endings, and the name of its kind."""
    filters, first = _filters(kinds), next(iter(kinds.values()))[0]
    name, chosen = QFileDialog.getSaveFileName(
        parent, title, str(_folder() / f"{stem}{first}"), ";;".join(filters)
    )
    if not (path := _chosen(name)):
        return None
    kind = list(kinds)[filters.index(chosen) if chosen in filters else 0]
    fitting = [name for name in (kind, *kinds) if path.suffix.lower() in kinds[name]]
    if fitting:
        return path, fitting[0]
    path = path.with_name(path.name + kinds[kind][0])
    if (
        path.exists()
        and ask(parent, f"{path.name} exists. Replace it?", Answer.Yes | Answer.No) != Answer.Yes
    ):
        return None
    return path, kind


def ask(parent: QWidget, text: str, answers: Answer) -> Answer:
    kind = QMessageBox.Icon.Warning if answers == Answer.Ok else QMessageBox.Icon.NoIcon
    box = QMessageBox(kind, "JKO Lab", text, answers, parent)
    box.setTextFormat(Qt.TextFormat.PlainText)
    if answers & Answer.No:
        box.setDefaultButton(Answer.No)
    answer = Answer(box.exec())
    box.deleteLater()
    return answer


def complain(parent: QWidget, error: object) -> None:
    ask(parent, str(error), Answer.Ok)


def ask_for_words(
    parent: QWidget, heading: str, title: str, description: str
) -> dict[str, str] | None:
    """Return a preset's title and description, as the user has edited them."""
    dialog, line, text = QDialog(parent), QLineEdit(title), QPlainTextEdit(description)
    dialog.setWindowTitle(heading)
    dialog.resize(460, 220)
    text.setTabChangesFocus(True)
    buttons = QDialogButtonBox(
        QDialogButtonBox.StandardButton.Ok | QDialogButtonBox.StandardButton.Cancel
    )
    buttons.accepted.connect(dialog.accept)
    buttons.rejected.connect(dialog.reject)
    form = QFormLayout(dialog)
    form.addRow("&Title", line)
    form.addRow("&Description", text)
    form.addRow(buttons)
    line.selectAll()
    is_accepted = dialog.exec()
    dialog.deleteLater()
    return (
        {"title": line.text().strip() or title, "description": text.toPlainText()}
        if is_accepted
        else None
    )
