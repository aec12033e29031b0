import json
from types import SimpleNamespace

import jax
import pandas as pd
import pytest
from jax.experimental.compilation_cache.compilation_cache import reset_cache

from jaxda.cli.app import main
from jaxda.core.runtime import store


@pytest.fixture
def command(tmp_path, capsys, monkeypatch):
    """Run `jaxda` in this process, which shares compiled programs between tests."""
    monkeypatch.setenv("JAXDA_CACHE", str(tmp_path / "cache"))

    def run(*arguments):
        out = tmp_path / "out"
        with pytest.raises(SystemExit) as stop:
            main([*map(str, arguments), "--out", str(out)])
        printed = capsys.readouterr()
        outcome = SimpleNamespace(status=stop.value.code, out=out, text=printed.out + printed.err)
        if (out / "run.json").exists():
            outcome.record = json.loads((out / "run.json").read_text(encoding="utf-8"))
            outcome.summary = pd.read_csv(out / "summary.csv")
            outcome.page = (out / "report.html").read_text(encoding="utf-8")
        return outcome

    yield run
    jax.config.update("jax_compilation_cache_dir", None)
    reset_cache()
    store.use(None)
