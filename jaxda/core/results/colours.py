"""The colours of every plot, kept apart from matplotlib, which is slow to import."""

import numpy as np

# Okabe and Ito's colours, which stay distinct under colour blindness.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555")
# Viridis at 0.9, 0.8, ..., 0.
_RAMP = "bddf26 7ad151 44bf70 22a884 21918c 2a788e 355f8d 414487 482475 440154"


def ordered_colours(count: int) -> list[str]:
    """From light to dark, for things that have an order, such as ages."""
    stops = np.frombuffer(bytes.fromhex(_RAMP), np.uint8).reshape(-1, 3)
    places = np.linspace(0, len(stops) - 1, count)
    channels = [np.interp(places, range(len(stops)), channel) for channel in stops.T]
    return [f"#{rgb.tobytes().hex()}" for rgb in np.column_stack(channels).round().astype(np.uint8)]
