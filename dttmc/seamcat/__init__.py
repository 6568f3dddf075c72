"""From a SEAMCAT workspace to a study. `importing.import_workspace` does the whole job."""
