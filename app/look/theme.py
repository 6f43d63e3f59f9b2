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
    link: str
    line: str  # around controls
    hover: str
    tint: str  # behind what is chosen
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
            (self.link, (_Role.Link,)),
            ("#c42b2b" if self is LIGHT else "#ff9a9a", (_Role.BrightText,)),  # for errors
            ("#ffffff", (_Role.HighlightedText,)),
        ):
            for role in roles:
                palette.setColor(role, QColor(color))
        for role in (_Role.Text, _Role.WindowText, _Role.ButtonText):
            palette.setColor(QPalette.ColorGroup.Disabled, role, QColor(self.faint))
        return palette


LIGHT = Theme(
    "#ffffff", "#1c2026", "#f4f5f8", "#ffffff", "#737b87", "#2f6fd0",
    "#2f6fd0", "#d5d9e1", "#e7eaf0", "#d9e5f9",
    ("#fbdcdc", "#7a1010"), ("#fdf1cf", "#5c4400"),
)  # fmt: skip
DARK = Theme(
    "#14161a", "#e4e6ea", "#1f2228", "#2c3038", "#8f96a1", "#3f83e0",
    "#7db9f5", "#3b404a", "#2f343d", "#263b59",
    ("#5a1d1d", "#ffdada"), ("#4a3d14", "#ffeebb"),
)  # fmt: skip


def theme_of(palette: QPalette) -> Theme:
    return DARK if palette.window().color().lightness() < 128 else LIGHT
