"""Invented workspaces that SEAMCAT 5.0.1 was run on. Each is the links and the other settings of `scenario`."""

from workspaces import (
    cuts,
    discrete,
    free_space,
    gaussian,
    hata,
    omni,
    plugin,
    radius,
    rayleigh,
    spherical,
    tabulated,
    uniform,
)

LOPSIDED = [[0, 0], [40, -3], [90, -10], [180, -25], [270, -18], [360, 0]]
BEAM = [[-90, -30], [-10, -12], [0, 0], [5, -9], [90, -25]]
SECTOR = {"height": 30, "antenna": cuts(15, LOPSIDED, BEAM)}
YAGI = {"antenna": cuts(9, LOPSIDED)}
CURVE = [[-80, 75], [-6, 40], [-3, 0], [4, 0], [5, 45], [15, 62], [80, 85]]
EVEN_CURVE = [[-80, 80], [-6, 40], [-3.5, 0], [3.5, 0], [6, 40], [80, 80]]
RING = {"mode": 0, "delta": (0, 0), "radius": 0.5, "protection": 0.05}
CELL = {"radius": radius(coverageRadius=1), "delta": (0, 0), "model": hata(1), "control": (1, -85, 50)}
COVERAGE = {"radius": radius(coverageRadius=5), "delta": (0, 0)}
NOISE_LIMITED = {"rxAntennaHeight": 10, "txAntennaHeight": 100, "frequency": 600, "txPower": 60, "minDistance": 0}
NOISE_LIMITED |= {"maxDistance": 90, "availability": 95, "fadingStdDev": 5.5}
TRAFFIC = {"density": 4, "numberOfChannels": 30, "numberOfUsers": 8, "frequencyCluster": 3}
OFF_CENTRE = [[-60, -60, 1000], [-3.2, -40, 1000], [-3, 0, 8000], [5, 0, 8000], [7, -50, 1000], [60, -70, 1000]]
GENEROUS = [[-60, -30, 1000], [-5.01, -30, 1000], [-5, 0, 1250], [5, 0, 1250], [5.01, -30, 1000], [60, -30, 1000]]
MODEL_C = plugin("Model_C_IEEE_802_11_rev3", variation=False, distanceToBP=5, logNormBefore=3, logNormAfter=4)

