"""What the doctests share with the other tests: the two tiers, and the closing of figures."""

from collections import Counter

import pytest


@pytest.fixture(autouse=True)
def close_figures():
    yield
    from matplotlib import pyplot

    pyplot.close("all")


def pytest_addoption(parser):
    parser.addoption("--tier", choices=["quick", "slow"], help="run one tier, and not both")


def pytest_collection_modifyitems(config, items):
    if (tier := config.getoption("tier")) is None:
        return
    cases_seen = Counter()
    tiers = {"quick": [], "slow": []}
    for item in items:
        is_quick = not isinstance(item, pytest.DoctestItem)
        if mark := item.get_closest_marker("slow"):
            every = mark.kwargs.get("quick_every")
            is_quick = every is not None and cases_seen[item.function] % every == 0
            cases_seen[item.function] += 1
        tiers["quick" if is_quick else "slow"].append(item)
    items[:] = tiers.pop(tier)
    config.hook.pytest_deselected(items=tiers.popitem()[1])
