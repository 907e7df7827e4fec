"""The command line. Modules are imported inside the commands, which keeps `--help` quick."""
