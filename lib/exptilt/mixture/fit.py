"""The mixture proportion under an exponential tilt."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core import separation
from ..core.checks import (
    as_samples,
    as_vector,
    check_choice,
    check_columns,
    default_names,
)
from ..core.distributions import chi2_critical, normal_critical
from ..core.interval import as_interval
from ..core.profile import Profile
from ..core.resampling import bootstrap_critical, report_failures
from ..core.types import Array, Seed
from ..core.warnings import IdentificationWarning, warn
from ..pooled import PooledFit
from ..results import Table
from .likelihood import TiltedMixture, densities
from .predictors import Linear, Nonlinear, Tilt, nonlinear
from .proportion import ProportionFit, check_size, proportion_notes
from .search import Estimate, estimate
from .terms import first_probabilities
from .variance import Expansion

#: Log odds beyond this are taken to be on their way to infinity.
_CERTAIN = 15


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class MixtureFit(ProportionFit, PooledFit):
    """The result of :func:`~exptilt.fit_mixture`.

    Attributes
    ----------
    alpha, alpha_se : float
    beta, beta_se : ndarray
        The tilt from the first population to the second.
    covariance : ndarray
        Of ``(proportion, alpha, *beta)``, by Qin's Theorem 1.
    names : tuple of str
        The names of the entries of ``beta``.
    converged : bool
        Whether a finite maximum was found. If the tilt is infinite it is False and
        there are no standard errors, but the proportion and its interval stand.
    """

    _samples = ("first", "second", "mixed")

    _model: TiltedMixture
    _expansion: Expansion

    def proportion_interval(
        self,
        *,
        confidence_level: float = 0.95,
        calibration: str = "chi2",
        n_resamples: int = 999,
        rng: Seed = None,
    ) -> tuple[float, float]:
        """The likelihood ratio interval for the proportion, within [0, 1].

        With a few dozen labelled observations the chi-squared critical value is a
        little too small. ``calibration="bootstrap"`` takes it from resamples of the
        fitted distributions instead. It is never allowed below the chi-squared value,
        to which it would be no improvement when the estimate is near 0 or 1.
        """
        critical = chi2_critical(confidence_level)
        if check_choice(calibration, "calibration", ("chi2", "bootstrap")) != "chi2":
            resampled = self._bootstrap(self._resampled_ratio, n_resamples, rng)
            report_failures(resampled)
            critical = max(critical, bootstrap_critical(resampled, confidence_level))
        return as_interval(*self._estimate.interval(critical))

    def cdf_band(
        self,
        t: ArrayLike,
        sample: str,
        *,
        which: int | str | None = None,
        confidence_level: float = 0.95,
    ) -> tuple[Any, Any]:
        """Pointwise ``(low, high)`` around :meth:`cdf`, by Qin's Theorem 4."""
        centre = self.cdf(t, sample, which=which)
        error = self._expansion.cdf_error(*self._select(sample, which), t)
        if np.isnan(self.proportion_se):
            error = error * np.nan
        reach = normal_critical(confidence_level) * error
        return np.clip(centre - reach, 0, 1), np.clip(centre + reach, 0, 1)

    def _profile(self) -> tuple[Profile, Array]:
        best, model = self._estimate.best, self._model
        starts = np.vstack([*model.first_starts(), *model.more_starts(np.array([0]))])
        profile = Profile(
            lambda parameters, _: model.objective(
                parameters, np.zeros(len(parameters), int)
            ),
            best.theta[0],
            best.value[0] if best.converged[0] else np.nan,
            starts[np.isfinite(starts).all(axis=1)],
        )
        return profile, model.predictor.scaling.scale

    def _refit(self, rows: Array) -> tuple[TiltedMixture, Estimate]:
        model = TiltedMixture(self._model.predictor.resampled(rows), self.sizes)
        return model, estimate(model)

    def _resampled_ratio(self, rows: Array) -> Array:
        return self._refit(rows)[1].ratio(self.proportion)

    def _refit_masses(self, rows: Array) -> Array:
        model, fit = self._refit(rows)
        converged = fit.best.converged[:, None, None]
        return np.where(converged, model.masses(fit.best.theta), np.nan)

    def _table(self, confidence_level: float) -> Table:
        rows = [("alpha", self.alpha, self.alpha_se)]
        rows += zip(self.names, self.beta, self.beta_se, strict=True)
        table = self._tabulate("Tilted mixture", rows, confidence_level)
        return self._with_open_intervals(table, confidence_level)


