"""Real sites on a grid, with the work that is the same in every event of a pixel done once.

A site is *steady* in a pixel if only its shadowing and its switches are left to draw. Each pixel divides the sites:

- those that are *near* keep their whole geometry in every event;
- each strong one is drawn as its median level, a slope across the pixel, and its own shadowing;
- the *rest* are drawn together, as a floor and one log-normal level that have their mean and variance.

The division rests on the power received on each frequency, and not on the receiver or the emission limits. So the
cells of most sweeps share it, and their draws.

`probe` gives one sector's levels, by the event's own expressions. `candidates` lists the sectors that a pixel looks at.
`engine.steady` evaluates the one for the other and makes the `division`, which `placing` turns into links.
"""
