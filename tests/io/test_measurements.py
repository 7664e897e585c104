"""What is not a measurement is left out and named, and what is one stays."""

import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from tensor_mmv import read_matrix

N, F = 48, 10
rng = np.random.default_rng(0)
COUNTS = rng.poisson(rng.gamma(0.8, 30, (N, 3)) @ rng.random((3, F)) ** 2)
ROW = np.arange(N)
PEAKS = np.exp(-((ROW[:, None] - [10, 24, 37]) ** 2) / 40)
SPECTRA = (500 * PEAKS @ rng.random((3, F)) + rng.normal(50, 2, (N, F))).round(1)
START = np.cumsum(rng.integers(10**4, 10**6, N))
LENGTH = rng.integers(200, 8000, N)
DAYS = pd.date_range("2021-12-10", periods=N, freq="18h")
NUMBERED = [f"S{j + 1:02}" for j in range(F)]
WORDS = ["liver", "brain", "heart", "lung", "skin", "gut", "bone", "blood", "eye", "ear"]
GENES = [f"gene{i}" for i in range(N)]


def noisy(values, share=0.02):
    return (values * rng.normal(1, share, N)).round(2)


def frame(before=(), values=COUNTS, names=NUMBERED, after=()):
    parts = [pd.DataFrame(dict(before)), pd.DataFrame(values, columns=names)]
    return pd.concat([*parts, pd.DataFrame(dict(after))], axis=1)


def csv(table, **options):
    return table.to_csv(index=False, **options)


