"""Where the grammar, tariffs and layouts are: inside the package, or beside it in a checkout."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent.parent
_ROOT = _PACKAGE / "shipped" if (_PACKAGE / "shipped").is_dir() else _PACKAGE.parent

GRAMMAR = _ROOT / "grammar" / "tariff.lark"
LIBRARY = _ROOT / "tariffs"
SUFFIX = ".tariff"
LAYOUTS = _ROOT / "layouts"
LAYOUT_SUFFIX = ".layout"


def shipped_ids() -> list[str]:
    paths = LIBRARY.rglob(f"*{SUFFIX}")
    return sorted(path.relative_to(LIBRARY).with_suffix("").as_posix() for path in paths)


def tariffs_under(folder: Path) -> list[Path]:
    """The tariff files in a folder and those within it, but for hidden ones."""
    found = (file.relative_to(folder) for file in sorted(folder.rglob(f"*{SUFFIX}")))
    return [folder / file for file in found if not any(p.startswith(".") for p in file.parts)]


def layout_names() -> list[str]:
    return sorted(path.stem for path in LAYOUTS.glob(f"*{LAYOUT_SUFFIX}"))
