"""The simulator, and the tie between the evidence and the shipped weights."""

import numpy as np
import pytest

from tensor_mmv.selection.classifier import WEIGHTS, Classifier, normalised, shipped, standardise
from training import corpus
from training.examples import evidence_names, evidence_of, example
from training.probes import fingerprint
from training.simulator import KINDS, Chance, Unusable, draw, profiles


def test_the_weights_were_fitted_to_this_evidence():
    judge = shipped()
    assert judge.names == evidence_names(), "run python -m training"
    moved = np.abs(fingerprint() - judge.arrays["fingerprint"]) / judge.arrays["spread"]
    changed = [name for name, far in zip(judge.names, moved.max(axis=0), strict=True) if far > 0.02]
    assert changed == [], "run python -m training"


def test_the_weights_are_small_and_hold_no_pickle():
    assert WEIGHTS.stat().st_size < 1e6
    with np.load(WEIGHTS, allow_pickle=False) as stored:
        assert {stored[name].dtype.kind for name in stored} == {"f", "U"}


def test_a_judge_refuses_other_evidence():
    with pytest.raises(RuntimeError, match="python -m training"):
        shipped().log_odds(["new.number"], np.zeros((3, 1)))


def test_a_seed_gives_one_matrix():
    (X, k), (Y, same) = draw("bulk", 7), draw("bulk", 7)
    assert np.array_equal(X, Y, equal_nan=True) and k == same
    assert draw("bulk", 8)[0].shape != X.shape


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_is_drawn_without_the_libraries(kind, monkeypatch):
    monkeypatch.setattr(profiles, "library", lambda name: None)
    rng, drawn = Chance(0), []
    while len(drawn) < 5:
        try:
            drawn.append(KINDS[kind][0](rng))
        except Unusable:
            continue
    for X, k in drawn:
        assert np.isfinite(X).all()
        assert (k == 0) == (kind == "nothing") and k <= min(X.shape)


def test_libraries_with_non_commercial_terms_are_never_read(tmp_path, monkeypatch):
    monkeypatch.setattr(profiles, "LIBRARIES", tmp_path)
    for name in ("cosmic_sbs", "lm22_immune_cells", "usgs_reflectance"):
        np.savez(tmp_path / name, X=np.ones((2, 2)))
        assert (profiles.library.__wrapped__(name) is None) == (name != "usgs_reflectance")


def test_the_judge_is_right_on_simulations_that_it_never_saw():
    examples = [e for kind in KINDS for seed in (10**6, 10**7) if (e := example(kind, seed))]
    best = [e.candidates[shipped().log_odds(shipped().names, e.table).argmax()] for e in examples]
    assert np.mean([k == e.k for k, e in zip(best, examples, strict=True)]) > 0.6


def test_the_temperature_undoes_overconfidence():
    rng = np.random.default_rng(0)
    logs = normalised(rng.normal(0, 1.5, (3000, 5)))
    truth = (logs + rng.gumbel(size=logs.shape)).argmax(axis=1)
    scored = [(1.8 * row, np.arange(5) == k) for row, k in zip(logs, truth, strict=True)]
    assert corpus.fit_temperature(scored) == pytest.approx(1.8, rel=0.07)


def test_a_quarter_of_the_sources_is_sealed_whole():
    entries = corpus.entries()
    sealed, others = ({e.source for e in entries if e.sealed == side} for side in (True, False))
    assert (len(entries), len(sealed), len(others)) == (87, 16, 46)
    assert not sealed & others


def test_numpy_runs_the_network_as_pytorch_does():
    torch = pytest.importorskip("torch", reason="PyTorch, of the extra 'training', is absent")
    from training.network import Network

    names, table, _ = evidence_of(draw("noisy", 1)[0])
    arrays = shipped().arrays
    network = Network(len(names))
    network.load_state_dict({name: torch.tensor(arrays[name][0]) for name in network.state_dict()})
    x = torch.tensor(standardise(table, arrays["mean"], arrays["spread"]))[None]
    expected = network(x, torch.ones(x.shape[:2], dtype=bool))[0].detach().numpy()
    first = Classifier(names, {name: v[:1] if "." in name else v for name, v in arrays.items()})
    np.testing.assert_allclose(first.log_odds(names, table), expected, atol=1e-3)
