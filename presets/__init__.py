"""The scenarios that come with JKO Lab, one TOML file each."""
