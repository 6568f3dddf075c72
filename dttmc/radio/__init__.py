"""Physics as pure array functions. Ranges are checked by the study, not here."""
