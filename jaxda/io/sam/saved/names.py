"""Finding R's files by their names, which costs a folder without any nothing."""

from pathlib import Path

_SUFFIXES = (".rdata", ".rda", ".rds")


def is_saved_fit(path: Path) -> bool:
    """A folder's own .RData is R's workspace, which counts only when the user names it."""
    return path.name.lower().endswith(_SUFFIXES) and not path.is_dir()


def saved_fits_in(folder: Path) -> list[Path]:
    try:
        return sorted(x for x in folder.iterdir() if is_saved_fit(x) and x.name[0] != ".")
    except (OSError, ValueError):  # the folder's reader says why
        return []