DESCRIPTIONS = {
    "intervals": {"chrom": "chr1", "chromStart": START, "chromEnd": START + LENGTH},
    "intervals in German": {"Von": START, "Bis": START + LENGTH, "Laenge": LENGTH + 1},
    "numbered chromosomes": {"CHR": ROW // 9 + 1, "BP": START},
    "variants": {"#CHROM": "1", "POS": START, "REF": "A", "ALT": "G"},
    "length": {"gene": GENES, "Length": LENGTH},
    "effective length": {"gene": GENES, "EffectiveLength": LENGTH - 0.5},
    "gene traits": {"gene_length": LENGTH, "gc_content": rng.random(N), "n_exons": ROW % 7 + 1},
    "ranges": {"start": START, "end": START + LENGTH, "width": LENGTH, "strand": ROW % 2 * 2 - 1},
    "peak list": {"row ID": ROW * 3, "row m/z": rng.uniform(90, 900, N), "RT": rng.random(N)},
    "proteins": {"Unique peptides": ROW % 5 + 1, "MW [kDa]": LENGTH / 9, "Score": rng.random(N)},
    "tests": {"log2FoldChange": rng.normal(size=N), "padj": rng.random(N)},
    "stage": {"X (µm)": ROW % 8 * 2.5, "Y (µm)": ROW // 8 * 2.5},
    "scattered points": {"x": rng.random(N), "y": rng.random(N), "z": rng.random(N)},
    "places": {"Latitude": rng.uniform(40, 50, N), "Longitude": rng.uniform(-9, 9, N)},
    "cores": {"Easting": START, "Northing": START[::-1], "Depth": rng.random(N)},
    "spots": {"array_row": rng.integers(0, 78, N), "array_col": rng.integers(0, 128, N)},
    "centroids": {"CellID": ROW + 7, "X_centroid": rng.random(N), "Y_centroid": rng.random(N)},
    "a snaking scan": {"u": ROW // 8, "v": np.where(ROW // 8 % 2, 7 - ROW % 8, ROW % 8)},
    "dates": {"Year": DAYS.year, "Month": DAYS.month, "Day": DAYS.day, "Hour": DAYS.hour},
    "short dates": {"YY": DAYS.year % 100, "MM": DAYS.month, "DD": DAYS.day, "hh": DAYS.hour},
    "steps": {"step": ROW % 16},
    "steps under any name": {"Schritt": ROW % 12 * 5},
    "runs and frames": {"run": ROW // 20, "frame": ROW % 20},
    "times of several runs": {"Time (s)": ROW % 20 * 0.25 + rng.random(N) / 100},
    "fractional identifiers": {"Sample": rng.permutation(N) // 3 + 1 + (ROW % 3 + 1) / 10},
    "more tests": {"logFC": np.sin(LENGTH), "lfcSE": LENGTH / 9000, "stat": np.cos(LENGTH)},
    "counts of features": {"N.Sequences": ROW % 9 + 1, "numOtus": F, "n_detected": ROW % 4 + 6},
    "probes": {"CHR": ROW // 9 + 1, "MAPINFO": START, "MAF": LENGTH / 16000},
    "compounds": {"Mass": 9 * LENGTH + 0.07, "RT [min]": np.sin(LENGTH) ** 2},
    "unknown, among labels": {"gene": GENES, "a": "x", "Focus": np.sin(LENGTH), "kind": "intron"},
    "a survey": {"XCOO": START, "YCOO": START[::-1], "ELEV": LENGTH},
    "a datum": {"LAT_WGS84": 45 + np.sin(LENGTH), "LONG_WGS84": 9 * np.cos(LENGTH)},
    "dates in Spanish": {"dia": DAYS.day, "mes": DAYS.month, "año": DAYS.year},
    "seconds since 1970": {"ts": 1.6e9 + np.cumsum(LENGTH)},
}


@pytest.mark.parametrize("names", [NUMBERED, WORDS], ids=["numbered", "words"])
@pytest.mark.parametrize("last", [False, True])
@pytest.mark.parametrize("kind", DESCRIPTIONS)
def test_descriptions_are_left_out_and_named(read, kind, last, names):
    extra = DESCRIPTIONS[kind]
    if last and kind in ("intervals in German", "fractional identifiers", "seconds since 1970"):
        last = False  # These are known by their place.
    text = csv(frame(names=names, **{"after" if last else "before": extra}))
    matrix = read(text, samples="rows")
    assert matrix.feature_names == names
    assert_array_equal(matrix.values, COUNTS)
    numeric = [name for name in extra if np.asarray(extra[name]).dtype.kind in "if"]
    assert all(name.lstrip("#") in " ".join(matrix.notes) for name in numeric)
    assert numeric[-1] in read(text, keep=numeric[-1:], samples="rows").feature_names
    assert_array_equal(read(text, drop=numeric[-1:], samples="rows").values, COUNTS)


@pytest.mark.parametrize(
    "kind", ["intervals", "stage", "a snaking scan", "dates", "steps", "steps under any name"]
)
def test_descriptions_without_a_header(read, kind):
    assert_array_equal(read(csv(frame(DESCRIPTIONS[kind]), header=False)).values, COUNTS)


AXES = {
    "even": 400 + 2.5 * ROW,
    "rounded": np.round(400 + 1.37 * ROW),
    "geometric": np.geomspace(0.2, 2000, N).round(4),
    "reciprocal": (1e7 / np.linspace(900, 1700, N)).round(2),
    "calibrated": (150 + 3.1 * ROW - 0.011 * ROW**2).round(2),
    "three step sizes": 7000 + np.cumsum(np.repeat([5, 0.25, 2], N // 3)),
    "irregular": np.sort(rng.uniform(50, 500, N)).round(3),
    "two detectors": np.r_[np.arange(900, 1140, 10), np.arange(1120, 1600, 20)],
}


@pytest.mark.parametrize("title", [None, "Korngröße", "Grain size (µm)", "V1"])
@pytest.mark.parametrize("kind", AXES)
def test_an_axis_named_or_not(read, kind, title):
    names = [f"V{j + 2}" for j in range(F)] if title == "V1" else NUMBERED
    text = csv(frame({title: AXES[kind]}, SPECTRA, names), header=bool(title))
    assert_array_equal(read(text).values, SPECTRA)
    assert read(text, keep=title or "1").shape == (N, F + 1)


@pytest.mark.parametrize(
    "titles", [None, ("Wavelength (nm)", "Abs"), ("X{}", "Y{}"), ("a{}", "b{}")]
)
@pytest.mark.parametrize("jitter", [0, 0.01])
def test_an_axis_beside_each_spectrum(read, titles, jitter):
    columns = [c for j in range(F) for c in (AXES["even"] + j * jitter, SPECTRA[:, j])]
    names = titles and [title.format(j) for j in range(F) for title in titles]
    matrix = read(csv(pd.DataFrame(np.transpose(columns), columns=names), header=bool(titles)))
    assert_array_equal(matrix.values, SPECTRA.T)
    assert matrix.feature_names[:2] == ["400", "402.5"]


def test_an_axis_beside_groups_of_spectra(read):
    columns = np.insert(SPECTRA, [0, 2, 3, 7], AXES["calibrated"][:, None], axis=1)
    assert_array_equal(read(csv(pd.DataFrame(columns), header=False)).values, SPECTRA.T)


def test_an_axis_with_a_gap(read):
    table = frame({"x": np.r_[np.nan, AXES["calibrated"][1:]]}, SPECTRA)
    assert_array_equal(read(csv(table, header=False)).values, SPECTRA)


def test_a_header_of_numbers_with_thousands_or_a_gap(read):
    for names in ([f"{x:,}" for x in range(980, 1030, 5)], ["", *range(985, 1030, 5)]):
        text = csv(frame(DESCRIPTIONS["stage"], SPECTRA, names), sep="\t")
        assert_array_equal(read(text).values, SPECTRA)


def test_a_long_table_with_a_gap_in_a_key_is_refused(read):
    table = pd.DataFrame({"x": ROW.repeat(F), "nm": [*range(F)] * N, "y": SPECTRA.ravel()})
    table.loc[4, "x"] = np.nan
    with pytest.raises(ValueError, match="row 5 of its data has no number for 'x'"):
        read(csv(table))


def test_spectra_take_their_names_from_above_and_settings_may_follow(read):
    lines = [
        f"{400 + i},{a},{400 + i},{b},{400 + i},{c}," for i, (a, b, c) in enumerate(SPECTRA[:, :3])
    ]
    text = "\n".join(["red,,green,,blue,,", "Wavelength (nm),Abs," * 3, *lines])
    matrix = read(text + "\n\nred,\nScan rate,600\nCycles,1\n")
    assert_array_equal(matrix.values, SPECTRA[:, :3].T)
    assert matrix.sample_names == ["red", "green", "blue"]


def test_spectra_on_different_axes_are_refused(read):
    columns = np.c_[ROW, SPECTRA[:, 0], ROW + 30, SPECTRA[:, 1]]
    with pytest.raises(ValueError, match="different axes, in columns 1 and 3"):
        read(csv(pd.DataFrame(columns, columns=["nm", "a", "nm", "b"])))


def test_a_map_keeps_its_shape_also_without_names_for_its_coordinates(read):
    for x, y in (("X", "Y"), ("", "")):
        table = frame(DESCRIPTIONS["stage"]).set_axis([x, y, *range(900, 1000, 10)], axis=1)
        matrix = read(csv(table, sep="\t"))
        assert_array_equal(matrix.values, COUNTS)
        assert matrix.image_shape == (6, 8)
    assert read(csv(table.drop(index=3))).image_shape is None


def test_descriptions_in_rows(read):
    table = frame(DESCRIPTIONS["stage"], names=range(900, 1000, 10)).T.add_prefix("p")
    assert_array_equal(read(table.to_csv()).values, COUNTS.T)


def test_words_in_annotation_are_no_fault(read):
    table = frame({"gene": GENES, "chr": [*[1] * (N - 3), "X", "Y", "MT"], "Length": LENGTH})
    table["Length"] = [*LENGTH[:-1], "unknown"]
    assert_array_equal(read(csv(table)).values, COUNTS)
    with pytest.raises(ValueError, match="'unknown' is not a number"):
        read(csv(table), keep="Length")


@pytest.mark.parametrize("name", ["Total", "TNMOC", "S11", "Gesamtmenge", "everything"])
@pytest.mark.parametrize("place", [0, 4, F])
@pytest.mark.parametrize("turned", [False, True])
def test_a_total_under_any_name_and_in_any_place(read, name, place, turned):
    values = COUNTS * np.pi
    table = pd.DataFrame(values, GENES, NUMBERED)
    table.insert(place, name, values.sum(axis=1))
    text = (table.T if turned else table).round(1).to_csv()
    samples = "columns" if turned else "rows"
    assert_array_equal(read(text, samples=samples).values, values.round(1))
    assert name in read(text, samples=samples, keep=name).feature_names
    assert read(text, samples=samples, drop="S02").shape == (N, F - 1)


def test_totals_of_every_kind(read):
    table = pd.DataFrame(COUNTS, GENES, WORDS)
    table.insert(4, "Subtotal", COUNTS[:, :4].sum(axis=1))
    table["Sum of the rest"] = COUNTS[:, 4:].sum(axis=1)
    table["Total reads"] = COUNTS.sum(axis=1) + rng.poisson(40, N)
    table["Mean"], table["SD"] = COUNTS.mean(axis=1), COUNTS.std(axis=1, ddof=1).round(2)
    table.loc["All genes"] = table.sum()
    assert_array_equal(read(table.to_csv()).values, COUNTS)
    shares = (100 * SPECTRA / SPECTRA.sum(axis=1, keepdims=True)).round(2)
    assert_array_equal(read(csv(frame(values=shares, after={"%": [100] * N}))).values, shares)
    assert_array_equal(
        read(csv(frame(after={"": COUNTS.sum(axis=1)}), header=False)).values, COUNTS
    )


@pytest.mark.parametrize("names", [NUMBERED, WORDS], ids=["numbered", "words"])
def test_what_follows_the_sum_exactly_is_no_measurement(read, names):
    total = COUNTS.sum(axis=1)
    for before, after in (
        ({}, {"Schnitt": (total / F).round(2)}),
        ({"raw": total}, {"kept": total}),
        ({}, {"Sum": total, "Share": total / total.sum()}),
    ):
        assert_array_equal(read(csv(frame(before, names=names, after=after))).values, COUNTS)


@pytest.mark.parametrize("header", [False, True])
@pytest.mark.parametrize(
    ("above", "below"),
    [
        (["N_unmapped", "N_multimapping", "N_noFeature", "N_ambiguous"], []),
        ([], ["__no_feature", "__ambiguous", "__too_low_aQual", "__not_aligned"]),
        ([], ["no_feature", "ambiguous", "alignment_not_unique"]),
        ([], ["_ambiguous", "_empty", "_lowaqual", "_notaligned"]),
        ([], ["Unassigned_NoFeatures", "Unassigned_Ambiguity"]),
    ],
)
def test_summary_rows_of_counting_tools(read, above, below, header):
    extra = rng.integers(10**5, 10**6, (len(above + below), F))
    values = np.r_[extra, COUNTS] if above else np.r_[COUNTS, extra]
    text = pd.DataFrame(values, above + GENES + below, NUMBERED).to_csv(sep="\t", header=header)
    assert_array_equal(read(text).values, COUNTS.T)
    assert read(text, keep=(above + below)[0]).shape == (F, N + 1)


LOOKALIKES = ["SET", "LAT", "MAX", "MIN", "SUM1", "ID1", "GC", "PEP", "RT", "TSS", "BP", "NO", "Y"]
LOOKALIKES += [
    "X",
    "Z",
    "Mo",
    "Mn",
    "I",
    "K",
    "T",
    "POS",
    "Start",
    "End",
    "Total N",
    "Energy",
    "pH",
]
LOOKALIKES += ["Mass", "Score", "Size", "Temperature", "Channel A", "day", "group", "Long", "Mean"]


@pytest.mark.parametrize("name", LOOKALIKES)
@pytest.mark.parametrize("others", [WORDS, NUMBERED], ids=["words", "numbered"])
def test_a_measurement_with_a_telling_name_stays(read, name, others):
    for place in (0, 5, F - 1):
        names = [*others[:place], name, *others[place + 1 :]]
        assert read(csv(frame({"sample": GENES}, names=names))).feature_names == names


UNRELATED = rng.lognormal(2, 1, (N, F)).round(2)
KEPT = {
    "elements": (["Y", "Zr", "Nb", "Mo", "Ba", "La", "Ce", "Mn", "V", "I"], UNRELATED),
    "iodine and yttrium": (["I", "Y", "Zr", "Nb", "Mo"], UNRELATED[:, :5]),
    "regions": (["East", "North", "South", "West"], UNRELATED[:, :4]),
    "a major element": (WORDS, UNRELATED * np.r_[1e6, np.ones(F - 1)].round() // 1),
    "one component": (WORDS, np.outer(LENGTH, np.arange(3, 3 + F))),
    "letters": (list("qrstuvwxyz"), UNRELATED),
    "chromosomes": ([*"ab", *map(str, range(17, 23)), "X", "Y"], UNRELATED),
    "body sizes": (["Length", "Width", "Height", "Depth", "Weight"], UNRELATED[:, :5]),
    "sizes in two units": (["Width", "Mass", "Girth", "Reach"], UNRELATED[:, :4] * [1, 128, 1, 1]),
    "nutrients": (["Energy", "Total fat", "Total sugar", "Protein", "Salt"], UNRELATED[:, :5]),
    "water": (["Total N", "Total P", "TSS", "NO", "Chl"], UNRELATED[:, :5]),
    "directions": (["x", "y", "z"], UNRELATED[:, :3]),
    "sensors": (["acc_x", "acc_y", "gyro_x", "gyro_y"], UNRELATED[:, :4]),
    "words": (
        ["year", "day", "start", "time", "cell", "run", "length", "group"],
        rng.poisson(0.4, (N, 8)),
    ),
    "time points": (["Start", "Middle", "End"], COUNTS[:, :1] + rng.poisson(3, (N, 3))),
    "a main part": (WORDS[:6], np.c_[noisy(COUNTS[:, :5].sum(axis=1), 0.1), COUNTS[:, :5]]),
    "a mixture of two": (WORDS[:3], np.c_[COUNTS[:, :2], COUNTS[:, :2].sum(axis=1)]),
    "small counts": (WORDS[:3], rng.poisson(2, (N, 3))),
}


@pytest.mark.parametrize("kind", KEPT)
def test_whole_tables_of_lookalikes_stay(read, kind):
    names, values = KEPT[kind]
    assert_array_equal(read(csv(frame(values=values, names=names))).values, values)


@pytest.mark.parametrize("names", [WORDS, NUMBERED, None], ids=["words", "numbered", "none"])
@pytest.mark.parametrize("place", [0, F - 1])
@pytest.mark.parametrize("noise", [0, 0.001, 0.01])
@pytest.mark.parametrize("shape", ["saturating", "straight"])
def test_a_species_that_rises_through_a_titration_stays(read, names, place, noise, shape):
    bound = (ROW + 1) / (ROW + 15) if shape == "saturating" else (ROW + 1) / 50
    mixing = np.random.default_rng(1).uniform(20, 90, (2, F))
    mixing[:, place] = 300, 0
    values = np.c_[bound, 1 - bound] @ mixing * np.random.default_rng(2).normal(1, noise, (N, F))
    text = csv(frame(values=values.round(3), names=names), header=bool(names))
    assert_array_equal(read(text).values, values.round(3))


@pytest.mark.parametrize("names", [WORDS, NUMBERED])
def test_a_lone_rising_species_stays_and_is_pointed_out(read, names):
    values = np.c_[noisy(5 + ROW * 2.0, 0.003), COUNTS[:, 1:]]
    matrix = read(csv(frame(values=values, names=names)))
    assert_array_equal(matrix.values, values)
    assert f"Kept column {names[0]!r}, in doubt: it runs one way" in " ".join(matrix.notes)


def test_an_odd_column_and_a_likely_total_are_pointed_out(read):
    extra = {"PM": noisy(1.2 * COUNTS.sum(axis=1))}
    said = " ".join(read(csv(frame({"Yield": 50 * LENGTH}))).notes)
    assert "Kept column 'Yield', in doubt: its name and its scale" in said
    assert "Kept column 'PM', in doubt" in " ".join(read(csv(frame(after=extra))).notes)


def test_keep_must_name_something(read):
    with pytest.raises(ValueError, match="--keep Depht matches no column"):
        read(csv(frame()), keep="Depht")
    with pytest.raises(ValueError, match="both drop and keep"):
        read(csv(frame()), keep="S01", drop="S01")


def test_a_data_frame_in_parquet_is_treated_like_text(tmp_path):
    frame(DESCRIPTIONS["dates"], after={"all": COUNTS.sum(axis=1)}).to_parquet(tmp_path / "a")
    assert_array_equal(read_matrix(tmp_path / "a").values, COUNTS)


@given(
    seed=st.integers(0, 2**32),
    shape=st.tuples(st.integers(8, 60), st.integers(3, 30)),
    scale=st.sampled_from([0.5, 5, 5000]),
    rank=st.integers(1, 4),
    is_sorted=st.booleans(),
)
def test_mixtures_lose_nothing(tmp_path_factory, seed, shape, scale, rank, is_sorted):
    draw = np.random.default_rng(seed)
    values = draw.poisson(draw.gamma(1, scale, (shape[0], rank)) @ draw.random((rank, shape[1])))
    values = values[np.argsort(values[:, 0])] if is_sorted else values
    path = tmp_path_factory.mktemp("mixtures") / "a.csv"
    pd.DataFrame(values).add_prefix("f").to_csv(path, index=False)
    assert_array_equal(read_matrix(path).values, values)


@pytest.mark.slow
def test_known_matrices_written_as_tables_lose_nothing(data_dir, corpus_dir, read):
    for path in sorted([*data_dir.glob("*.npz"), *corpus_dir.glob("*.npz")]):
        values = np.load(path)["X"][:150, :150].astype(float)
        for table in (values, values.T):
            text, names = io.StringIO(), ",".join(f"f{j}" for j in range(table.shape[1]))
            np.savetxt(text, table, "%.7g", ",", header=names, comments="")
            assert_allclose(read(text.getvalue()).values, table, rtol=1e-6, err_msg=path.name)
