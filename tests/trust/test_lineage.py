"""How coarse and fine fits relate: groups, their parts, and who keeps which letter."""

import numpy as np
from numpy.testing import assert_allclose

import tensor_mmv as tm
from tensor_mmv.subspace.linalg import cosines
from tensor_mmv.trust import flows, identities, parts

RNG = np.random.default_rng(0)
W, H = RNG.gamma(0.5, size=(200, 4)), RNG.dirichlet(np.full(50, 0.3), 4)


def test_a_merged_component_flows_into_its_parts():
    flow = flows(np.c_[W[:, 0], W[:, 1] + W[:, 3], W[:, 2]], W)
    assert [sorted(parts(row)) for row in flow] == [[0], [1, 3], [2]]
    assert_allclose(flow.sum(axis=1), 1)


def test_a_component_keeps_its_number_in_any_order_and_after_an_absence():
    held = [0, 1], [2, 0], [3, 1, 0, 2]
    numbers = identities([(W[:, some], H[some]) for some in held])
    assert [own.tolist() for own in numbers] == list(held)


def test_a_group_names_its_parts_in_the_finer_fit():
    rng, kind = np.random.default_rng(0), np.arange(180) % 3
    profiles = rng.lognormal(0, 1.5, (2, 150))[[0, 1, 1]] * rng.lognormal(0, 0.3, (3, 150))
    d = tm.decompose(rng.poisson(10 * profiles[kind]), (1, 2))
    finer, (whole, group, _) = d.at(3), cosines(profiles, d.components).argmax(axis=1)
    assert (d.k, d.finest_k) == (2, 3)
    assert d.reliable[whole] and not d.reliable[group] and d.stability[group] > 0.95
    names = [finer.names[c] for c in cosines(profiles, finer.components).argmax(axis=1)[1:]]
    assert d.verdicts[group] in [
        f"a group of {a} and {b} at K = 3" for a, b in (names, names[::-1])
    ]
    assert "finer K" in d.summary()["reason"].iloc[group]
    assert "fit that K" in " ".join(str(d).split())
