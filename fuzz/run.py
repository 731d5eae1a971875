"""Coverage-guided fuzzing of one parser: python fuzz/run.py formula|hypothesis|file SECONDS.

Anything but a result or one of our own errors is a finding, and is written to build/.
"""

import contextlib
import hashlib
import json
import resource
import sys
import tempfile
import warnings
import zipfile
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["stickbreak"]):
    import stickbreak as sb
    from stickbreak._design import build_design

ROOT = Path(__file__).parents[1]
DATA = sb.datasets.load("birthweight")[::6].rename(columns={"age": "x", "low": "y", "race": "g"})
DATA["a b"] = DATA["x"] ** 0.5
WORDS = [
    *"xyg01.~+-*/:^|(),=[]`'\" %<&",
    *("||", "**", "==", "-1", "1e308", "0.5", "99999", "True", "None", "`a b`", "smoke", "%in%"),
    *("s(", "tp(", "dp(", "dpm(", "C(", "I(", "log(", "poly(", "scale(", "offset(", "cbind("),
    *("pmax(", "c(", ", knots=", ", degree=", ", order=", ", by=", ", basis='tp'", ", levels="),
    *(", reference=", ", raw=", ", spacing='quantile'", "(1|g)", "s(x", "x)", "g)", "+x", "[1,20]"),
    *("Intercept", "x:smoke", "g[T.other]"),
]
KEPT = sorted(ROOT.glob("tests/data/format_*/*.zip"))
VALUES = [None, True, -1, 0, 1, 3, 10**12, 1e308, "", "x", [], {}, {"array": 0}, {"array": 1}]
FIT = sb.glm("y ~ x * smoke + g", DATA)


def text_of(content: bytes) -> str:
    """A low byte is a word of the language, and any other a character."""
    return "".join(WORDS[byte] if byte < len(WORDS) else chr(byte - len(WORDS)) for byte in content)


def formula(content: bytes) -> None:
    text = text_of(content)
    design, rows = build_design(text if "~" in text else f"y ~ {text}", DATA)
    design.matrices(rows.fitted)


def hypothesis(content: bytes) -> None:
    assert 0 <= FIT.test(text_of(content)).p_value <= 1


def places(tree):
    for key in tree if isinstance(tree, dict) else range(len(tree)):
        yield tree, key
        if isinstance(tree[key], dict | list):
            yield from places(tree[key])


def file(content: bytes) -> None:
    """Changes a kept file's tree or an array, and mends the checksum, which would hide the rest."""
    pick = atheris.FuzzedDataProvider(content)
    with zipfile.ZipFile(pick.PickValueInList(KEPT)) as zipped:
        members = {name: zipped.read(name) for name in zipped.namelist()[:-1]}
    index = json.loads(members["stickbreak.json"])
    spots = list(places(index))
    for _ in range(pick.ConsumeIntInRange(0, 2)):
        (owner, key), (other, place) = pick.PickValueInList(spots), pick.PickValueInList(spots)
        owner[key] = json.loads(json.dumps(pick.PickValueInList([other[place], *VALUES])))
    members["stickbreak.json"] = json.dumps(index).encode()
    if pick.ConsumeBool():
        name = pick.PickValueInList(list(members))
        at, patch = pick.ConsumeIntInRange(0, min(len(members[name]), 300)), pick.ConsumeBytes(8)
        members[name] = members[name][:at] + patch + members[name][at + len(patch) :]
    members["sha256.txt"] = hashlib.sha256(b"".join(members.values())).hexdigest()
    with tempfile.NamedTemporaryFile() as changed:
        with zipfile.ZipFile(changed.name, "w") as zipped:
            for name, member in members.items():
                zipped.writestr(name, member)
        result = sb.load(changed.name)
    # A forged result that loads may fail later, but not with a panic or a crash.
    with contextlib.suppress(Exception):
        str(result)


def main() -> None:
    target = {target.__name__: target for target in (formula, hypothesis, file)}[sys.argv[1]]
    warnings.simplefilter("ignore")
    (findings := ROOT / "build").mkdir(exist_ok=True)

    def attempt(content: bytes) -> None:
        try:
            target(content)
        except (sb.InputError, sb.FitError):
            return

    limits = [f"-max_total_time={sys.argv[2]}", "-max_len=60", "-len_control=0", "-timeout=20"]
    # Under a cap, a forged size fails as it would on any machine.
    resource.setrlimit(resource.RLIMIT_AS, (4 << 30, 4 << 30))
    limits += ["-rss_limit_mb=0", "-malloc_limit_mb=0"]
    atheris.Setup([sys.argv[0], *limits, f"-artifact_prefix={findings}/"], attempt)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
