"""From a YAML file to a job: a validated spec with its defaults filled in and its data read."""
