import dataclasses
import datetime
import decimal
import hashlib
import io
import json
import pickle
import subprocess
import sys
import tracemalloc
import uuid
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import DATA, quick, two_groups

import stickbreak as sb
from stickbreak import _files
from stickbreak._posterior import sampling

pytestmark = pytest.mark.filterwarnings("ignore::stickbreak.ConvergenceWarning")
FORMULA = "y ~ s(t) + dpm(1 + t | id)"
MODELS = [
    (FORMULA, {}),
    (FORMULA, {"priors": "vague", "thin": 3}),
    ("y ~ poly(t, 2) + C(id % 2) + dp(1 | id)", {"process": sb.processes.BetaTwoParameter(1, 2)}),
    ("y ~ s(t, order=3) + offset(t) + (1 + scale(t) || id)", {"weights": np.linspace(1, 2, 360)}),
    ("y ~ t", {"priors": {"sigma2": sb.priors.Jeffreys(), "t": 0.5}}),
]


def assert_same_fit(first, second):
    np.testing.assert_equal(dict(first.draws), dict(second.draws))
    assert (str(first), first.priors) == (str(second), second.priors)
    questions = [
        lambda fit: fit.predict(kind="observation"),
        lambda fit: fit.loo().pointwise.to_frame(),
    ]
    if "|" in first.formula:
        questions.append(lambda fit: fit.random_effects())
    if "dp" in first.formula:
        questions.append(lambda fit: fit.clusters().probabilities)
    for ask in questions:
        pd.testing.assert_frame_equal(ask(first), ask(second), check_exact=True)


def reloaded(result, folder):
    result.save(folder / "result.zip")
    return sb.load(folder / "result.zip")


@pytest.mark.slow(quick_every=4)
@pytest.mark.parametrize(("formula", "options"), MODELS)
def test_a_loaded_or_unpickled_fit_extends_to_one_longer_run(formula, options, tmp_path):
    fit, longer = (quick(formula, two_groups(), draws=draws, **options) for draws in (31, 50))
    for copy in (reloaded(fit, tmp_path), pickle.loads(pickle.dumps(fit))):
        assert_same_fit(copy, fit)
        assert_same_fit(copy.extend(7, threads=1).extend(12), longer)


@pytest.mark.slow
def test_a_fit_extended_in_a_new_process_is_one_longer_run(tmp_path):
    quick(FORMULA, two_groups(), draws=30).save(path := tmp_path / "fit.zip")
    script = "import sys, stickbreak as sb; sb.load(sys.argv[1]).extend(20).save(sys.argv[1])"
    subprocess.run([sys.executable, "-W", "ignore", "-c", script, path], check=True)
    assert_same_fit(sb.load(path), quick(FORMULA, two_groups(), draws=50))


def test_extending_thins_the_subjects_draws_as_a_longer_run_does(monkeypatch):
    monkeypatch.setattr(sampling, "_SUBJECT_BYTES", 1)
    short, longer = (quick(FORMULA, two_groups(), draws=draws) for draws in (151, 500))
    assert (short.stored_draws[1], longer.stored_draws[1]) == (2, 8)
    assert_same_fit(short.extend(349), longer)


DAYS = pd.date_range("2020-03-01", periods=60)
LABELS = {
    "text": pd.Index([f"é<{i}>" for i in range(60)]),
    "nullable": pd.Index(range(60), dtype="Int64"),
    "mixed": pd.Index([1.5, True, "a", *range(2, 59)], dtype=object),
    "ordered": pd.CategoricalIndex([f"c{i}" for i in range(60)], ordered=True),
    "days": DAYS,
    "zoned": DAYS.tz_localize("Europe/Oslo"),
    "dates": pd.Index(DAYS.date),
    "times": pd.Index([datetime.time(0, i) for i in range(60)]),
    "durations": DAYS - DAYS[0],
    "months": pd.period_range("2020-01", periods=60, freq="M"),
    "bands": pd.CategoricalIndex(pd.interval_range(0, 60)),
    "bytes": pd.Index([b"x%d" % i for i in range(60)]),
    "uuids": pd.Index([uuid.UUID(int=i) for i in range(60)]),
    "decimals": pd.Index([decimal.Decimal(i) / 10 for i in range(60)]),
    "arrow": pd.Index(range(60), dtype="int64[pyarrow]"),
}


