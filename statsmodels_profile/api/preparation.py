"""From a fit and the options of a call to the inference that will answer it."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from ..arguments import (
    ELSEWHERE,
    OPTION_NAMES,
    Options,
    hint,
    read_bounds,
    within_bounds,
)
from ..corrections import CORRECTIONS, Inference, Robust
from ..exceptions import InapplicableError, UnsupportedModelError
from ..likelihoods import Likelihood
from ..models import (
    check_limits_are_known,
    check_no_unrecorded_bounds,
    check_objective,
    unwrapped,
)
from ..search import Engine, Workers
from ..support import quietly


class Bare:
    """A likelihood that comes without a statsmodels fit."""

    def _likelihood(self, options: Options) -> Likelihood:
        """The likelihood within all its bounds."""
        raise NotImplementedError


def inference_for(source: Any, given: Any) -> Inference:
    """What computes intervals for a fit, under the options given."""
    options = Options.read(given)
    results = None if isinstance(source, Bare) else unwrapped(source)
    with quietly():
        try:
            kind, likelihood = (
                (Inference, source._likelihood(options))
                if results is None
                else _of_fit(results, options)
            )
        except InapplicableError as error:
            if results is None:
                raise
            raise InapplicableError(f"{error} {_alternatives(results, options)}") from None
    return inference_on(kind, results, likelihood, options)


def inference_on(
    kind: type[Inference], results: Any, likelihood: Likelihood, options: Options
) -> Inference:
    """The same for a likelihood that has been read already."""
    workers = Workers(options.n_jobs, options.progress)
    explain = partial(_explain_shortfall, results, likelihood, options.bounds is not None)
    return kind.for_engine(
        Engine(results, likelihood, options.settings, options.search, workers, explain)
    )


def _explain_shortfall(results: Any, likelihood: Likelihood, has_bounds: bool) -> None:
    """Refuse a fit that is below the maximum because it was the fit of another likelihood."""
    if results is not None:
        check_objective(results, likelihood)
        if not has_bounds:
            check_no_unrecorded_bounds(results)


def _of_fit(results: Any, options: Options) -> tuple[type[Inference], Likelihood]:
    """The correction that was asked for, or else the one that follows the fit's covariance."""
    kind = CORRECTIONS[options.correction or "plain"]
    likelihood = kind.likelihood_of(results, options.scale, options.likelihood == "model")
    if options.correction is None and likelihood.fit_settings.robust:
        kind, likelihood = Robust, Robust.adopt(likelihood, options.scale)
    if options.bounds is None:
        check_limits_are_known(likelihood)
    if options.search == "global":
        likelihood.assume_nothing()
    likelihood = within_bounds(likelihood, read_bounds(likelihood.names, options.bounds))
    likelihood.fit_settings.require(kind.name, kind.supports)
    return kind, likelihood


def _alternatives(results: Any, options: Options) -> str:
    """The corrections that do apply. Trying them is the one way that cannot advise wrongly."""
    names, robust = [], None
    for correction, kind in CORRECTIONS.items():
        with suppress(ValueError, UnsupportedModelError):
            robust = _of_fit(results, replace(options, correction=correction))[
                1
            ].fit_settings.robust
            names += [kind.name] if robust or kind is not Inference else []
    advice = f"As it is, this fit takes {' or '.join(names) or 'no correction'}."
    if robust and Robust.name not in names:
        advice += f" By default its robust covariance ({robust}) is used, and these ignore it."
    return advice


def with_arguments(source: Any, arguments: Any, which: str) -> tuple[Inference, dict[str, Any]]:
    """The inference under the options among some arguments, and the others that are not None."""
    if misplaced := sorted(arguments.keys() & ELSEWHERE.keys()):
        raise TypeError(f"Unknown arguments {misplaced}. {hint(misplaced[0])}")
    given = {name: value for name, value in arguments.items() if value is not None}
    inference = inference_for(source, {k: given.pop(k) for k in OPTION_NAMES if k in given})
    if inference.engine.likelihood.predictions.is_over_time(which := given.get("pred_type", which)):
        inference.require_plain(f"which={which!r}")
    return inference, given
