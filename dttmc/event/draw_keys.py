"""The texts that key the random draws. NEVER REWORD ONE: every result that uses the draw would change, in silence.

A draw's stream is seeded with a hash of its owner, which is a group's name or `WHOLE_EVENT`, and of its text, which
is a `Quantity`, after a `Role` and a space if it has one. A drawn percentage has its key in the study as its text.

The names on the left may change freely, and a new draw gets a new text. Changing a text needs a new
`engine.streams.SAMPLER_VERSION`.
"""

from enum import StrEnum, unique

# The owner of the draws that belong to no group.
WHOLE_EVENT = ""
# The owner of the slot that tilts the victim's place in its pixel. No group can have this name.
VICTIM_IN_PIXEL = "/victim"
# The owner of the shadowing of one mast's TV signals, by its number.
MAST = "/mast {}"


@unique
class Role(StrEnum):
    """Whose quantity it is, where one owner draws the same quantity for several antennas or paths."""

    VICTIM = "victim"
    WANTED = "wanted"  # the wanted transmitter, its link and its level
    INTERFERER = "own"  # an interferer's antenna, and its own link
    OWN_RECEIVER = "its receiver's"  # the far end of that link
    PATH_TO_VICTIM = ""  # the space after it is part of the text


@unique
class Quantity(StrEnum):
    """What is drawn."""

    # Where things are.
    DISTANCE = "distance"
    BEARING = "bearing"
    EAST = "east"
    NORTH = "north"
    POISSON_COUNT = "count"
    NEXT_DISTANCE = "next distance"  # of the nearest interferer of a whole field that is not drawn
    NETWORK_BEARING = "network bearing"
    VICTIM_DISTANCE_FROM_SITE = "victim's distance"
    VICTIM_BEARING_FROM_SITE = "victim's bearing"
    VICTIM_ALONG_ROW = "victim's column"
    VICTIM_ALONG_COLUMN = "victim's row"

    # An end of a link.
    HEIGHT = "height"
    INDOORS = "indoors"
    POINTING = "pointing"
    ANTENNA_TILT = "tilt"
    FREQUENCY = "frequency"
    POWER = "power"
    SWITCHED_ON = "switch"
    BODY_LOSS = "body loss"
    POLARISATION = "polarisation"

    # A path.
    SHADOWING = "shadowing"
    WALLS = "walls"
    SAME_BUILDING = "building"

    # The wanted signal.
    WANTED_DEVIATE = "wanted"
    LEVEL = "level"
    FADING = "fading"

    # Importance sampling.
    SLOT = "slot"
    CHOSEN_LINK = "chosen"
    STRONG_SHADOWING = "strong"
    NEAR_DISTANCE = "nearness"
    NEAR_BEARING = "near"

    # The probe of a whole field, which integrates over these and does not sample them.
    VICTIM_AIM = "aim"
    SECTOR_BEARING = "sector"
    DISTANCE_IN_CELL = "area"
    BEARING_IN_CELL = "around"
