"""The command line: Hydra composes a config, and these modules turn it into a run."""
