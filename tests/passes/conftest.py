import numpy as np
import pandas as pd
import pytest

from ..helpers import normal


@pytest.fixture(scope="session")
def drifting():
    """A table that is sorted by station, drifts, and has gaps only near its end."""
    rows = 120_000
    table = pd.DataFrame(normal(rows, 3).round(3), columns=["a", "b", "c"])
    table["a"] += np.linspace(0, 6, rows).round(3)
    table.loc[110_000:, "c"] = np.nan
    return table.assign(station=np.repeat(["p", "q", "r", "s"], [60_000, 40_000, 19_990, 10]))


@pytest.fixture(scope="session")
def folder(drifting, tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "hive"
    drifting.to_parquet(path, partition_cols=["station"], index=False)
    return path
