"""Generated tables on which a reduction can score well and still mislead."""

import numpy as np
import pandas as pd


def heavy_tails(rows: int = 50_000, seed: int = 0) -> pd.DataFrame:
    """Three log-normal columns, like revenue or file sizes, and a mild one; all correlated."""
    normal = np.random.default_rng(seed).multivariate_normal(
        np.zeros(4), 0.4 * np.eye(4) + 0.6, rows
    )
    return pd.DataFrame(
        np.exp(normal * [2.5, 2.5, 2.0, 0.3]), columns=["revenue", "bytes", "visits", "score"]
    )


def typos(rows: int = 50_000, seed: int = 0) -> pd.DataFrame:
    """Correlated normal columns, in which two cells lost their decimal point."""
    normal = np.random.default_rng(seed).multivariate_normal(
        np.full(4, 20.0), 0.4 * np.eye(4) + 0.6, rows
    )
    table = pd.DataFrame(normal.round(3), columns=["a", "b", "c", "d"])
    table.loc[10, "a"] *= 1000
    table.loc[20, "b"] *= 1000
    return table


def orders(rows: int = 20_000, seed: int = 0) -> pd.DataFrame:
    """Every row obeys four rules: a product, a sum of shares, a one-hot code and an order."""
    rng = np.random.default_rng(seed)
    quantity = rng.integers(1, 12, rows)
    price = rng.gamma(4, 8, rows).round(2)
    shares = rng.dirichlet([2, 3, 1], rows).round(4)
    shares[:, 2] = (1 - shares[:, 0] - shares[:, 1]).round(4)
    channel = np.eye(3, dtype=int)[rng.choice(3, rows, p=[0.5, 0.3, 0.2])]
    ordered = rng.integers(0, 365, rows)
    return pd.DataFrame(
        {"quantity": quantity, "price": price, "total": (quantity * price).round(2)}
        | dict(zip(["goods", "freight", "tax"], shares.T, strict=True))
        | dict(zip(["web", "shop", "phone"], channel.T, strict=True))
        | {"ordered": ordered, "shipped": ordered + rng.poisson(4, rows)}
    )


def embeddings(rows: int = 50_000, width: int = 384, seed: int = 0) -> np.ndarray:
    """Unit vectors around 60 topics of unequal size, with a falling spectrum."""
    rng = np.random.default_rng(seed)
    spectrum = np.arange(1, width + 1) ** -0.5
    topics = rng.standard_normal((60, width))[rng.choice(60, rows, p=rng.dirichlet(np.ones(60)))]
    vectors = (topics + rng.standard_normal((rows, width))) * spectrum
    vectors = vectors @ np.linalg.qr(rng.standard_normal((width, width)))[0]
    return (vectors / np.linalg.norm(vectors, axis=1, keepdims=True)).astype(np.float32)


def trips(rows: int = 6000, seed: int = 0) -> pd.DataFrame:
    """Ids, dates, categories, gaps, a curved formula, and places on a ring."""
    rng = np.random.default_rng(seed)
    days = rng.integers(0, 3 * 365, rows)
    route = rng.integers(0, 150, rows)
    miles = rng.gamma(3, 4, 150).round(2)[route]
    angle = rng.uniform(0, 2 * np.pi, rows)
    kind = rng.choice(["bus", "car", "van"], rows, p=[0.2, 0.5, 0.3])
    speed = (25 + 8 * (kind == "car") + 4 * rng.standard_normal(rows)).round(1)
    warmth = 15 - 10 * np.cos(2 * np.pi * days / 365.25) + 3 * rng.standard_normal(rows)
    return pd.DataFrame(
        {
            "trip": [f"T{number:05}" for number in rng.permutation(rows)],
            "day": pd.Timestamp("2020-01-01") + pd.to_timedelta(days, "D"),
            "route": [f"R{number}" for number in route],
            "miles": miles,
            "kind": pd.Categorical(kind),
            "speed": speed,
            "minutes": (5 + 60 * miles / speed).round(2),
            "east": (np.cos(angle) + 0.02 * rng.standard_normal(rows)).round(3),
            "north": (np.sin(angle) + 0.02 * rng.standard_normal(rows)).round(3),
            "warmth": np.where(rng.random(rows) < 0.1, np.nan, warmth.round(1)),
            "riders": rng.poisson(np.where(kind == "bus", 12, 2)).astype(np.int16),
            "late": rng.random(rows) < 1 / (1 + np.exp((speed - 24) / 3)),
        }
    )


def mixed(rows: int, columns: int, seed: int = 0) -> pd.DataFrame:
    """Numbers, counts, categories, amounts with missing values and flags, all on six factors."""
    rng = np.random.default_rng(seed)
    factors = rng.normal(size=(rows, 6))
    table = {}
    for column in range(columns):
        values = factors @ rng.normal(size=6) * 0.5 + rng.normal(size=rows)
        levels = np.array(list("abcde"))[np.digitize(values, [-1.5, -0.5, 0.5, 1.5])]
        amounts = np.where(rng.random(rows) < 0.1, np.nan, np.exp(values / 2).round(2))
        kinds = [values.round(2), np.round(values * 3).astype(int), levels, amounts, values > 0]
        table[f"c{column}"] = kinds[column % 5]
    return pd.DataFrame(table)
