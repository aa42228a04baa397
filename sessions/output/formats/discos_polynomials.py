"""Which polynomials go into a DISCOS file, and what must be said of them."""

import numpy as np

from sessions.errors import TcalError
from sessions.output.formats.bands import Span, far_bands, hull, in_any, joined, spans_text
from sessions.output.formats.calibration import Curve, ExportLog, Target
from sessions.output.formats.polynomial import Fit, Polynomial, best_fit, fit_of_degree

_CUBIC = 3
_POOR_FIT = 0.005
_ABSURD_RATIO = 3  # beyond the least or the greatest measured value
_MOST_OF_A_BAND = 0.8
_POINTS_TRIED = 400


def bands_of_polynomials(polynomials: list[Polynomial]) -> list[Span]:
    """Where one feed's polynomials could hold. Nowhere, if they are absurd at every frequency."""
    spans = [polynomial.fitted_at or polynomial.plausible_span() for polynomial in polynomials]
    return joined(span for span in spans if span)


def new_polynomial(curve: Curve, old: Polynomial | None, target: Target, log: ExportLog) -> Polynomial:
    """Fitted to the measured bins alone. It takes the place of `old` at every frequency."""
    if len(bands := far_bands(curve.spans)) > 1:
        raise TcalError(
            f"One polynomial cannot serve {spans_text(bands)}. Import each band by itself, with --where, and "
            "export it with its --feed."
        )
    fit = _fit(curve, old, target.degree, log)
    new = fit.polynomial
    worst_mhz = curve.sky_mhz[np.argmax(np.abs(fit.residuals))]
    told = f"{curve.name}: degree {new.degree}, worst residual {fit.worst:.2%} at {worst_mhz:g} MHz"
    log.changes.append(f"{told}{_scale_change_text(curve, old, log) if old else ''}.")
    if fit.worst > _POOR_FIT:
        log.warnings.append(
            f"A polynomial misses some bins by more than {_POOR_FIT:.1%}. It cannot follow their ripple or noise."
        )
    _check_extrapolation(curve, new, old, target, log)
    # Old releases of DISCOS read exactly four coefficients, and zeros before them do the others no harm.
    zeros = (0.0,) * (_CUBIC - new.degree)
    return new._replace(coefficients=zeros + new.coefficients)


def _fit(curve: Curve, old: Polynomial | None, degree: int | None, log: ExportLog) -> Fit:
    if degree is not None:
        return fit_of_degree(curve, degree)
    best = best_fit(curve)
    if not old or old.degree != _CUBIC or best.polynomial.degree <= _CUBIC:
        return best
    cubic = fit_of_degree(curve, _CUBIC)
    if cubic.worst <= max(_POOR_FIT, 2 * best.worst):
        return cubic
    log.warnings.append(
        "The template's polynomials are cubics, and a cubic fits far worse than a higher degree. Old releases of "
        "DISCOS read four coefficients and would get nonsense: for those, add --degree 3."
    )
    return best


def _scale_change_text(curve: Curve, old: Polynomial, log: ExportLog) -> str:
    known = old.fitted_at.holds(curve.sky_mhz) if old.fitted_at else np.full(curve.sky_mhz.size, True)
    compared = known & old.is_plausible(curve.sky_mhz)
    if old.plausible_span() is None and not old.fitted_at:
        log.warnings.append(
            f"The template's polynomial for {old.name} gives absurd values in GHz, such as "
            f"{old.worst_value_text(curve.sky_mhz)}. Nothing is compared with it."
        )
    elif compared.any():
        scale = curve.tcal_k[compared].sum() / old.at(curve.sky_mhz[compared]).sum() - 1
        return f"; it replaces the old one, and the scale changes by {scale:+.2%}"
    return "; it replaces the old one, and no change of scale is known"


def _band_beyond(curve: Curve, old: Polynomial | None) -> Span | None:
    """The old polynomial's band. One that is only estimated counts if it is clearly wider than ours."""
    theirs = old.band() if old else None
    if not old or not theirs or old.fitted_at:
        return theirs
    return theirs if hull(curve.spans).width_mhz < _MOST_OF_A_BAND * theirs.width_mhz else None


def _check_extrapolation(
    curve: Curve, new: Polynomial, old: Polynomial | None, target: Target, log: ExportLog
) -> None:
    """Always say where it holds. Refuse it if it is absurd where the receiver is known to observe."""
    log.warnings.append(
        f"The polynomials hold only at {spans_text(curve.spans)}. DISCOS evaluates them at any frequency, and "
        "elsewhere that is an extrapolation: do not observe there."
    )
    theirs = _band_beyond(curve, old)
    whole = hull([*curve.spans, theirs] if theirs else curve.spans)
    sky_mhz = np.linspace(whole.low_mhz, whole.high_mhz, _POINTS_TRIED)
    unmeasured_mhz = sky_mhz[~in_any(curve.spans, sky_mhz)]
    tcal_k = new.at(unmeasured_mhz)
    is_sane = (tcal_k > curve.tcal_k.min() / _ABSURD_RATIO) & (tcal_k < curve.tcal_k.max() * _ABSURD_RATIO)
    if is_sane.all():
        if theirs and unmeasured_mhz.size:
            log.warnings.append(
                f"The template's polynomial for {curve.name} serves about {theirs} MHz. Its values outside the "
                "measured band are lost."
            )
        return
    absurd = (
        f"The polynomial for {curve.name} is fitted at {spans_text(curve.spans)}, and the receiver covers about "
        f"{whole} MHz. Extrapolated, it gives {new.worst_value_text(unmeasured_mhz[~is_sane])}."
    )
    if not target.extrapolate:
        raise TcalError(
            f"{absurd} Nothing was written. Measure the whole band, choose a lower --degree, or add --extrapolate "
            "if nobody will observe there."
        )
    log.warnings.append(absurd)
