"""What a fitted rule prints."""

import pandas as pd

from stickbreak._base.checks import counted
from stickbreak._base.exceptions import InputError
from stickbreak._base.printing import Block
from stickbreak._discriminant.normal import NormalClasses
from stickbreak._discriminant.rule import Rule

# With more classes, the confusion table is too wide to print.
_MAX_PRINTED_CLASSES = 12
# The shares of so many of Fisher's directions are listed.
_MAX_PRINTED_DIRECTIONS = 5


def blocks(rule: Rule) -> list[Block]:
    training = rule.training
    heading = _heading(rule)
    table = pd.DataFrame(
        {"rows": training.sizes.astype(int), "prior": rule.decision.priors.round(3)},
        training.classes.rename("class"),
    )
    if not training.is_data:
        rate = rule.error_rate(rule.confusion("plug_in"), by_priors=True)
        return [heading, table.drop(columns="rows"), f"Error rate: {rate:.1%}."]
    apparent = rule.error_rate(rule.confusion("apparent"), by_priors=False)
    errors = f"Error rate: {apparent:.1%} apparent, which is too hopeful; "
    try:
        confusion = rule.confusion("leave_one_out")
    except InputError as error:
        return [heading, table, f"{errors}none by leaving rows out: {error}"]
    errors += f"{rule.error_rate(confusion, by_priors=False):.1%} when each row is left out"
    if len(confusion) > _MAX_PRINTED_CLASSES:
        return [heading, f"{errors}."]
    assigned = confusion.add_prefix("to ").rename_axis(index="class", columns=None)
    return [heading, table.join(assigned), f"{errors}, as in the table."]


def _heading(rule: Rule) -> str:
    training = rule.training
    source = counted(len(training.labels), "row") if training.is_data else "Known moments"
    features = counted(len(training.names), "feature")
    lines = [
        f"Discriminant analysis: {', '.join(_settings(rule))}",
        f"{source} of {features} in {len(training.classes):,} classes",
    ]
    if isinstance(rule.densities, NormalClasses) and rule.is_linear:
        shares = rule.densities.fisher.shares[:_MAX_PRINTED_DIRECTIONS]
        percentages = ", ".join(f"{share:.1%}" for share in shares)
        lines.append(f"Fisher's directions hold {percentages} of the separation.")
    return "\n".join(lines)


def _settings(rule: Rule) -> list[str]:
    if rule.covariance == "categorical":
        settings = ["multinomial rule"]
    elif rule.covariance == "logistic":
        settings = ["logistic rule"]
    elif rule.is_linear:
        settings = [f"{rule.covariance} covariance"]
    else:
        settings = ["separate covariances"]
    if rule.shrinkage > 0:
        settings.append(f"shrinkage {rule.shrinkage:g}")
    if rule.rank is not None:
        settings.append(f"rank {rule.rank}")
    if rule.decision.costs is not None:
        settings.append("least expected cost")
    return settings
