"""From a document to a checked study: parsing, overrides, sweeps, presets, rules and input files."""