@pytest.mark.slow(quick_every=2)
@pytest.mark.parametrize("kind", LABELS)
def test_ids_and_indexes_keep_their_values_and_types(kind, tmp_path):
    data = two_groups().assign(id=lambda d: LABELS[kind][d["id"]].array)
    data.index = LABELS[kind].repeat(6).rename("visit")
    if kind == "text":
        data = data.set_index("t", append=True, drop=False).assign(
            id=lambda d: d["id"].mask(d["y"] < 1)
        )
    with pytest.warns(sb.DataWarning):
        fit = quick("y ~ (1 | id)", data.assign(y=data["y"].mask(data["t"] == 1)), draws=5)
    copy = reloaded(fit, tmp_path)
    assert_same_fit(copy, fit)
    pd.testing.assert_frame_equal(copy.predict(data[-3:]), fit.predict(data[-3:]))


def test_clusters_and_criteria_are_saved_alone(tmp_path):
    fit, ages = quick(FORMULA, two_groups()), pd.DataFrame({"id": range(60), "age": range(60)})
    for result in (fit.clusters(k=3), fit.loo("subject"), fit.dic()):
        assert (
            str(reloaded(result, tmp_path))
            == str(result)
            == str(pickle.loads(pickle.dumps(result)))
        )
    clusters = reloaded(fit.clusters(), tmp_path)
    pd.testing.assert_frame_equal(clusters.profile(ages), fit.clusters().profile(ages))
    pd.testing.assert_frame_equal(fit.cluster_curves(clusters=clusters), fit.cluster_curves())


KEPT = DATA / "format_1/mixture.zip"


def repacked(folder, change, checksum=False, original=KEPT):
    """The kept file, with ``change`` applied to its members by name."""
    with zipfile.ZipFile(original) as zipped:
        members = {name: zipped.read(name) for name in zipped.namelist()}
    members |= change(members)
    if checksum:
        members["sha256.txt"] = hashlib.sha256(b"".join(list(members.values())[:-1])).hexdigest()
    with zipfile.ZipFile(path := folder / "changed.zip", "w", zipfile.ZIP_DEFLATED) as zipped:
        for name, content in members.items():
            if content is not None:
                zipped.writestr(name, content)
    return path


def replacing(old, new, name="stickbreak.json"):
    return lambda members: {name: members[name].replace(old, new)}


