"""The further measures: the energy margin loss, baseband errors and the distributions of levels."""
