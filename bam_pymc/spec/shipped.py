"""The model files that ship with the package."""

from pathlib import Path


def shipped_folder() -> Path:
    """The folder that holds ``models`` and ``data``: the checkout, or their copy in a wheel."""
    package = Path(__file__).resolve().parents[1]
    return package / "shipped" if (package / "shipped").is_dir() else package.parent


def shipped_models(part: str = "") -> dict[str, Path]:
    """Each shipped model's file by name, or its file in "sources" or "sensitivities"."""
    return {file.stem: file for file in sorted((shipped_folder() / "models" / part).glob("*.toml"))}
