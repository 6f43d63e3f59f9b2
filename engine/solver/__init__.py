"""The stabilized scaling solver; docs/solver.md explains how its parts fit."""
