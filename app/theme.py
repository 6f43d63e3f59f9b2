"""Light and dark."""

from dataclasses import dataclass

from PyQt6.QtGui import QColor, QPalette

_Role = QPalette.ColorRole


@dataclass(frozen=True)
class Theme:
    paper: str
    ink: str
    window: str
    button: str
    faint: str
    accent: str
    alarm: tuple[str, str]  # a banner's background and text
    notice: tuple[str, str]

    def palette(self) -> QPalette:
        palette = QPalette(QColor(self.button), QColor(self.window))
        for color, roles in (
            (self.paper, (_Role.Base, _Role.ToolTipBase)),
            (self.window, (_Role.AlternateBase,)),
            (self.ink, (_Role.Text, _Role.WindowText, _Role.ButtonText, _Role.ToolTipText)),
            (self.faint, (_Role.PlaceholderText,)),
            (self.accent, (_Role.Highlight, _Role.Accent)),
            (self.accent if self is LIGHT else "#7db9f5", (_Role.Link,)),
            ("#c42b2b" if self is LIGHT else "#ff9a9a", (_Role.BrightText,)),  # for errors
            ("#ffffff", (_Role.HighlightedText,)),
        ):
            for role in roles:
                palette.setColor(role, QColor(color))
        for role in (_Role.Text, _Role.WindowText, _Role.ButtonText):
            palette.setColor(QPalette.ColorGroup.Disabled, role, QColor(self.faint))
        return palette


LIGHT = Theme(
    "#ffffff", "#1c1e21", "#f0f1f3", "#f4f5f7", "#8a9099", "#2b76c2",
    ("#fbdcdc", "#7a1010"), ("#fdf1cf", "#5c4400"),
)  # fmt: skip
DARK = Theme(
    "#191b1f", "#e4e6ea", "#33373d", "#454a52", "#858b94", "#3579bd",
    ("#5a1d1d", "#ffdada"), ("#4a3d14", "#ffeebb"),
)  # fmt: skip


def theme_of(palette: QPalette) -> Theme:
    return DARK if palette.window().color().lightness() < 128 else LIGHT
