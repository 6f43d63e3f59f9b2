"""The controls' looks under a theme: flat, with quiet lines and one accent."""

from .theme import Theme

_SHEET = """
QMainWindow::separator { background: $window; width: 4px; height: 4px; }
QToolBar { border: none; spacing: 1px; }
QToolBar::separator { background: $line; width: 1px; margin: 7px 5px; }
QMenuBar, QStatusBar { background: $window; }
QMenuBar::item { padding: 6px 8px; border-radius: 5px; }
QMenuBar::item:selected { background: $hover; }
QStatusBar::item { border: none; }
QFrame#verdict { border: none; border-bottom: 1px solid $line; margin-bottom: 3px; }
QToolTip { background: $paper; color: $ink; border: 1px solid $line; padding: 4px; }

QToolButton { border: 1px solid transparent; border-radius: 5px; padding: 2px; background: none; }
QToolButton:hover, QPushButton:hover { background: $hover; }
QToolButton:checked, QToolButton:pressed, QPushButton:pressed { background: $tint; }
QToolButton:focus, QPushButton:focus { border-color: $accent; }
QToolButton[popupMode="2"] { color: $link; }
QToolButton::menu-indicator { image: none; }
QPushButton { background: $button; border: 1px solid $line; border-radius: 5px; padding: 4px 12px; }
QPushButton:default:enabled { background: $accent; border-color: $accent; color: white; }
QDialogButtonBox { dialogbuttonbox-buttons-have-icons: 0; }

QListWidget#groups { background: transparent; border: none; outline: none; }
QListWidget#groups::item { padding: 6px; border-radius: 5px; }
QListWidget#cards { outline: none; }
QListWidget#cards::item { padding-top: 4px; border-radius: 6px; }
QListWidget#groups::item:hover { background: $hover; }
QListWidget#groups::item:selected, QListWidget#cards::item:selected {
    background: $tint; color: $ink;
}

QLineEdit, FormulaBox { background: $paper; border: 1px solid $line; border-radius: 4px; }
QLineEdit { padding: 2px 1px; }
QLineEdit:focus, FormulaBox:focus { border-color: $accent; }
QLineEdit[frame="false"] { background: transparent; border-color: transparent; }
QLineEdit[frame="false"]:hover, QLineEdit[frame="false"]:focus { border-color: $line; }

QSlider:horizontal { min-height: 18px; }
QSlider::groove:horizontal { height: 4px; background: $line; border-radius: 2px; }
QSlider::sub-page:horizontal:enabled { background: $accent; border-radius: 2px; }
QSlider::handle:horizontal {
    width: 10px; margin: -5px 0; border-radius: 7px; background: $paper; border: 2px solid $accent;
}
QSlider::handle:horizontal:focus, QSlider::handle:horizontal:hover { background: $accent; }
QSlider::handle:horizontal:disabled { border-color: $line; }

QTabBar { qproperty-drawBase: 0; }
QTabBar::tab { padding: 6px 9px; color: $faint; border-bottom: 2px solid $line; }
QTabBar::tab:hover { color: $ink; }
QTabBar::tab:selected { color: $ink; border-color: $accent; }

QScrollBar { background: none; border: none; }
QScrollBar:vertical { width: 10px; }
QScrollBar:horizontal { height: 10px; }
QScrollBar::handle { background: $line; border-radius: 3px; margin: 2px; min-height: 24px; }
QScrollBar::handle:hover { background: $faint; }
QScrollBar::add-line, QScrollBar::sub-line { width: 0; height: 0; }
QScrollBar::add-page, QScrollBar::sub-page { background: none; }
QProgressBar { background: $line; border-radius: 3px; max-height: 6px; color: transparent; }
QProgressBar::chunk { background: $accent; border-radius: 3px; }
"""


def stylesheet(theme: Theme) -> str:
    sheet = _SHEET
    for name, color in vars(theme).items():
        sheet = sheet.replace(f"${name}", str(color))
    return sheet


def magnified(zoom: float) -> str:
    """Return the rules that make a widget's text and sliders this many times as large."""
    text, groove, rise = round(13 * zoom), 2 * round(2 * zoom), round(5 * zoom)
    return f"""
QLabel, QLineEdit, QPushButton {{ font-size: {text}px; }}
QSlider:horizontal {{ min-height: {groove + 2 * rise + 4}px; }}
QSlider::groove:horizontal {{ height: {groove}px; }}
QSlider::handle:horizontal {{
    width: {groove + 2 * rise - 4}px; margin: -{rise}px 0; border-radius: {groove // 2 + rise}px;
}}
"""
