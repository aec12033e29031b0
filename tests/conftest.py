import os
from pathlib import Path

# A checkout that sits beside the shared material reads its data from there.
_BESIDE = Path(__file__).resolve().parents[2] / "shared" / "data"
if _BESIDE.is_dir():
    os.environ.setdefault("JAXDA_DATA", str(_BESIDE))