def fit_mixture(
    first: ArrayLike | None,
    second: ArrayLike | None,
    mixed: ArrayLike,
    *,
    tilt: Tilt | None = None,
    start: ArrayLike | None = None,
) -> MixtureFit:
    """Estimate the share of the first population in a mixed sample (Qin 1999).

    The two populations' densities are unknown but for their ratio,
    ``f_1(x) / f_0(x) = exp(alpha + beta'x)``. The likelihood is not concave: it is
    climbed from several starts, and the highest maximum is kept.

    Parameters
    ----------
    first, second : array_like or None
        Samples known to come from each population, with a row per observation and a
        column per feature. One may be None or empty, as with contaminated controls;
        the answer then leans heavily on the form of the tilt.
    mixed : array_like
        The sample whose origins are unknown.
    tilt : callable, optional
        A smooth ``tilt(x, beta)`` to replace ``beta'x``, giving a value per row of
        ``x``, which is a vector if there is one feature. It must have no intercept.
    start : array_like, optional
        Starting values for the ``beta`` of ``tilt``, of about the right size.

    Returns
    -------
    MixtureFit

    Warns
    -----
    IdentificationWarning
        If the samples cannot be told apart, or the data cannot fix every parameter.
    SeparationWarning
        If the likelihood is highest at an infinite tilt. The fit is then a cut between
        the labelled samples, and only ranks decide on which side of it the mixed
        observations between them fall. The interval allows for that.

    Examples
    --------
    >>> from exptilt import datasets, fit_mixture
    >>> samples = dict(list(datasets.anderson().groupby("sample").x))
    >>> fit = fit_mixture(**samples)
    >>> low, high = fit.proportion_interval()
    >>> print(f"{fit.proportion:.3f} ({low:.3f}, {high:.3f})")
    0.189 (0.000, 0.658)
    """
    samples, given = as_samples(
        {"first": first, "second": second, "mixed": mixed}, optional=("first", "second")
    )
    x, sizes = np.vstack(samples), tuple(len(sample) for sample in samples)
    if not sizes[0] + sizes[1]:
        raise ValueError("first and second are both empty; one must be observed.")
    check_size(x)
    names = features = given or default_names("x", x.shape[1])
    predictor: Linear | Nonlinear
    if tilt is None and start is None:
        design, scaling = check_columns(x, names)
        predictor = Linear(design[None], scaling)
    elif callable(tilt) and start is not None:
        predictor = nonlinear(tilt, x, as_vector(np.atleast_1d(start), "start"))
        names = default_names("beta", len(predictor.start))
    else:
        raise ValueError("Pass a function as tilt together with its start, or neither.")

    model = TiltedMixture(predictor, sizes)
    fit = estimate(model)
    best, proportion = fit.best, float(fit.proportion[0])
    masses = model.masses(best.theta)[0]
    u, jacobian = predictor(best.theta[:, 1:], np.array([0]))
    jacobian = jacobian.reshape(len(x), -1)
    log_f0, log_f1, _, _, nu, rest_of_nu = densities(u)
    shift = np.zeros(jacobian.shape[1])
    shift[0] = np.log(nu / rest_of_nu).item()

    back = np.eye(len(shift) + 1)
    back[1:, 1:] = predictor.scaling.to_original
    coefficients = back[1:, 1:] @ (best.theta[0, 1:] - shift)
    expansion = Expansion(masses, sizes, proportion, jacobian)
    covariance = back @ expansion.covariance() @ back.T

    notes = proportion_notes(fit, 2 * best.value[0], len(names))
    ends = _limits(u[0], jacobian, back[1:, 1:]) if best.converged[0] else 0 * shift
    if ends.any():
        notes += (separation.warn_separated(names, ends[1:]),)
    saturated = 0 in sizes and len(np.unique(x, axis=0)) <= len(shift)
    singular = not (covariance.diagonal() > 0).all() and not ends.any()
    if best.converged[0] and (saturated or singular):
        message = (
            "These data cannot fix the proportion and every parameter of the tilt, so "
            "they are not identified: other values fit as well as those reported."
        )
        notes += (warn(message, IdentificationWarning),)
    if saturated or singular or ends.any():
        covariance[:] = np.nan
    coefficients = np.where(ends == 0, coefficients, ends)
    errors = np.sqrt(covariance.diagonal())
    return MixtureFit(
        proportion=proportion,
        proportion_se=float(errors[0]),
        probabilities=first_probabilities(
            proportion, (log_f1 - log_f0)[0, -sizes[2] :]
        ),
        alpha=float(coefficients[0]),
        alpha_se=float(errors[1]),
        beta=coefficients[1:],
        beta_se=errors[2:],
        covariance=covariance,
        names=names,
        converged=bool(best.converged[0] and not ends.any()),
        notes=notes,
        masses=masses,
        sizes=sizes,
        _x=x,
        _features=features,
        _estimate=fit,
        _model=model,
        _expansion=expansion,
    )


def _limits(u: Array, jacobian: Array, back: Array) -> Array:
    """Where (alpha, *beta) end up if the tilt can steepen without moving any doubt."""
    doubtful = jacobian[abs(u) < _CERTAIN]
    if len(doubtful) == len(u) or (
        len(doubtful) and np.linalg.matrix_rank(doubtful) == len(back)
    ):
        return np.zeros(len(back))
    margins = np.r_[jacobian[u > -_CERTAIN], -jacobian[u < _CERTAIN]]
    return separation.limits(margins, back)