def npy(array=None, shape=None):
    buffer = io.BytesIO()
    if shape is None:
        np.save(buffer, array)
    else:
        header = {"descr": "<f8", "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(buffer, header)
    return lambda members: {"arrays/0.npy": buffer.getvalue()}


@pytest.mark.parametrize(
    ("change", "checksum", "message"),
    [
        (replacing(b'"seed": 1', b'"seed": 2'), False, "altered after it was saved"),
        (npy(np.zeros(3)), False, "altered after it was saved"),
        (lambda members: {"arrays/1.npy": None}, False, "cut short or altered"),
        (lambda members: {"stickbreak.json": None}, False, "not a file that stickbreak saved"),
        (replacing(b'"format": 1', b'"format": 99'), False, "format 99, from a newer release"),
        (npy(np.array([print], dtype=object)), True, "not what it declares"),
        (replacing(b"), }", b"   (", "arrays/0.npy"), True, "cut short or altered"),
        (npy(shape=(10**12,)), True, "not what it declares"),
        (replacing(b'"Settings"', b'"Popen"'), True, "not a valid result"),
        (replacing(b'"x": "day"', b'"x": "eval(day)"'), True, "cannot call 'eval'"),
        (replacing(b'"x": "day"', b'"x": "day.__class__"'), True, "reaches for an attribute"),
    ],
)
def test_an_altered_file_is_refused(change, checksum, message, tmp_path):
    assert sb.load(repacked(tmp_path, lambda members: {}, checksum)).seed == 1
    with pytest.raises(sb.InputError, match=message):
        sb.load(repacked(tmp_path, change, checksum))


@pytest.mark.slow
@settings(max_examples=150)
@given(st.floats(0, 1, exclude_max=True), st.integers(0, 255))
def test_a_cut_or_damaged_file_is_refused_or_unharmed(tmp_path_factory, share, flips):
    content, path = bytearray(KEPT.read_bytes()), tmp_path_factory.getbasetemp() / "damaged.zip"
    place = int(share * len(content))
    path.write_bytes(content[:place])
    with pytest.raises(sb.InputError, match=r"cut short|empty"):
        sb.load(path)
    content[place] ^= flips
    path.write_bytes(content)
    try:
        draws = sb.load(path).draws
    except sb.InputError:
        return
    np.testing.assert_equal(dict(draws), dict(sb.load(KEPT).draws))


def nodes(tree):
    if isinstance(tree, dict):
        yield tree
    if isinstance(tree, dict | list):
        for item in tree.values() if isinstance(tree, dict) else tree:
            yield from nodes(item)


def forged(tag, change):
    def apply(members):
        index = json.loads(members["stickbreak.json"])
        for node in [node for node in nodes(index["result"]) if tag in node]:
            node[tag] = change(node[tag])
        return {"stickbreak.json": json.dumps(index).encode()}

    return apply


def peak_of_loading(path):
    """In bytes, and the error if there is one."""
    tracemalloc.start()
    try:
        sb.load(path)
    except sb.InputError as error:
        return tracemalloc.get_traced_memory()[1], str(error)
    else:
        return tracemalloc.get_traced_memory()[1], ""
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (forged("range", lambda parts: [0, 10**8, 1, None]), "which is more than it holds"),
        (forged("range", lambda parts: [0, 10**4, 1, None]), "columns differ in length"),
        (forged("array", lambda place: 0), "uses an array twice"),
        (npy(np.empty((10**9, 0))), "which is more than it holds"),
    ],
)
def test_a_file_that_asks_for_more_than_it_declares_is_refused_unbuilt(change, message, tmp_path):
    peak, error = peak_of_loading(repacked(tmp_path, change, True, DATA / "format_1/glm.zip"))
    assert message in error
    assert peak < 2e7


def test_a_forged_type_does_not_widen_a_column_of_text(tmp_path):
    frame = pd.DataFrame({"id": [f"p{i}" for i in range(100)]})
    _files.save(frame, path := tmp_path / "frame.zip")
    change = forged("coded", lambda parts: [*parts[:2], "U1000000"])
    assert peak_of_loading(repacked(tmp_path, change, checksum=True, original=path))[0] < 2e7


def test_forged_counts_are_refused(tmp_path):
    seating, path = sb.processes.restaurant(5, seed=1), tmp_path / "forged.zip"
    dataclasses.replace(seating, labels=np.full(5, 10**8)).save(path)
    with pytest.raises(sb.InputError, match="more clusters than members"):
        sb.load(path)
    samples = sb.load(KEPT)._posterior.first.samples.first
    _files.save(dataclasses.replace(samples, n_clusters=samples.n_clusters + 10**5), path)
    with pytest.raises(sb.InputError, match="more clusters than it holds"):
        sb.load(path)


def test_a_failed_save_leaves_the_old_file_whole(tmp_path, monkeypatch):
    fit, path = sb.load(KEPT), tmp_path / "fit.zip"
    path.write_bytes(KEPT.read_bytes())
    path.chmod(0o600)
    odd = quick("y ~ t", two_groups().set_axis([frozenset([i]) for i in range(360)]))
    with pytest.raises(sb.InputError, match="which is a frozenset"):
        odd.save(path)

    def full(descriptor):
        raise OSError("no space left")

    with monkeypatch.context() as patch:
        patch.setattr("os.fsync", full)
        with pytest.raises(OSError, match="no space"):
            fit.save(path)
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [KEPT.read_bytes()]
    fit.save(path)
    assert path.stat().st_mode & 0o777 == 0o600
    with pytest.raises(sb.InputError, match="a folder that exists"):
        fit.save(tmp_path / "missing" / "fit.zip")
