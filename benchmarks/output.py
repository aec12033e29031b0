"""The benchmarks' table and plot."""

from matplotlib.figure import Figure

from benchmarks.timing import Race, Reading

_COLUMNS = "{:<84}{:<24}{:>10}{:>10}{:>10}{:>10}"


def line(row: Race | Reading | None) -> str:
    """One row of the table, or its header."""
    if row is None:
        return _COLUMNS.format("case", "peer", "jaxda", "peer", "speed-up", "compiling")
    if isinstance(row, Reading):
        return f"{row.case:<84}{row.value:.3g} {row.unit}"
    times = _time(row.ours), _time(row.theirs), f"{row.speed_up:.3g}×", _time(row.compiling)
    return _COLUMNS.format(row.case, row.peer, *times)


def draw(rows: list[Race | Reading], path: str) -> None:
    races = [row for row in rows if isinstance(row, Race)][::-1]
    figure = Figure(figsize=(15, 1.2 + 0.25 * len(races)), layout="constrained")
    axes = figure.add_subplot(xscale="log", xlabel="times faster than the peer")
    labels = [f"{race.case}, against {race.peer}" for race in races]
    bars = axes.barh(labels, [race.speed_up - 1 for race in races], left=1, color="#0072b2")
    axes.bar_label(bars, [f"{race.speed_up:.3g}×" for race in races], padding=3)
    axes.axvline(1, color="black", linewidth=0.8)
    axes.use_sticky_edges = False
    axes.margins(x=0.15, y=0.01)
    axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, dpi=130)


def _time(seconds: float | None) -> str:
    if seconds is None:
        return "–"
    return f"{seconds:.3g} s" if seconds >= 1 else f"{seconds * 1000:.3g} ms"
