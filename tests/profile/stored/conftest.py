import numpy as np
import pandas as pd
import pytest


def customers(rows=400, seed=0):
    rng = np.random.default_rng(seed)
    days = pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.integers(0, 900, rows), "D")
    return pd.DataFrame(
        {
            "id": [f"c{row}" for row in range(rows)],
            "joined": days.strftime("%Y-%m-%d"),
            "age": rng.integers(18, 80, rows),
            "spend": rng.gamma(2, 40, rows),
            "plan": rng.choice(["basic", "plus", "pro"], rows),
            "active": rng.random(rows) < 0.3,
        }
    )


DATA = customers()


@pytest.fixture
def made(cli):
    """Write data.csv, and make small.csv from it with these options."""

    def run(options, data=DATA, file="small.csv"):
        data.to_csv("data.csv", index=False)
        cli("data.csv", "-n", 20, *options.split(), "-q", "-o", file)

    return run


@pytest.fixture
def update(cli):
    def run(data, options="", file="small.csv", code=0):
        data.to_csv("data.csv", index=False)
        return cli("data.csv", "--update", file, "-o", file, *options.split(), code=code)

    return run
