"""Prints the comparisons that the other scripts have recorded, as the manual's tables."""

import json
from functools import partial
from pathlib import Path

RECORDS = Path(__file__).parents[1] / "build" / "bench.json"


def _records() -> dict[str, list[str]]:
    return json.loads(RECORDS.read_text()) if RECORDS.exists() else {}


def figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}" if value >= 10 else f"{value:.2g}"


def record(job: str, peer: str, unit: str, ours: float, theirs: float, kind: str = "peer") -> None:
    """A rate's unit ends in "/s". The ratio is above 1 where stickbreak is ahead."""
    ratio = ours / theirs if unit.endswith("/s") else theirs / ours
    row = [job, f"{figure(ours)} {unit}", peer, f"{figure(theirs)} {unit}", figure(ratio)]
    RECORDS.parent.mkdir(exist_ok=True)
    RECORDS.write_text(json.dumps(_records() | {f"{job}, {peer}": [kind, *row]}))
    print(" | ".join(row), flush=True)


record_own = partial(record, kind="baseline")

if __name__ == "__main__":
    for kind in ("peer", "baseline"):
        header = ["job", "stickbreak", kind, "its figure", "ratio"]
        rows = [row for own, *row in _records().values() if own == kind]
        for row in (header, ["---"] * len(header), *rows):
            print(f"| {' | '.join(row)} |")
        print()
