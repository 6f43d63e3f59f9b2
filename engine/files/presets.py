"""The scenarios that come with JKO Lab, and a user's own."""

from dataclasses import dataclass
from importlib import resources
from pathlib import Path

from ..disk import user_folder


@dataclass(frozen=True)
class Preset:
    name: str
    path: Path
    is_own: bool = False

    @property
    def thumbnail(self) -> Path:
        return self.path.parent / "thumbnails" / f"{self.path.stem}.png"

    @property
    def film(self) -> Path:
        """The thumbnail in motion, which only some presets have."""
        return self.thumbnail.with_suffix(".webp")


def _shipped_folder() -> Path:
    return Path(str(resources.files("jkolab.presets") / "blank")).parent


def own_folder() -> Path:
    return user_folder() / "presets"


def _within(folder: Path) -> list[Path]:
    return sorted(folder.glob("*.toml"), key=lambda path: path.stem)


def shipped_presets() -> list[Preset]:
    return [Preset(path.stem, path) for path in _within(_shipped_folder())]


def blank(dimension: int) -> Preset:
    return Preset(name := f"blank-{dimension}d", _shipped_folder() / "blank" / f"{name}.toml")


def all_presets() -> list[Preset]:
    """Return the shipped presets and the user's. A user's hides a shipped namesake."""
    own = [Preset(path.stem.lower(), path, is_own=True) for path in _within(own_folder())]
    names = {preset.name for preset in own}
    return [preset for preset in shipped_presets() if preset.name not in names] + own


def preset_names() -> list[str]:
    """Return the names of the scenarios that come with JKO Lab."""
    return [preset.name for preset in shipped_presets()]
