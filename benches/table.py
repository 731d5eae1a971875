"""Prints the comparisons that the other scripts have recorded, as the manual's table."""

import json
from pathlib import Path

RECORDS = Path(__file__).parents[1] / "build" / "bench.json"


def _records() -> dict[str, list[str]]:
    return json.loads(RECORDS.read_text()) if RECORDS.exists() else {}


def figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}" if value >= 10 else f"{value:.2g}"


def record(job: str, peer: str, unit: str, ours: float, theirs: float) -> None:
    """A rate's unit ends in "/s". The ratio is above 1 where stickbreak is ahead."""
    ratio = ours / theirs if unit.endswith("/s") else theirs / ours
    row = [job, f"{figure(ours)} {unit}", peer, figure(theirs), figure(ratio)]
    RECORDS.parent.mkdir(exist_ok=True)
    RECORDS.write_text(json.dumps(_records() | {f"{job}, {peer}": row}))
    print(" | ".join(row), flush=True)


if __name__ == "__main__":
    header = ["job", "stickbreak", "peer", "its figure", "ratio"]
    for row in (header, ["---"] * len(header), *_records().values()):
        print(f"| {' | '.join(row)} |")
