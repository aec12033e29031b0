"""A stock from a folder as SAM's users keep it, with a record of what was not read."""

import dataclasses
from collections.abc import Mapping, Sequence
from pathlib import Path

from jaxda.assessment.by_age.stock import Stock
from jaxda.io.cells.text import StrPath
from jaxda.io.cells.wording import listed
from jaxda.io.ices.reader import read_folder
from jaxda.io.sam.leftovers import Leftovers


def read_stock(
    folder: StrPath,
    files: Mapping[str, StrPath] | None = None,
    effort_fleets: Sequence[str] = (),
    *,
    fleets: Sequence[str | int] | None = None,
    modelled: Sequence[str] | None = None,
    anyway: bool = False,
) -> Stock:
    """Read a stock from a folder of files in the Lowestoft (ICES) format, as SAM uses them.

    Each table has a key, and is found by a name such as `cn.dat` or the older `CANUM.txt`. The
    folder needs catch numbers (cn), catch weights (cw), stock weights (sw), maturity (mo),
    natural mortality (nm), and surveys (survey), fleets with effort (effort) or tags (tag). It may
    also hold landing weights (lw), discard weights (dw), the landed fraction (lf) or landed numbers
    (lanum), and the shares of F and M before spawning (pf, pm). Units stay as in the files. A file
    `fleets.toml`, as `write_stock` writes it, lists fleets of any kind with their weights.

    The folder may hold more of the assessment. `assess` and `set_up` stop if they would leave out
    its weights (see `attach_weights`), its configuration (see `read_settings`) or a fleet, or if
    a saved SAM fit in it differs.

    Args:
        folder: the folder that holds the files. The stock takes its name.
        files: paths by key, as in `{"survey": "index.txt"}`, for files that are not found by
            their names. By default all are found by name.
        effort_fleets: the fleets of the survey file that are fishing fleets with a known effort,
            by name or by number from 1. By default there are none: each fleet is a survey, whose
            values are divided by the effort in its first column.
        fleets: the fleets to use, in this order, by name or by number from 1. Catch fleets and
            their sums are always used, and are not counted. The default is all.
        modelled: the tables that the settings will model, which may have gaps, as in
            `["stock_weight"]`. The default is those that `fleets.toml` names, or none.
        anyway: whether to go on regardless, with each such reason among the fit's `warnings`. The
            default is False.

    Returns:
        The `Stock`. Its `notes` say what was assumed or ignored.

    Raises:
        InputError: if a file is missing or unusable. It names the file and the line.
    """
    read = read_folder(Path(folder), files, effort_fleets, fleets, modelled)
    more = read.unlisted + ([f"{listed(read.unread)}: Not read."] if read.unread else [])
    origin = Leftovers.of(Path(folder).absolute(), read, anyway)
    return dataclasses.replace(read.stock, notes=(*read.stock.notes, *more), origin=origin)
