"""Rebuilding a file's tree, record by record."""

from collections.abc import Callable
from typing import Any, TypeAlias

Fields: TypeAlias = dict[str, Any]


def with_records(tree: Any, record: Callable[[str, Fields], Any]) -> Any:
    """``record`` makes each one anew, from its tag and its fields. Those have been made first."""
    if isinstance(tree, list):
        return [with_records(item, record) for item in tree]
    if not isinstance(tree, dict):
        return tree
    ((tag, content),) = tree.items()
    if not isinstance(content, dict):
        return {tag: with_records(content, record)}
    return record(tag, {name: with_records(item, record) for name, item in content.items()})
