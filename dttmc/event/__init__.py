"""One event of SM.2028 as an expression: what is drawn, and what follows from it. `engine` runs it."""
