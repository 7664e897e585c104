"""Tables as laboratories keep them, whose measurements resemble what the reader leaves out."""

import numpy as np
import pandas as pd
import pytest

ANALYTES = ["nitrate", "sulfate", "chloride", "calcium", "silica", "iron", "copper", "zinc"]


def mixed(rng, n, names, scale=1.0):
    values = rng.gamma(2, 1, (n, 3)) @ rng.gamma(2, 0.5, (3, len(names))) * scale
    return pd.DataFrame(values * rng.lognormal(0, 0.05, values.shape), columns=names)


def panel(rng, n):
    family = mixed(rng, n, [f"CXCL{i}" for i in range(1, 15)])
    return family.join(mixed(rng, n, ["VEGF", "RANTES", "CRP"], [9, 900, 1e4])), []


def homologues(rng, n, name="C{}"):
    centres = rng.uniform(2, 22, (3, 1))
    curves = rng.dirichlet(np.ones(3), n) @ np.exp(-(((np.arange(24) - centres) / 6) ** 2))
    table = pd.DataFrame(100 * curves, columns=map(name.format, range(12, 36)))
    return table.join(mixed(rng, n, ["pristane", "phytane"], 40)), []


def kinetics(rng, n, names=("ester", "acid", "alcohol"), timed=True):
    t, (a, b) = np.linspace(0, 1, n), rng.uniform([2, 0.5], [5, 1.5])
    first, second = np.exp(-a * t), a / (a - b) * (np.exp(-b * t) - np.exp(-a * t))
    products = np.c_[second, 1 - first - second] @ rng.uniform(0.02, 1, (2, len(names) - 1)) ** 3
    values = 100 * np.c_[first, products] * rng.normal(1, rng.choice([0, 1e-3]), (n, len(names)))
    table = pd.DataFrame(values, columns=names)
    return (
        (table.set_axis(pd.Index(60 * t, name="time")).reset_index(), ["time"])
        if timed
        else (table, [])
    )


def fermentation(rng, n):
    table, axis = kinetics(rng, n, ["glucose", "lactate", "acetate", "biomass"])
    falling = 4 + 3 * np.exp(-rng.uniform(1, 3) * np.linspace(0, 1, n))
    table.insert(rng.choice([1, 5]), rng.choice(["pH", "Temperature", "Volume"]), falling)
    return table, axis


def sorted_by(rng, n):
    table = mixed(rng, n, ANALYTES, 10.0 ** rng.integers(-1, 3))
    table.insert(0, rng.choice(["pH", "Energy (kcal)", "Diameter"]), np.sort(rng.uniform(4, 9, n)))
    return table, []


def steady(rng, n):
    rest = {"pH": (7.4, 0.05), "density": (1.02, 0.004), "sodium": (140, 2)}
    rest = pd.DataFrame({name: rng.normal(*rest[name], n) for name in rest})
    return mixed(rng, n, ANALYTES).join(rest), []


def colours(rng, n):
    light = rng.gamma(4, 10, (n, 1)) * rng.lognormal(0, 0.08, (n, 3))
    others = mixed(rng, n, ["gloss", "haze", "chroma"], 10.0 ** rng.integers(-2, 2))
    return pd.DataFrame(light, columns=[*"XYZ"]).join(others), []


TABLES = {
    "a numbered family among other analytes": panel,
    "homologues": homologues,
    "homologues by number": lambda rng, n: homologues(rng, n, "{}"),
    "a reactant": kinetics,
    "a reactant without times": lambda rng, n: kinetics(rng, n, timed=False),
    "a reactant and numbered products": lambda rng, n: kinetics(rng, n, ["S", "P1", "P2", "P3"]),
    "the same without times": lambda rng, n: kinetics(rng, n, ["S", "P1", "P2", "P3"], False),
    "a reactant and many products": lambda rng, n: kinetics(rng, n, ANALYTES, False),
    "a fermentation": fermentation,
    "sorted by a measurement": sorted_by,
    "steady quantities": steady,
    "colours": colours,
}


@pytest.mark.parametrize("kind", TABLES)
def test_every_measurement_stays(read, kind):
    lost = {}
    for seed in range(12):
        table, axis = TABLES[kind](np.random.default_rng(seed), (15, 30, 80)[seed % 3])
        text = table.round(4).rename(index="s{}".format).to_csv(index=seed % 2 == 0)
        lost[seed] = set(table) - set(read(text).feature_names) - set(axis)
    assert {seed: names for seed, names in lost.items() if names} == {}
