"""One event of SM.2028 as an expression: what is drawn, and what follows from it. `engine` runs it.

`event.event_of` builds it, from the victim's link (`victim`) and a `Group` for each group of interferers
(`interferer`). A `Value` here is a number, or an expression that stands for one in each event or for each link.
"""
