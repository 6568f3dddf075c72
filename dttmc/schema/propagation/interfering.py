"""The time percentage of a path that brings interference to the victim."""

from collections.abc import Callable, Mapping
from typing import Annotated, Any, TypeVar

import numpy as np

from dttmc.radio.propagation import p1546
from dttmc.schema.distributions import extent
from dttmc.schema.fields import Section
from dttmc.schema.propagation.itm import Itm
from dttmc.schema.propagation.model import Model
from dttmc.schema.propagation.p1546 import P1546
from dttmc.schema.propagation.percent import DrawnPercent, Percent, Within

AnyModel = TypeVar("AnyModel", bound=Model)

# Broadcasting is protected for 99 % of the time.
TIME_PERCENT = 1.0
# SM.2028-2, Annex 2, Appendix 1, section 5 takes any higher percentage as this.
MOST_P1546_PERCENT = float(p1546.TIME_PERCENT[1])


class _UncappedTime(Section):
    """A P.1546 path's percentage as the study may write it: up to 100."""

    time_percent: Annotated[Percent, Within(p1546.TIME_PERCENT[0], 100)]


def interferers_model(written: Any, validate: Callable[[Any], AnyModel]) -> AnyModel:
    """Return the model of an interferer's path to the victim, at 1 % of the time unless the study gives another."""
    if is_capped(written):
        percent = _capped(_written_percent(written))
        if isinstance(percent, DrawnPercent):
            return validate({**written, "time_percent": percent})
        return _with_default_time(validate({**written, "time_percent": MOST_P1546_PERCENT}), percent)
    model = validate(written)
    if "time_percent" not in model.own_percent_keys or "time_percent" in model.model_fields_set:
        return model
    if isinstance(model, Itm) and model.mixed_time_key:
        key = model.mixed_time_key
        if key in model.model_fields_set:
            return model
        raise ValueError(
            f"has variability: {model.variability}, which cannot take an interferer's 1 % of the time by itself, "
            f"since {key} counts more than the time. Give {key}, or use variability: broadcast."
        )
    return _with_default_time(model, TIME_PERCENT)


def co_channel_model(model: AnyModel, percent: float | None) -> AnyModel:
    """Return the wanted signal's model as it holds for the TV transmitters that interfere."""
    if "time_percent" not in model.own_percent_keys:
        return model
    percent = percent or TIME_PERCENT
    if isinstance(model, P1546):
        percent = min(percent, MOST_P1546_PERCENT)
    return model.model_copy(update={"time_percent": percent})


def is_capped(written: Any) -> bool:
    """Return whether a `propagation` mapping asks P.1546 for more than 50 % of the time."""
    if not isinstance(written, Mapping) or written.get("model") != "p1546" or written.get("time_percent") is None:
        return False
    return extent(_written_percent(written)).high > MOST_P1546_PERCENT


def _written_percent(written: Mapping[str, Any]) -> Percent:
    return _UncappedTime.model_validate({"time_percent": written["time_percent"]}).time_percent


def _capped(percent: Percent) -> Percent:
    """Return the distribution of min(percent, 50)."""
    most = MOST_P1546_PERCENT
    if not isinstance(percent, DrawnPercent) or percent.extent.low >= most:
        return most
    if percent.outcomes is not None:
        values, shares = percent.outcomes
        pairs = zip(np.minimum(values, most).tolist(), shares.tolist(), strict=True)
        return DrawnPercent(values=tuple(pairs), per=percent.per)
    values, shares = percent.knots()
    below = values <= most
    knots = zip(values[below].tolist(), shares[below].tolist(), strict=True)
    share_below = float(np.interp(most, values, shares))
    return DrawnPercent(cdf=(*knots, (most, share_below), (most, 1.0)), per=percent.per)


def _with_default_time(model: AnyModel, time_percent: float) -> AnyModel:
    """Return a copy whose percentage counts as a default, so that the resolved study writes it out."""
    assumed = model.model_copy(update={"time_percent": time_percent})
    assumed.model_fields_set.discard("time_percent")
    return assumed