# Every event of these is the same.
FIXED = {
    "budget": ([{}], {}),
    "from_transmitter": ([{"mode": 7, "delta": (7, 5)}], {"victim": {"rx": YAGI}}),
    "from_transmitter_with_level": ([{"mode": 7, "delta": (7, 5)}], {"victim": {"rx": YAGI}, "level": -60}),
    "receiver_from_transmitter": ([{"mode": 8, "delta": (7, 5), "system": {"tx": SECTOR}}], {}),
    "receiver_from_victim": ([{"mode": 9, "count": 3, "system": {"tx": SECTOR}}], {}),
    "offset_from_links": (
        [{"system": {"tx": SECTOR | {"azimuth": 130, "elevation": -6}}}],
        {"victim": {"rx": YAGI | {"azimuth": -25}, "tx": SECTOR | {"azimuth": 20, "elevation": 3}}},
    ),
    "fixed_pointing": (
        [{"system": {"tx": SECTOR | {"along": False, "azimuth": 200, "elevation": -8}}}],
        {"victim": {"rx": YAGI | {"along": False, "azimuth": 100}}},
    ),
    "slope": ([{"system": {"tx": SECTOR | {"along_slope": True}, "delta": (-0.1, -0.1)}}], {}),
    "slope_and_offset": (
        [{"system": {"tx": SECTOR | {"along_slope": True, "elevation": 4}, "delta": (-0.1, -0.1)}}],
        {},
    ),
    "spherical_above_peak": (
        [{"system": {"tx": {"height": 200, "antenna": spherical(10, [[0, 2], [180, -30]]), "elevation": 10}}}],
        {},
    ),
    "level_mode": ([{}], {"victim": {"blocking_mode": 2, "blocking": [[-80, -10], [0, -70], [80, -20]]}}),
    "ratio_mode_below": ([{"frequency": 672}], {"victim": {"blocking_mode": 1, "blocking": CURVE}}),
    "bands_overlap": ([{"frequency": 696}], {"victim": {"blocking": CURVE}}),
    "wider_than_channel": ([{"frequency": 690, "system": {"mask": OFF_CENTRE}}], {"victim": {"blocking": CURVE}}),
    "same_channel_flat": ([{"frequency": 690}], {}),
    "generous_mask": ([{"system": {"mask": GENEROUS}}], {}),
    "floor_and_control": (
        [{"system": {"control": (2, -70, 30), "floor": [[-60, -22, 1000], [60, -18, 1000]], "tx": SECTOR}}],
        {},
    ),
    "capped_level": ([{}], {"victim": {"range": 10}}),
    "walls": (
        [{"model": hata(1, varies=False), "system": {"tx": {"height": 30, "indoor": (1, 12, 6)}}}],
        {"victim": {"rx": {"indoor": (1, 9, 5)}, "model": hata(2, varies=False), "power": 70}},
    ),
    "hata_near": ([{"model": hata(2, varies=False), "delta": (0.07, 0)}], {}),
    "model_c": ([{"model": MODEL_C, "delta": (0.02, 0), "system": {"tx": {"height": 9}}}], {}),
    "co_located": ([{}, {"with": (1, 0.1, -0.5), "frequency": 716, "mode": 0}], {"victim": {"rx": YAGI}}),
}
DRAWN = {
    "ring_off_centre": ([RING | {"delta": (0.7, -0.2), "count": 3}], {"victim": {"rx": YAGI}}),
    "ring_in_a_sector": ([RING | {"angle": uniform(20, 110), "factor": uniform(0, 1)}], {"victim": {"rx": YAGI}}),
    "ring_about_transmitter": ([RING | {"mode": 3, "radius": 4}], {"victim": COVERAGE | {"rx": YAGI}}),
    "square": ([{"delta": (uniform(-0.2, 0.5), gaussian(0.3, 0.05))}], {"victim": {"rx": YAGI}}),
    "uniform_off_centre": (
        [RING | {"mode": 1, "count": 4, "delta": (0.5, 0), "system": {"activity": [[0, 0.2], [24, 0.6]]}}],
        {},
    ),
    "closest_far_out": ([RING | {"mode": 2, "protection": 0.4, "count": 2}], {"level": gaussian(-60, 5.5)}),
    "receiver_at_centre": ([RING | {"centred": True, "delta": (0.6, 0), "system": CELL}], {}),
    "turned_on_a_random_link": (
        [RING | {"system": CELL | {"tx": YAGI | {"azimuth": 50}, "rx": SECTOR | {"elevation": -3}}}],
        {"victim": COVERAGE | {"rx": YAGI | {"azimuth": -30}}},
    ),
    "laws": (
        [
            {
                "system": {
                    "power": tabulated((10, 0), (30, 0.7), (33, 1)),
                    "tx": SECTOR | {"height": rayleigh(5, 20), "along": False, "elevation": uniform(-10, 0)},
                },
                "frequency": discrete(700, 720, 10, 0),
                "model": hata(0, below_roof=1),
                "delta": (-0.15, 0),
            }
        ],
        {"victim": {"blocking": CURVE, "power": tabulated((45, 0.2), (55, 1), stair=True), "model": free_space(4)}},
    ),
    "sliding_frequency": ([{"frequency": uniform(684, 705)}], {"victim": {"blocking": EVEN_CURVE}}),
    "polar_angle": ([{"system": {"tx": YAGI | {"azimuth": {"type": 6, "max__angle": 90}}}}], {}),
    "indoor_share": (
        [RING | {"model": hata(0), "system": {"tx": {"height": 1.5, "antenna": omni(-3), "indoor": (0.7, 11, 6)}}}],
        {"victim": {"delta": (uniform(-9, -2), 0), "rx": YAGI, "model": hata(1), "power": 75}},
    ),
    "noise_limited": (
        [{}],
        {"victim": COVERAGE | {"radius": radius("NoiseLimitedCoverageRadius", **NOISE_LIMITED), "model": hata(1)}},
    ),
    "traffic_limited": (
        [{}],
        {"victim": COVERAGE | {"radius": radius("TrafficLimitedNetworkCoverageRadius", **TRAFFIC)}},
    ),
}
