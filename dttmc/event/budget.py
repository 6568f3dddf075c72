"""The quantities of an event that `dttmc explain` shows, by name. They cost nothing unless they are asked for."""

from dttmc.radio.units import Value

Lines = dict[str, Value]
