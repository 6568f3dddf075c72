"""The variables that `analysis.eml`, `baseband`, `distributions` and `product_approximation` add to a result."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace

from dttmc.store.variables import Variable, estimate

_BASEBAND = {
    "unavailability": "share of the time with a BER above 0.001",
    "ber": "mean bit error ratio in the available time",
    "esr": "errored second ratio",
    "sesr": "severely errored second ratio",
    "bber": "background block error ratio",
}


def measure_variables(
    *,
    dimensions: Collection[str],
    baseband: bool,
    quantiles: Mapping[str, str],
    correlation: bool,
    product: bool,
    is_grid: bool,
) -> Iterator[Variable]:
    """`quantiles` maps each variable's name to its quantity."""
    dtype = "float32" if is_grid else "float64"

    def of_pixels(name: str, long_name: str, units: str = "1", by: str | None = None) -> Iterator[Variable]:
        return (replace(each, by=by) for each in estimate(name, "pixel", long_name, units, dtype))

    averaged = {"eml_db": "energy margin loss: the largest over the objectives"} if "outage" in dimensions else {}
    averaged |= _BASEBAND if baseband else {}
    averaged |= {"p_i_product": "p_i as if each part of the split failed locations independently"} if product else {}
    for name, long_name in averaged.items():
        units = "dB" if name.endswith("_db") else "1"
        yield from of_pixels(name, long_name, units)
        yield from estimate(f"edge_{name}_mean", "total", f"mean of {name} over the edge pixels", units)
        yield from estimate(
            f"area_{name}", "total", f"mean of {name} over the served locations of covered pixels", units
        )
    if "outage" in dimensions:
        yield from of_pixels("eml_objective_db", "energy margin loss for each outage objective", "dB", "outage")
        for place, pixels in (("edge", "the edge pixels"), ("area", "the covered pixels")):
            yield from estimate(f"{place}_eml_db_max", "total", f"largest value of eml_db over {pixels}", "dB")
            ranked = estimate(f"{place}_eml_db_percentile", "total", f"percentile of eml_db over {pixels}", "dB")
            yield from (replace(each, by="percentile") for each in ranked)
    for name, quantity in quantiles.items():
        units = "dBm" if name.endswith("_dbm") else "dB"
        yield from of_pixels(
            name, f"{quantity}: the level that this share of all events does not exceed", units, "quantile"
        )
    if correlation:
        yield from of_pixels("correlation", "correlation of the wanted level with the interference, in dB")
    if "signal" in dimensions:
        yield from of_pixels("signal_mean_dbm", "mean of the fitted Gaussian", "dBm", "signal")
        yield from of_pixels("signal_sigma_db", "standard deviation of the fitted Gaussian", "dB", "signal")
        for test, against in (
            ("stability", "the first nine tenths of the events"),
            ("gaussian", "the fitted Gaussian"),
        ):
            for name, long_name in (
                ("chi2_p", f"p-value of the chi-square test against {against}"),
                ("ks_p", f"p-value of the Kolmogorov-Smirnov test against {against}"),
                ("distance", f"largest gap between the cumulative distribution and that of {against}"),
            ):
                yield Variable(f"{test}_{name}", "pixel", long_name, dtype=dtype, by="signal")
