"""The numbered row of cells that text files and spreadsheets both become."""

import re
from typing import NamedTuple

_SPREADSHEET_ERROR = re.compile(r"#N/A|#[A-Z/0]+[!?]")


class Row(NamedTuple):
    """Trimmed cells, with their line in a text file or their row in a sheet."""

    line: int
    cells: tuple[str, ...]

    def cell(self, index: int) -> str:
        """The cell at an index, blank beyond the end of the row."""
        return self.cells[index] if index < len(self.cells) else ""

    @property
    def is_comment(self) -> bool:
        """Whether the row starts with #, other than as a spreadsheet's error such as #REF!."""
        first = self.cell(0)
        return first.startswith("#") and not _SPREADSHEET_ERROR.fullmatch(first)
