"""Figures of a result, each drawn on matplotlib axes. `dttmc.figures` names the public ones."""
