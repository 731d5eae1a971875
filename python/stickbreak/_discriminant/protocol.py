"""What scikit-learn expects of an estimator, without depending on it.

Its checks look for some phrases in errors, so those are kept here beside the checks that raise
them.
"""

import copy
import importlib
import inspect
import sys
import warnings
from typing import Any, Self

import numpy as np
import pandas as pd

from stickbreak._base.checks import choice, quoted, shape_of, unknown
from stickbreak._base.exceptions import DataWarning, InputError
from stickbreak._base.types import Floats
from stickbreak._design.frames.source import labels_of

_OUTPUTS = ("default", "pandas", "polars")


class Estimator:
    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The arguments that this estimator was made with.

        Parameters
        ----------
        deep : bool
            Taken for scikit-learn's sake. There are no nested estimators.

        Returns
        -------
        dict

        Examples
        --------
        >>> import stickbreak as sb
        >>> "priors" in sb.DiscriminantAnalysis().get_params()
        True
        """
        return {name: getattr(self, name) for name in self._defaults()}

    def set_params(self, **params: Any) -> Self:
        """Change arguments of this estimator, which must then be fitted again.

        Parameters
        ----------
        **params
            The new values, by name.

        Returns
        -------
        Self

        Examples
        --------
        >>> import stickbreak as sb
        >>> sb.DiscriminantAnalysis().set_params(priors=[0.5, 0.5]).get_params()["priors"]
        [0.5, 0.5]
        """
        for name, value in params.items():
            if name not in self._defaults():
                raise InputError(unknown("a parameter's name", name, self._defaults()))
            setattr(self, name, value)
        return self

    def set_output(self, *, transform: str | None = None) -> Self:
        """Choose what ``transform`` returns.

        Parameters
        ----------
        transform : {"default", "pandas", "polars"}, optional
            The default is an array.

        Returns
        -------
        Self

        Examples
        --------
        >>> import stickbreak as sb
        >>> iris = sb.datasets.load("iris")
        >>> rule = sb.DiscriminantAnalysis().set_output(transform="pandas")
        >>> rule.fit_transform(iris.drop(columns="species"), iris["species"]).shape
        (150, 2)
        """
        if transform is not None:
            # scikit-learn's clone() copies this attribute, and the one of set_score_request.
            self._sklearn_output_config = {"transform": choice("transform", transform, _OUTPUTS)}
        return self

    def get_metadata_routing(self) -> Any:
        """What scikit-learn may route to ``score``. Only its meta-estimators need this.

        Returns
        -------
        sklearn.utils.metadata_routing.MetadataRequest

        Examples
        --------
        >>> import stickbreak as sb
        >>> sb.DiscriminantAnalysis().get_metadata_routing().score.requests
        {'sample_weight': None}
        """
        if hasattr(self, "_metadata_request"):
            return copy.deepcopy(self._metadata_request)
        routing = importlib.import_module("sklearn.utils.metadata_routing")
        request = routing.MetadataRequest(owner=type(self).__name__)
        request.score.add_request(param="sample_weight", alias=None)
        return request

    def set_score_request(self, *, sample_weight: bool | str | None = None) -> Self:
        """Say whether scikit-learn is to route ``sample_weight`` to ``score``.

        Parameters
        ----------
        sample_weight : bool or str, optional
            Whether to route it, or the name by which it comes.

        Returns
        -------
        Self

        Examples
        --------
        >>> import stickbreak as sb
        >>> rule = sb.DiscriminantAnalysis().set_score_request(sample_weight=True)
        >>> rule.get_metadata_routing().score.requests
        {'sample_weight': True}
        """
        is_name = isinstance(sample_weight, str) and sample_weight.isidentifier()
        if not (is_name or isinstance(sample_weight, bool | None)):
            raise InputError(
                f"sample_weight must be True, False, None or a name, not {quoted(sample_weight)}."
            )
        request = self.get_metadata_routing()
        request.score.add_request(param="sample_weight", alias=sample_weight)
        self._metadata_request: Any = request
        return self

    def _as_output(self, values: Floats, names: Any, features: Any) -> Any:
        library = sys.modules.get("sklearn")
        default = "default" if library is None else library.get_config()["transform_output"]
        output = getattr(self, "_sklearn_output_config", {}).get("transform", default)
        if output == "polars":
            return importlib.import_module("polars").DataFrame(values, list(names), orient="row")
        if output == "pandas":
            return pd.DataFrame(values, labels_of(features), names)
        return values

    @classmethod
    def _defaults(cls) -> dict[str, Any]:
        parameters = inspect.signature(cls).parameters
        return {name: parameter.default for name, parameter in parameters.items()}

    def _as_call(self) -> str:
        given = [
            f"{name}={value!r}"
            for name, value in self.get_params().items()
            if repr(value) != repr(self._defaults()[name])
        ]
        return f"{type(self).__name__}({', '.join(given)})"

    def __sklearn_tags__(self) -> Any:
        """Only scikit-learn calls this."""
        utils = sys.modules["sklearn.utils"]
        return utils.Tags(
            "classifier",
            utils.TargetTags(required=True),
            transformer_tags=utils.TransformerTags(),
            classifier_tags=utils.ClassifierTags(),
        )


def _sklearn_class(name: str, otherwise: type) -> Any:
    return getattr(sys.modules.get("sklearn.exceptions"), name, otherwise)


def not_fitted() -> Exception:
    """Also an ``AttributeError``, so that ``hasattr`` is false for what only a fit has."""
    bases = (InputError, _sklearn_class("NotFittedError", AttributeError))
    kind = type("NotFittedError", bases, {"__reduce__": lambda _: (not_fitted, ())})
    return kind("this rule is not fitted yet. Call fit(X, y) first.")  # type: ignore[no-any-return]


def check_features(features: Any, width: int | None) -> Any:
    """``width`` is that of the fit, if there is one."""
    if hasattr(features, "toarray"):
        raise InputError("X is sparse, and the rule needs dense data. Pass X.toarray().")
    if hasattr(features, "columns") or isinstance(features, dict):
        return features
    try:
        array = _as_array(features)
    except (TypeError, ValueError):
        return features
    if array.dtype.kind == "c":
        raise InputError("Complex data not supported. Use its real part or its size.")
    if array.dtype.names is None and array.ndim == 1:
        raise InputError(
            "X must have a row for each case and a column for each feature. Reshape your data with"
            " X.reshape(-1, 1) for one feature, or X.reshape(1, -1) for one case."
        )
    if array.ndim == 2 and array.shape[1] == 0:
        raise InputError(
            f"X has 0 feature(s) (shape={array.shape}) while a minimum of 1 is required."
        )
    if array.ndim == 2 and width not in (None, array.shape[1]):
        raise InputError(
            f"X has {array.shape[1]} features, but DiscriminantAnalysis is expecting {width}"
            " features as input."
        )
    return array


def _as_array(features: Any) -> Any:
    if isinstance(features, np.ndarray):
        return features
    return np.asarray(features, dtype=None if hasattr(features, "__array__") else object)


def check_target(target: Any) -> Any:
    if target is None:
        raise InputError("the rule requires y to be passed, but the target y is None.")
    if not hasattr(target, "__len__"):
        target = np.asarray(target)
    shape = shape_of(target)
    if len(shape) == 2 and shape[1] == 1:
        message = (
            "A column-vector y was passed when a 1d array was expected. It counts as a vector."
        )
        warnings.warn(message, _sklearn_class("DataConversionWarning", DataWarning), stacklevel=6)
        return target.iloc[:, 0] if hasattr(target, "iloc") else np.asarray(target)[:, 0]
    return target
