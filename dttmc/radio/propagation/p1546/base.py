"""Which end of a path is the base terminal: Rec. ITU-R P.1546-6, Annex 5, section 1.1."""

import numpy as np
from numpy.typing import ArrayLike, NDArray


def is_receiver_base(
    *, tx_height_m: ArrayLike, rx_height_m: ArrayLike, tx_clutter_m: float, rx_clutter_m: float
) -> NDArray[np.bool_]:
    """Return where the receiver is the base: it alone is above its clutter, or neither or both are and it is higher.

    The ground is level, so an antenna's effective height is its own. The transmitter wins a tie.
    """
    is_tx_clear, is_rx_clear = np.greater(tx_height_m, tx_clutter_m), np.greater(rx_height_m, rx_clutter_m)
    return np.where(is_tx_clear == is_rx_clear, np.greater(rx_height_m, tx_height_m), is_rx_clear)
