"""The simulator, and the tie between the evidence and the shipped weights."""

import numpy as np
import pytest

from tensor_mmv.selection.classifier import WEIGHTS, Classifier, normalised, shipped, standardise
from training import corpus, examples
from training.examples import evidence_names, evidence_of, example, simulate, version
from training.probes import fingerprint
from training.simulator import KINDS, Chance, Unusable, draw, profiles


def test_the_weights_were_fitted_to_this_evidence():
    classifier = shipped()
    assert classifier.names == evidence_names(), "run python -m training"
    moved = np.abs(fingerprint() - classifier.arrays["fingerprint"]) / classifier.arrays["spread"]
    changed = [
        name for name, far in zip(classifier.names, moved.max(axis=0), strict=True) if far > 0.02
    ]
    assert changed == [], "run python -m training"


def test_the_weights_are_small_and_hold_no_pickle():
    assert WEIGHTS.stat().st_size < 1e6
    with np.load(WEIGHTS, allow_pickle=False) as stored:
        assert {stored[name].dtype.kind for name in stored} == {"f", "U"}


def test_a_classifier_refuses_other_evidence():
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
            drawn.append(KINDS[kind].make(rng))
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


@pytest.mark.slow
def test_the_classifier_is_right_on_simulations_that_it_never_saw():
    drawn = [e for kind in KINDS for seed in (10**6, 10**7) if (e := example(kind, seed))]
    best = [e.candidates[shipped().log_odds(shipped().names, e.table).argmax()] for e in drawn]
    assert np.mean([k in e.truth for k, e in zip(best, drawn, strict=True)]) > 0.6


def test_the_temperature_undoes_overconfidence():
    rng = np.random.default_rng(0)
    logs = normalised(rng.normal(0, 1.5, (3000, 5)))
    truth = (logs + rng.gumbel(size=logs.shape)).argmax(axis=1)
    scored = [(1.8 * row, np.arange(5) == k) for row, k in zip(logs, truth, strict=True)]
    assert corpus.fit_temperature(scored) == pytest.approx(1.8, rel=0.07)


def test_a_third_of_the_unwatched_matrices_is_sealed_by_source():
    entries = corpus.entries()
    roles = [entry.role for entry in entries]
    assert [roles.count(role) for role in ("design", "open", "sealed")] == [87, 33, 16]
    sealed = {e.source for e in entries if e.role == "sealed"}
    assert all(e.role == "sealed" for e in entries if e.source in sealed)


def test_no_source_is_on_both_sides_of_a_fold():
    entries = corpus.entries()
    fold = corpus.folds(entries, 10)
    assert len(set(zip((e.source for e in entries), fold, strict=True))) == len(
        {e.source for e in entries}
    )
    assert list(corpus.validation()) == [entry.name for entry in entries]


def test_the_cache_is_not_reused_once_code_or_libraries_change(tmp_path, monkeypatch):
    monkeypatch.setattr(examples, "KINDS", {"crowded": KINDS["crowded"]._replace(share=100)})
    monkeypatch.setattr(examples, "_BATCH", 2)
    first = version()
    assert len(simulate(2, tmp_path, jobs=1)) == 2 and (tmp_path / first).is_dir()
    (tmp_path / "selection").mkdir()
    monkeypatch.setattr(examples, "_PACKAGE", tmp_path)
    seen = {first}
    for code in ("GAP = 1", "GAP = 1  # A comment changes nothing.", "GAP = 2"):
        (tmp_path / "selection/gaps.py").write_text(code)
        seen.add(version())
    monkeypatch.setattr(profiles, "library", lambda name: np.ones(3))
    assert len(seen | {version()}) == 4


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
